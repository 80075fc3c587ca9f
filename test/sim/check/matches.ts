/** Whether `actual` has all that `expected` has. Lists must be equally long; objects may have more fields. */
export function matches(expected: unknown, actual: unknown): boolean {
  if (expected === actual) return true;
  if (typeof expected !== "object" || typeof actual !== "object" || !expected || !actual) return false;
  if (expected instanceof Uint8Array)
    return actual instanceof Uint8Array && Buffer.compare(expected, actual) === 0;
  if (Array.isArray(expected)) {
    if (!Array.isArray(actual) || expected.length !== actual.length) return false;
    return expected.every((item, index) => matches(item, actual[index]));
  }
  for (const name in expected) {
    if (!matches(expected[name as keyof object], actual[name as keyof object])) return false;
  }
  return true;
}
