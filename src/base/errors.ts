/** Something an operator can mend. Its message is one line that gives the cause and the remedy. */
export class OperatorError extends Error {
  override readonly name: string = "OperatorError";
}

/** A broken invariant means that our own state cannot be trusted, so nothing catches this. */
export function invariant(condition: unknown, what: string): asserts condition {
  if (!condition) throw new Error(`broken invariant: ${what}`);
}

/** Not by `instanceof`: under Jest, Node's own errors come from another realm. */
export function isError(value: unknown): value is Error {
  return (
    value instanceof Error || /^\[object (Error|DOMException)\]$/.test(Object.prototype.toString.call(value))
  );
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** A failed call to the operating system, such as for a missing file or a full disk. */
export function isSystemError(error: unknown): error is Error & { readonly syscall: unknown } {
  return isError(error) && "syscall" in error;
}

/** The `code` of a system or library error, such as EADDRINUSE. */
export function codeOf(error: unknown): unknown {
  return isError(error) && "code" in error ? error.code : undefined;
}
