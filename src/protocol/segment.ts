/** Any well-formed text as one segment of a path, and back. The registry's paths rest on it, so it never changes. */

/** What a path may not hold, and the escape itself. */
const SPECIAL = /[%/\p{Cc}\u{e000}-\u{f8ff}\u{fff0}-\u{10ffff}]/gu;

export function isWellFormed(text: string): boolean {
  return !/\p{Cs}/u.test(text);
}

export function escapeSegment(text: string): string {
  if (text === "." || text === "..") return text.replaceAll(".", "%2E");
  return text.replace(SPECIAL, (character) => encodeURIComponent(character));
}

export function fromSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    // Another kind of client made this node.
    return segment;
  }
}
