/** Checks a history against what the cluster promises. It trusts nothing but the clients' own records. */
import { type Call, type History, isAcknowledged, type Write } from "./history.js";

export interface Violation {
  readonly kind:
    | "lost"
    | "duplicated"
    | "unexpected"
    | "diverged"
    | "reordered"
    | "wrong read"
    | "stale read"
    | "unavailable";
  readonly detail: string;
}

/** A call, and the version of the register just after it. */
interface Placed {
  readonly call: Call;
  readonly version: number;
}

export function checkHistory({ calls, logs }: History): Violation[] {
  // A write that only some nodes hold still has a place, by which the rest can be judged.
  const [log = []] = [...logs.values()].sort((left, right) => right.length - left.length);
  const versions = new Map(log.map((name, index) => [name, index + 1]));
  const placed = calls.flatMap((call) => {
    const version = call.kind === "write" ? versions.get(call.name) : call.seen?.version;
    return version === undefined ? [] : { call, version };
  });
  return [
    ...lostWrites(calls, logs),
    ...divergedLogs(log, logs),
    ...strayEntries(calls, log, versions),
    ...wrongAnswers(placed, log),
    ...sessionOrder(placed),
    ...realTimeOrder(placed),
  ];
}

function* lostWrites(calls: readonly Call[], logs: History["logs"]): Iterable<Violation> {
  const held = [...logs].map(([id, log]) => ({ id, names: new Set(log) }));
  for (const { name } of calls.filter(isAcknowledged)) {
    const ids = held.filter(({ names }) => !names.has(name)).map(({ id }) => id);
    if (ids.length === 0) continue;
    yield {
      kind: "lost",
      detail: `write ${name} was acknowledged, and is missing on node ${ids.join(", ")}`,
    };
  }
}

function* divergedLogs(longest: readonly string[], logs: History["logs"]): Iterable<Violation> {
  for (const [id, log] of logs) {
    const index = longest.findIndex((name, at) => log[at] !== name);
    if (index === -1) continue;
    const detail = `node ${id} has ${log[index] ?? "nothing"} at version ${index + 1}, and another has ${longest[index]}`;
    yield { kind: "diverged", detail };
  }
}

function* strayEntries(
  calls: readonly Call[],
  log: readonly string[],
  versions: ReadonlyMap<string, number>,
): Iterable<Violation> {
  const writes = calls.filter((call): call is Write => call.kind === "write");
  const outcomes = new Map(writes.map(({ name, outcome }) => [name, outcome]));
  for (const [index, name] of log.entries()) {
    const outcome = outcomes.get(name) ?? "never made";
    if (versions.get(name) !== index + 1) {
      yield {
        kind: "duplicated",
        detail: `write ${name} took effect at ${index + 1} and ${versions.get(name)}`,
      };
    } else if (outcome === "refused" || outcome === "never made") {
      yield { kind: "unexpected", detail: `write ${name} was ${outcome}, and yet took effect` };
    }
  }
}

function* wrongAnswers(placed: readonly Placed[], log: readonly string[]): Iterable<Violation> {
  for (const { call, version } of placed) {
    if (isAcknowledged(call) && call.version !== version) {
      const detail = `write ${call.name} was acknowledged as version ${call.version}, and is version ${version}`;
      yield { kind: "reordered", detail };
    } else if (call.kind === "read" && call.seen?.name !== (version === 0 ? "" : log[version - 1])) {
      const detail = `a read saw ${call.seen?.name} at version ${version}, where the log has ${log[version - 1] ?? "nothing"}`;
      yield { kind: "wrong read", detail };
    }
  }
}

/** A session's calls take effect in the order in which it made them, on whichever nodes. */
function* sessionOrder(placed: readonly Placed[]): Iterable<Violation> {
  const reached = new Map<number, number>();
  for (const each of placed) {
    const floor = reached.get(each.call.session) ?? 0;
    yield* mustFollow(each, floor, "its session had already reached");
    reached.set(each.call.session, Math.max(floor, each.version));
  }
}

/** A write or a linearizable read comes after all that any client had seen when it began. */
function* realTimeOrder(placed: readonly Placed[]): Iterable<Violation> {
  // A write of unknown outcome may take effect long after its call has failed.
  const answered = placed.filter(({ call }) => call.kind === "read" || call.outcome === "acknowledged");
  const latestFirst = answered.sort((left, right) => right.call.endMs - left.call.endMs);
  let floor = 0;
  for (const each of placed) {
    while ((latestFirst.at(-1)?.call.endMs ?? Number.POSITIVE_INFINITY) < each.call.startMs) {
      floor = Math.max(floor, latestFirst.pop()?.version ?? 0);
    }
    if (each.call.kind === "read" && !each.call.linearizable) continue;
    yield* mustFollow(each, floor, "it began after a client had seen");
  }
}

function* mustFollow({ call, version }: Placed, floor: number, reason: string): Iterable<Violation> {
  if (call.kind === "write" && version <= floor) {
    yield {
      kind: "reordered",
      detail: `write ${call.name} is version ${version}, though ${reason} ${floor}`,
    };
  } else if (call.kind === "read" && version < floor) {
    yield { kind: "stale read", detail: `a read saw version ${version}, though ${reason} ${floor}` };
  }
}
