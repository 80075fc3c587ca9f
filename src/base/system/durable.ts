/** File system steps that outlast a power loss. */
import { closeSync, fsyncSync, openSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

export function flushDirectory(path: string): void {
  // Windows cannot open a directory, and needs no such flush.
  if (process.platform === "win32") return;
  const descriptor = openSync(path, "r");
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** A crash leaves the former content or the new one. The file must have only one writer at a time. */
export function writeWhole(path: string, content: string | Buffer, mode?: number): void {
  writeFileSync(`${path}.new`, content, { mode, flush: true });
  renameSync(`${path}.new`, path);
  flushDirectory(dirname(path));
}
