import type { Status } from "../generated/peer.js";
import { type Context, compareHistories, type RoleState, type Stance } from "./context.js";
import type { Position } from "./types.js";

/** How many heartbeats a node that has just started waits for links to voters it has not heard. */
const START_GRACE_HEARTBEATS = 2;

interface Ranked {
  readonly id: number;
  readonly status: Pick<Position, "currentEpoch" | "lastZxid">;
}

/** The best by (currentEpoch, last zxid, id). */
function best(nodes: readonly Ranked[]): Ranked | undefined {
  return nodes.toSorted((a, b) => compareHistories(a.status, b.status) || a.id - b.id).at(-1);
}

/**
 * The looking role. A node votes for the best candidate to which it has a link, and a candidate is
 * a voter with links to a quorum that is not ahead of it. Votes are never relayed, so nobody wins
 * who could not lead. The outcome is only a hint: discovery checks it again.
 */
export class Election implements RoleState {
  readonly name = "looking";
  readonly serving = false;
  readonly endReason = null;
  /** The leader to join, which may be this node. */
  winnerId: number | null = null;
  private vote: number | null = null;
  private mayVote = false;
  private candidate = false;
  private toldOfWaiting = false;
  private readonly sinceMs: number;

  constructor(private readonly context: Context) {
    this.sinceMs = context.nowMs;
  }

  stance(): Stance {
    const { vote, mayVote, candidate } = this;
    return { role: this.name, leaderId: vote, leadingEpoch: 0, mayVote, candidate };
  }

  onMessage(): void {
    // Anything but a Status was meant for an earlier role.
  }

  advance(): void {
    const { context } = this;
    const { id } = context.settings;
    // Writes of the last role may still be on their way, and a vote must say what a restart would find.
    if (!context.history.idle) return;

    const voters = context.voterStatuses();
    const own = context.history.durable;
    this.winnerId = best(voters.filter(({ status }) => this.canFollow(status)))?.id ?? null;
    if (this.winnerId !== null) return;

    this.mayVote = context.isVoter(id) && !this.waitsForHistory(voters);
    const backers = voters.filter(({ status }) => status.mayVote && compareHistories(status, own) <= 0);
    this.candidate =
      this.mayVote && context.nowMs >= context.sitsOutUntilMs && context.isQuorumWith(backers.length);
    const candidates: Ranked[] = voters.filter(({ status }) => status.candidate);
    if (this.candidate) candidates.push({ id, status: own });
    this.vote = this.mayVote ? (best(candidates)?.id ?? null) : null;

    // Votes still in flight answer the failed attempt. Winning on them could repeat it for ever.
    if (context.nowMs < context.failedAtMs + context.settings.heartbeatMs) return;
    const votes = voters.filter(({ status }) => status.leaderId === id).length;
    if (this.vote === id && context.isQuorumWith(votes) && this.hasWaitedForBetter(votes)) this.winnerId = id;
  }

  private canFollow(leader: Status): boolean {
    if (leader.role !== "leading") return false;
    const own = this.context.history.durable;
    if (!this.context.isVoter(this.context.settings.id)) {
      return leader.serving && leader.leadingEpoch >= own.currentEpoch;
    }
    if (leader.leadingEpoch !== 0 && leader.leadingEpoch < own.acceptedEpoch) return false;
    if (leader.serving) return true;
    return compareHistories(leader, own) >= 0 && (own.acceptedEpoch > 0 || leader.currentEpoch === 0);
  }

  /** An empty disk may be a wiped one, whose vote would elect a node that lacks committed entries. */
  private waitsForHistory(voters: readonly Ranked[]): boolean {
    if (this.context.history.durable.acceptedEpoch > 0) return false;
    const holder = voters.find(({ status }) => status.currentEpoch > 0);
    if (holder !== undefined && !this.toldOfWaiting) {
      this.toldOfWaiting = true;
      this.context.notice({ event: "waitingForHistory", peerId: holder.id });
    }
    return holder !== undefined;
  }

  /** Waits briefly for voters that may yet stand, but never for one whose link is down. */
  private hasWaitedForBetter(votes: number): boolean {
    const { nowMs, settings, peers } = this.context;
    if (votes + 1 === settings.membership.voters.length) return true;
    if (nowMs < START_GRACE_HEARTBEATS * settings.heartbeatMs) return false;
    const linkedVoters = settings.membership.voters.filter((id) => peers.has(id)).length;
    return votes === linkedVoters || nowMs >= this.sinceMs + settings.heartbeatMs;
  }
}
