const RECENT_BYTES_MAX = 128;

// Only saves time: no result depends on what it holds.
const recentByLength: string[] = new Array<string>(RECENT_BYTES_MAX + 1).fill("");

/**
 * Invalid UTF-8 becomes U+FFFD. Schemes, ids, addresses and busy paths come again and again, and comparing
 * with the last ASCII text of the same length costs less than a call to the decoder.
 */
export function readUtf8(bytes: Buffer, start: number, end: number): string {
  const length = end - start;
  if (length > RECENT_BYTES_MAX) return bytes.toString(undefined, start, end);
  const recent = recentByLength[length] as string;
  if (recent.length === length) {
    let left = length;
    while (left > 0 && recent.charCodeAt(left - 1) === bytes[start + left - 1]) left--;
    if (left === 0) return recent;
  }
  const text = bytes.toString(undefined, start, end);
  // Any other text is shorter than its bytes, or has U+FFFD, which equals no byte.
  recentByLength[length] = text;
  return text;
}
