import type { Role, Status, ZabMessage } from "../generated/peer.js";
import type { History } from "./history.js";
import type { Effect, Notice, Position, Snapshots, ZabSettings } from "./types.js";

/** How many election timeouts a disk write or an acknowledgement may take. */
const STALL_ELECTION_TIMEOUTS = 5;

/** The part of a Status that depends on the role. */
export type Stance = Pick<Status, "role" | "leaderId" | "leadingEpoch" | "mayVote" | "candidate">;

/** Looking, leading, or following or observing. A node has one at a time and drops it whole. */
export interface RoleState {
  readonly name: Role;
  readonly serving: boolean;
  /** Set once the role cannot go on. The node then starts looking. */
  readonly endReason: string | null;
  stance(): Stance;
  onMessage(from: number, message: ZabMessage): void;
  /** Called after every input: makes whatever step has become possible. */
  advance(): void;
}

export interface Peer {
  /** Null until it first speaks on this link, and while it belongs to another cluster. */
  status: Status | null;
  foreign: boolean;
  heardAtMs: number;
}

/** Positive where `a` has the later history. */
export function compareHistories(
  a: Pick<Position, "currentEpoch" | "lastZxid">,
  b: Pick<Position, "currentEpoch" | "lastZxid">,
): number {
  if (a.currentEpoch !== b.currentEpoch) return a.currentEpoch - b.currentEpoch;
  if (a.lastZxid === b.lastZxid) return 0;
  return a.lastZxid > b.lastZxid ? 1 : -1;
}

/** What outlives a role: the history, the links, the clock and the effects so far. */
export class Context {
  /** The peers to which a link is up. */
  readonly peers = new Map<number, Peer>();
  effects: Effect[] = [];
  /** The sum of the ticks, so it starts at zero. */
  nowMs = 0;
  /** The node does not stand for election before then. */
  sitsOutUntilMs = 0;
  /** When it last failed to establish an epoch. */
  failedAtMs = Number.NEGATIVE_INFINITY;

  constructor(
    readonly settings: ZabSettings,
    readonly history: History,
    readonly snapshots: Snapshots,
  ) {}

  get stallTimeoutMs(): number {
    return STALL_ELECTION_TIMEOUTS * this.settings.electionTimeoutMs;
  }

  get quorumSize(): number {
    return Math.floor(this.settings.membership.voters.length / 2) + 1;
  }

  isVoter(id: number): boolean {
    return this.settings.membership.voters.includes(id);
  }

  /** Whether this node and so many other voters are a quorum. */
  isQuorumWith(otherVoterCount: number): boolean {
    return otherVoterCount + 1 >= this.quorumSize;
  }

  /** The other voters that are linked and have spoken. */
  voterStatuses(): { id: number; status: Status }[] {
    return [...this.peers].flatMap(([id, { status }]) =>
      status && this.isVoter(id) ? [{ id, status }] : [],
    );
  }

  send(to: number, message: ZabMessage): void {
    if (this.peers.has(to)) this.effects.push({ kind: "send", to, message });
  }

  disconnect(peerId: number, reason: string): void {
    if (this.peers.delete(peerId)) this.effects.push({ kind: "disconnect", peerId, reason });
  }

  notice(notice: Notice): void {
    this.effects.push({ kind: "notice", notice });
  }
}
