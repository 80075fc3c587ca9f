/** Any text as one segment of a path, and back. */
import { badArgument } from "../errors.js";

/** What a path may not hold, and the escape itself. */
const SPECIAL = /[%/\p{Cc}\u{e000}-\u{f8ff}\u{fff0}-\u{10ffff}]/gu;

export function toSegment(text: string): string {
  if (typeof text !== "string" || text === "" || /\p{Cs}/u.test(text)) {
    throw badArgument(`a name must be well-formed text that is not empty, unlike ${JSON.stringify(text)}`);
  }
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
