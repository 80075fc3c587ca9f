import { invariant, OperatorError } from "../base/errors.js";
import type { Member, Membership } from "../generated/members.js";
import type { Ask, Proposal, Role, Status, ZabMessage } from "../generated/peer.js";
import { Context } from "./context.js";
import { Election } from "./election.js";
import { History } from "./history.js";
import { Leader, type MembershipChange } from "./leader.js";
import { Learner } from "./learner.js";
import { isQuorumOf } from "./membership.js";
import type { Effect, Position, RecoveredHistory, Snapshots, ZabSettings } from "./types.js";
import { minZxid, type Zxid } from "./zxid.js";

const NOBODY: readonly never[] = [];

/** This node holds a history that `zabkeeper recover` has replaced on another. It must not serve. */
export class ReplacedError extends OperatorError {
  constructor(peerId: number) {
    super(`node ${peerId} belongs to a cluster that \`zabkeeper recover\` made to replace this node's`);
  }
}

/** This node is its cluster's only voter, and most of its file's voters serve another history. */
export class OutvotedError extends OperatorError {
  constructor(peerIds: readonly number[]) {
    super(`nodes ${peerIds.join(" and ")}, a majority of this node's file, serve another cluster`);
  }
}

/** Whether peers must hear of the difference now rather than at the next heartbeat. */
function differs(a: Status, b: Status): boolean {
  return (
    a.role !== b.role ||
    a.leaderId !== b.leaderId ||
    a.leadingEpoch !== b.leadingEpoch ||
    a.mayVote !== b.mayVote ||
    a.candidate !== b.candidate ||
    a.serving !== b.serving ||
    a.favoured !== b.favoured ||
    a.ask !== b.ask ||
    a.synced.length !== b.synced.length ||
    a.acceptedEpoch !== b.acceptedEpoch ||
    a.currentEpoch !== b.currentEpoch ||
    (a.role === "looking" && a.lastZxid !== b.lastZxid)
  );
}

/**
 * ZAB as a state machine, with no socket, disk, clock or random source. Messages, ticks and finished
 * writes go in through the `on…` methods. Once a turn, the host applies what `nextCommitted` gives
 * and carries out what `takeEffects` gives.
 */
export class ZabNode {
  /** What this node's edited file asks for. The core only passes it on. */
  ask: Ask | null = null;
  private readonly context: Context;
  private state: Election | Leader | Learner;
  private attempts = 0;
  private announced: Status;
  private announcedAtMs = 0;

  constructor(settings: ZabSettings, recovered: RecoveredHistory, snapshots: Snapshots) {
    this.context = new Context(settings, new History(recovered), snapshots);
    this.state = new Election(this.context);
    this.announced = this.status();
    this.advance();
  }

  get role(): Role {
    return this.state.name;
  }

  /**
   * Whether clients may be served. When it turns true, everything submitted earlier has been applied
   * or never will be. Between two periods of serving there is always a call of `takeEffects`.
   */
  get serving(): boolean {
    return this.state.serving;
  }

  get leaderId(): number | null {
    return this.state instanceof Election ? null : this.state.stance().leaderId;
  }

  get durable(): Position {
    return this.context.history.durable;
  }

  /** The latest in the log, which may not be committed yet. */
  get membership(): Membership {
    return this.context.history.membership;
  }

  /** Those of that membership, or the founders while it has none. */
  get members(): readonly Member[] {
    return this.context.members;
  }

  get founders(): readonly Member[] {
    return this.context.founders;
  }

  get voters(): readonly number[] {
    return this.context.voters;
  }

  /** The leader and the learners that have caught up with it, as it last said. */
  get syncedIds(): readonly number[] {
    if (this.state instanceof Leader) return this.state.syncedIds;
    return this.statusOf(this.leaderId ?? -1)?.synced ?? [];
  }

  /** The highest cluster version that this node allows. */
  get versionAllowed(): number {
    return this.context.settings.versionAllowed;
  }

  get heardOfHistory(): boolean {
    return this.context.heardOfHistory;
  }

  get mayChangeMembership(): boolean {
    return this.state instanceof Leader && this.state.mayChangeMembership;
  }

  /** Empty until it is final. */
  get clusterId(): string {
    return this.announced.clusterId;
  }

  get linkedIds(): number[] {
    return this.context.statuses().map(({ id }) => id);
  }

  get nowMs(): number {
    return this.context.nowMs;
  }

  /** What a linked peer of this cluster last said. */
  statusOf(peerId: number): Status | null {
    return this.context.peers.get(peerId)?.status ?? null;
  }

