/** Who and what keeps a node busy. Requests are counted only while somebody asks for that. */
import {
  ACTIVITY_IDLE_MS,
  ACTIVITY_KEYS_MAX,
  ACTIVITY_PATH_LENGTH_MAX,
  ACTIVITY_ROWS_MAX,
  ACTIVITY_VIEWERS_MAX,
} from "../../base/limits.js";
import { type Failure, isWrite, type Request, type Result } from "../../generated/client.js";
import type { Sender } from "../../generated/storage.js";
import { groupPath } from "../../protocol/registry/layout.js";
import { parentOf } from "../../state/path.js";
import { failure } from "../../state/results.js";
import type { Tree } from "../../state/tree.js";
import { lagOf, leaderZxidOf } from "./lag.js";
import { maySeePath, usersOf } from "./privacy.js";
import type { Counted, Requester, Telemetry } from "./telemetry.js";
import type { NodeReport } from "./types.js";

interface Counts {
  reads: number;
  writes: number;
}

/** Counts by key. When it is full it forgets the quieter half, which never holds the busiest. */
class Ranking<Key> {
  private counts = new Map<Key, Counts>();

  add(key: Key, write: boolean): void {
    let counts = this.counts.get(key);
    if (counts === undefined) {
      if (this.counts.size >= ACTIVITY_KEYS_MAX) this.counts = new Map(this.busiest(ACTIVITY_KEYS_MAX / 2));
      counts = { reads: 0, writes: 0 };
      this.counts.set(key, counts);
    }
    if (write) counts.writes++;
    else counts.reads++;
  }

  busiest(count: number): [Key, Counts][] {
    return [...this.counts].sort(([, a], [, b]) => b.reads + b.writes - a.reads - a.writes).slice(0, count);
  }
}

/** What has been answered since one viewer last asked. */
class Tally {
  reads = 0;
  writes = 0;
  latencySumMs = 0;
  latencyMaxMs = 0;
  readonly clients = new Ranking<Counted>();
  readonly paths = new Ranking<string>();

  constructor(readonly sinceMs: number) {}
}

/** Children that come and go count for their parent, or a queue would never show. */
function pathOf(request: Request): string | undefined {
  switch (request.kind) {
    case "create":
    case "delete":
      return parentOf(request.path);
    case "multi":
      return request.operations[0] && pathOf(request.operations[0] as Request);
    case "multiRead":
      return request.lookups[0]?.path;
    case "registerNodes":
    case "unregisterNodes":
      return request.nodes[0] && groupPath(request.nodes[0]);
    case "sync":
      return undefined;
    default:
      if ("group" in request) return groupPath(request);
      return "path" in request ? request.path : undefined;
  }
}

interface Metered {
  readonly host: { monotonicMs(): number };
  readonly telemetry: Telemetry;
  readonly report: NodeReport;
  readonly replica: { readonly state: { readonly tree: Tree } };
}

const TOO_MANY_VIEWERS: Failure = failure(
  "limitReached",
  `${ACTIVITY_VIEWERS_MAX} others are watching this node's activity`,
);

export class ActivityMeter {
  private readonly tallies = new Map<Requester, Tally>();

  constructor(private readonly node: Metered) {}

  /** Gives the counts since this viewer's last call, and starts afresh. */
  take(viewer: Requester, sender: Sender): Result {
    const { host, report, replica, telemetry } = this.node;
    if (!this.tallies.has(viewer) && this.tallies.size >= ACTIVITY_VIEWERS_MAX) return TOO_MANY_VIEWERS;
    const nowMs = host.monotonicMs();
    const tally = this.tallies.get(viewer) ?? new Tally(nowMs);
    this.tallies.set(viewer, new Tally(nowMs));
    telemetry.onReply = this.count;
    const status = report.status();
    return {
      kind: "activity",
      id: status.id,
      role: status.role,
      zxid: status.zxid,
      lag: lagOf(status.zxid, leaderZxidOf(status)),
      peers: status.peers.flatMap(({ id, role }) => (role === null ? [] : { id, role })),
      connections: report.connectionCount(),
      outstanding: report.traffic().outstanding,
      periodMs: Math.round(nowMs - tally.sinceMs),
      reads: tally.reads,
      writes: tally.writes,
      latencySumUs: Math.round(1000 * tally.latencySumMs),
      latencyMaxUs: Math.round(1000 * tally.latencyMaxMs),
      clients: tally.clients.busiest(ACTIVITY_ROWS_MAX).map(([client, counts]) => ({
        ...counts,
        ...(typeof client === "string"
          ? { sessionId: 0n, address: client, users: [] }
          : {
              sessionId: client.sender.sessionId,
              address: client.address,
              users: sender.privileged ? usersOf(client.sender.identities, report.config.security) : [],
            }),
      })),
      paths: tally.paths
        .busiest(ACTIVITY_KEYS_MAX)
        .filter(([path]) => maySeePath(replica.state.tree, path, sender))
        .slice(0, ACTIVITY_ROWS_MAX)
        .map(([path, counts]) => ({ ...counts, path })),
    };
  }

  release(viewer: Requester): void {
    this.tallies.delete(viewer);
    if (this.tallies.size === 0) this.node.telemetry.onReply = null;
  }

  onTick(nowMs: number): void {
    for (const [viewer, { sinceMs }] of this.tallies)
      if (nowMs - sinceMs > ACTIVITY_IDLE_MS) this.release(viewer);
  }

  private readonly count = (client: Counted, request: Request | Failure, latencyMs: number): void => {
    if (request.kind === "ping" || request.kind === "failure") return;
    if (typeof client !== "string" && this.tallies.has(client)) return;
    const write = isWrite(request);
    const path = pathOf(request);
    for (const tally of this.tallies.values()) {
      if (write) tally.writes++;
      else tally.reads++;
      tally.latencySumMs += latencyMs;
      tally.latencyMaxMs = Math.max(tally.latencyMaxMs, latencyMs);
      tally.clients.add(client, write);
      if (path !== undefined && path.length <= ACTIVITY_PATH_LENGTH_MAX) tally.paths.add(path, write);
    }
  };
}
