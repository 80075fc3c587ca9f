/** Watches a running node's writes and flushes with strace. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startCommand } from "../support/cli.js";
import { temporaryDirectory } from "../support/cluster.js";

/** A write is placed where it began, and a flush where it had succeeded. */
export interface SystemCall {
  kind: "write" | "flush";
  /** A file's path, or `TCP:[from->to]`. */
  target: string;
  bytes: Buffer;
}

/** `inject` is what strace does to each flush. Resolves, once attached, to the way to end the trace. */
export async function traceProcess(pid: number, inject: string): Promise<() => Promise<SystemCall[]>> {
  const file = join(temporaryDirectory(), "trace");
  const flags = `-f -yy -xx -s 1000000 -e trace=write,writev,fsync,fdatasync -e inject=fsync,fdatasync:${inject}`;
  const { child, output, ended } = startCommand([
    "strace",
    ...flags.split(" "),
    "-o",
    file,
    "-p",
    String(pid),
  ]);
  const detach = async () => {
    child.kill("SIGINT");
    await ended;
  };
  onTestFinished(detach);
  await Promise.race([ended, expect.poll(() => output.stderr).not.toBe("")]);
  expect(output.stderr).toContain("attached");
  return async () => {
    await detach();
    return parseTrace(readFileSync(file, "latin1"));
  };
}

function parseTrace(trace: string): SystemCall[] {
  const unhex = (text: string) => Buffer.from(text.replaceAll("\\x", ""), "hex");
  const calls: SystemCall[] = [];
  const flushing = new Map<string, string>();
  for (const line of trace.split("\n")) {
    const [thread] = line.split(" ");
    const [, name, written] = /^\d+ +(\w+)\(\d+<(.*?)>(?:,|\)| <unf)/.exec(line) ?? [];
    const target = written?.startsWith("\\x") ? String(unhex(written)) : written;
    if (name?.startsWith("write")) {
      const bytes = Buffer.concat([...line.matchAll(/"([^"]*)"/g)].map(([, text]) => unhex(text)));
      calls.push({ kind: "write", target, bytes });
    } else if (name) flushing.set(thread, target);
    if (/sync.*\) += 0/.test(line) && flushing.has(thread)) {
      calls.push({ kind: "flush", target: flushing.get(thread), bytes: Buffer.alloc(0) });
      flushing.delete(thread);
    }
  }
  return calls;
}