  /** On a leader: whether this peer has joined, and whether it has finished syncing. */
  progressOf(peerId: number): "syncing" | "synced" | null {
    const feed = this.state instanceof Leader ? this.state.feeds.find(({ id }) => id === peerId) : undefined;
    if (feed === undefined) return null;
    return feed.upToDate ? "synced" : "syncing";
  }

  onLinkUp(peerId: number): void {
    this.onLinkDown(peerId);
    this.context.peers.set(peerId, {
      status: null,
      foreign: false,
      rival: false,
      heardAtMs: this.context.nowMs,
    });
    this.context.send(peerId, this.status());
  }

  onLinkDown(peerId: number): void {
    if (this.context.peers.delete(peerId)) this.advance();
  }

  /** Part of a message has arrived: a long one on a slow link is not silence. */
  onLinkActive(peerId: number): void {
    const peer = this.context.peers.get(peerId);
    if (peer) peer.heardAtMs = this.context.nowMs;
  }

  onMessage(from: number, message: ZabMessage): void {
    const peer = this.context.peers.get(from);
    if (peer === undefined) return;
    peer.heardAtMs = this.context.nowMs;
    if (message.kind === "status") this.onStatus(from, message);
    else if (peer.status !== null) this.state.onMessage(from, message);
    this.advance();
  }

  /** A peer that gave no link has said that it holds a history. */
  onHistoryHeard(): void {
    this.context.heardOfHistory = true;
    this.advance();
  }

  onFlushed(): void {
    this.context.history.onFlushed();
    this.advance();
  }

  /** A late tick counts as a short one: after a stall of our own, peers get their time to be heard. */
  onTick(elapsedMs: number): void {
    const { context } = this;
    const { heartbeatMs, electionTimeoutMs } = context.settings;
    context.nowMs += Math.min(elapsedMs, heartbeatMs);
    for (const [id, { heardAtMs }] of context.peers) {
      if (context.nowMs - heardAtMs > electionTimeoutMs) context.disconnect(id, "it fell silent");
    }
    if (this.state instanceof Leader) this.state.onTick();
    this.advance();
    if (context.nowMs - this.announcedAtMs >= heartbeatMs) this.announce(this.status());
  }

  /** Orders `count` transactions. Submissions are committed in order; a failure loses only the last ones. */
  submit(count: number, body: Uint8Array): void {
    invariant(this.serving && !(this.state instanceof Election), "only a serving node may submit");
    this.state.submit({ kind: "forward", count, body });
  }

  /** Its voters may differ from the present ones by one. It may be dropped before it is proposed. */
  changeMembership(change: MembershipChange): void {
    invariant(this.state instanceof Leader && this.mayChangeMembership, "one change is made at a time");
    this.state.changeMembership(change);
  }

  /** On a leader. Gives a way to learn which of its learners have lived since this call. */
  beginRollCall(): () => number[] {
    const { state } = this;
    invariant(state instanceof Leader, "only a leader calls the roll");
    const round = state.beginRollCall();
    return () => state.callRoll(round);
  }

  /** Every serving node is told, so that the leader makes way and the successor steps forward. */
  handOver(successorId: number): void {
    const { context } = this;
    const { id, electionTimeoutMs } = context.settings;
    if (successorId === this.leaderId) return;
    context.favouredUntilMs = successorId === id ? context.nowMs + 2 * electionTimeoutMs : 0;
    if (this.state instanceof Leader) this.state.handOver(successorId);
  }

  /** Gives up the lead, and never stands again. */
  retire(): void {
    this.context.sitsOutUntilMs = Number.POSITIVE_INFINITY;
    if (this.state instanceof Leader) this.state.endReason = "it is shutting down";
    this.advance();
  }

  /** The proposal to apply, until `onApplied`. If a snapshot is to replace the state meanwhile, there is none. */
  get nextCommitted(): Proposal | undefined {
    return this.context.history.nextCommitted;
  }

  get unappliedBytes(): number {
    const { log, appliedZxid, committedZxid } = this.context.history;
    return log.bytesBetween(appliedZxid, committedZxid);
  }

  onApplied(proposal: Proposal): void {
    this.context.history.onApplied(proposal);
  }

  takeEffects(wallClockMs: number): Effect[] {
    const { context } = this;
    const { history } = context;
    if (this.state instanceof Leader) this.state.broadcast(wallClockMs);
    this.advance();
    history.log.trim(this.neededAfterZxid(), context.settings.logCacheBytes);
    const write = history.takeWrite(context.nowMs);
    const effects = context.effects;
    context.effects = [];
    return write === undefined ? effects : [{ kind: "write", write }, ...effects];
  }

