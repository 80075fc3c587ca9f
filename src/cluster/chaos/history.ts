/**
 * What the clients of a chaos run saw. A write appends its name to a log and puts it in a register,
 * in one transaction. So the final log gives the one order of all writes, and the register's version
 * is the number of writes so far.
 */

interface Timed {
  readonly session: number;
  /** On one monotonic clock. */
  readonly startMs: number;
  /** Infinity while there is no answer. */
  endMs: number;
}

export interface Write extends Timed {
  readonly kind: "write";
  /** Unique in the run. */
  readonly name: string;
  outcome: "acknowledged" | "refused" | "unknown";
  /** The register's version, by the acknowledgement. */
  version: number | null;
}

export interface Read extends Timed {
  readonly kind: "read";
  readonly linearizable: boolean;
  /** The register's version and the name in it. Null if the read failed. */
  seen: { readonly version: number; readonly name: string } | null;
}

export type Call = Write | Read;

export interface History {
  /** In the order in which they were made. */
  readonly calls: readonly Call[];
  /** The log that each node holds at the end, by its id. */
  readonly logs: ReadonlyMap<number, readonly string[]>;
}

/** The longest time between `startMs` and `endMs` in which no write was acknowledged. */
export function longestOutageMs(calls: readonly Call[], startMs: number, endMs: number): number {
  const times = calls.filter(isAcknowledged).map((write) => Math.min(write.endMs, endMs));
  let longestMs = 0;
  let previousMs = startMs;
  for (const timeMs of [...times.sort((left, right) => left - right), endMs]) {
    longestMs = Math.max(longestMs, timeMs - previousMs);
    previousMs = timeMs;
  }
  return longestMs;
}

export function isAcknowledged(call: Call): call is Write {
  return call.kind === "write" && call.outcome === "acknowledged";
}