  private neededAfterZxid(): Zxid {
    const { appliedZxid } = this.context.history;
    return this.state instanceof Leader ? minZxid(appliedZxid, this.state.neededAfterZxid) : appliedZxid;
  }

  private onStatus(from: number, status: Status): void {
    const { context } = this;
    const peer = context.peers.get(from);
    if (peer === undefined) return;
    const own = this.announced.clusterId;
    const foreign = own !== "" && status.clusterId !== "" && status.clusterId !== own;
    if (foreign && this.isReplacedBy(status)) throw new ReplacedError(from);
    if (status.clusterId !== "") context.heardOfHistory = true;
    if (foreign && !peer.foreign)
      context.notice({ event: "foreignCluster", peerId: from, clusterId: status.clusterId });
    peer.foreign = foreign;
    const givesWay = status.versionKnown > 1 && this.membership.formerClusterIds.includes(status.clusterId);
    peer.rival = foreign && status.serving && !givesWay;
    if (peer.rival) this.refuseToRival();
    peer.status = foreign ? null : status;
    const follows = !foreign && status.role !== "looking" && status.leaderId === context.settings.id;
    if (this.state instanceof Leader && !follows) this.state.dismiss(from);
  }

  /** A sole voter needs nobody, so nothing else would keep it from serving beside the rest of its file. */
  private refuseToRival(): void {
    const { peers, settings, voters } = this.context;
    const rivals = settings.votersInFile.filter((id) => peers.get(id)?.rival);
    if (String(voters) === String(settings.id) && isQuorumOf(settings.votersInFile, rivals))
      throw new OutvotedError(rivals);
  }

  /** Of two nodes that were each recovered from one cluster, one that still stands alone gives way. */
  private isReplacedBy({ clusterId, formerClusterIds, synced }: Status): boolean {
    if (formerClusterIds.includes(this.clusterId)) return true;
    const related = this.membership.formerClusterIds.some((id) => formerClusterIds.includes(id));
    if (!related || this.voters.length > 1) return false;
    return (
      synced.length > 1 || (synced.length === 1 && this.syncedIds.length === 1 && clusterId > this.clusterId)
    );
  }

  /** Lets the role take its steps, and changes role until one stays. */
  private advance(): void {
    const { context } = this;
    for (;;) {
      const { state } = this;
      if (state.endReason === null) state.advance();
      if (state instanceof Leader && state.serving) context.favouredUntilMs = 0;
      if (state.endReason !== null) {
        if (state instanceof Leader) state.close();
        this.state = new Election(context);
        // Before peers hear of it, or they would withdraw their votes and cast them again.
        this.state.advance();
        context.notice({ event: "looking", reason: state.endReason });
      } else if (state instanceof Election && state.winnerId === context.settings.id) {
        this.state = new Leader(context);
        context.notice({ event: "elected" });
      } else if (state instanceof Election && state.winnerId !== null) {
        this.state = new Learner(context, state.winnerId, ++this.attempts);
        context.notice({ event: "following", leaderId: state.winnerId });
      }
      // Peers hear of every role, however brief, for that is how they know that the last one ended.
      if (differs(this.status(NOBODY), this.announced)) this.announce(this.status());
      if (this.state === state) return;
    }
  }

  private status(links: readonly number[] = [...this.context.peers.keys()]): Status {
    const { acceptedEpoch, currentEpoch, lastZxid, clusterId } = this.durable;
    const { role, leaderId, leadingEpoch, mayVote, candidate } = this.state.stance();
    const { serving, context, membership } = this;
    return {
      kind: "status",
      role,
      leaderId,
      acceptedEpoch,
      currentEpoch,
      lastZxid,
      leadingEpoch,
      mayVote,
      candidate,
      serving,
      // A first leader that never gathered its quorum leaves an id that the next may replace.
      clusterId: serving || lastZxid > 0n ? clusterId : "",
      links,
      versionKnown: context.settings.versionKnown,
      versionAllowed: context.settings.versionAllowed,
      synced: this.state instanceof Leader ? this.state.syncedIds : NOBODY,
      favoured: context.nowMs < context.favouredUntilMs,
      founders: membership.members.length === 0 ? context.founders : NOBODY,
      ask: this.ask,
      formerClusterIds: membership.formerClusterIds,
    };
  }

  private announce(status: Status): void {
    this.announced = status;
    this.announcedAtMs = this.context.nowMs;
    for (const id of this.context.peers.keys()) this.context.send(id, status);
  }
}
