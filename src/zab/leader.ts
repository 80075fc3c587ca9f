import { PROPOSAL_BYTES, SNAPSHOT_TRANSFERS_MAX } from "../base/limits.js";
import type { Membership } from "../generated/members.js";
import type { FollowerInfo, Forward, Status, ZabMessage } from "../generated/peer.js";
import type { Context, Peer, RoleState, Stance } from "./context.js";
import { Discovery } from "./discovery.js";
import { DiskPace } from "./disk-pace.js";
import { LearnerFeed } from "./learner-feed.js";
import { makeZxid, minZxid, type Zxid } from "./zxid.js";

/** How many election timeouts a leader keeps its epoch before it gives way to a higher promise. */
const TENURE_ELECTION_TIMEOUTS = 2;

/** A membership to be, and the body of the one transaction that carries it. */
export interface MembershipChange {
  readonly membership: Omit<Membership, "zxid">;
  readonly body: Uint8Array;
}

/** The leading role: admits learners, proposes, and commits what a quorum has flushed. */
export class Leader implements RoleState {
  readonly name = "leading";
  endReason: string | null = null;
  feeds: LearnerFeed[] = [];
  private readonly discovery: Discovery;
  private readonly sinceMs: number;
  private counter = 0;
  private probeRound = 0;
  /** Not yet proposed. It is bounded because each node bounds what it has outstanding. */
  private waiting: { from: number; forward: Forward }[] = [];
  /** Learners that must wait until the cluster stores its members. */
  private readonly strangers = new Map<number, FollowerInfo>();
  private change: MembershipChange | null = null;
  private successor: { readonly id: number; readonly untilMs: number } | null = null;
  private readonly diskPace: DiskPace;

  constructor(private readonly context: Context) {
    this.discovery = new Discovery(context, () => ++this.probeRound);
    this.diskPace = new DiskPace(context);
    this.sinceMs = context.nowMs;
  }

  get serving(): boolean {
    return this.discovery.established && this.context.history.appliedZxid >= this.discovery.start.lastZxid;
  }

  /** The log after this zxid is still needed by a learner. */
  get neededAfterZxid(): Zxid {
    const readers = this.feeds.filter((feed) => feed.readsLog);
    return readers.reduce((zxid, feed) => minZxid(zxid, feed.ackedZxid), this.context.history.log.lastZxid);
  }

  /** This node, and the learners that have caught up with it. */
  get syncedIds(): number[] {
    return [this.context.settings.id, ...this.feeds.filter((feed) => feed.caughtUp).map(({ id }) => id)];
  }

  /**
   * Quorums of two memberships in a row overlap, and that is all. So the last change must be committed,
   * and so must this epoch's start, which rules out a change that another leader left behind.
   */
  get mayChangeMembership(): boolean {
    const { history, settings } = this.context;
    const settled = this.change === null && history.memberships.length === 1;
    return this.serving && settled && this.context.isVoter(settings.id);
  }

  /** Gives the round for `callRoll`. */
  beginRollCall(): number {
    return ++this.probeRound;
  }

  /** This node, and the learners that have shown since the round began that they live. It asks the rest again. */
  callRoll(round: number): number[] {
    const present = [this.context.settings.id];
    for (const { id, phase, probeRound } of this.feeds) {
      if (phase !== "synced") continue;
      if (probeRound >= round) present.push(id);
      else this.context.send(id, { kind: "probe", round: this.probeRound });
    }
    return present;
  }

  changeMembership(change: MembershipChange): void {
    this.change = change;
  }

  /** Stops proposing, and steps down once that voter has the whole log. It gives up after an election timeout. */
  handOver(id: number): void {
    this.successor = { id, untilMs: this.context.nowMs + this.context.settings.electionTimeoutMs };
  }

  stance(): Stance {
    const leaderId = this.context.settings.id;
    return { role: this.name, leaderId, leadingEpoch: this.discovery.epoch, mayVote: true, candidate: false };
  }

  submit(forward: Forward): void {
    this.waiting.push({ from: this.context.settings.id, forward });
  }

  onMessage(from: number, message: ZabMessage): void {
    if (message.kind === "followerInfo") {
      this.admit(from, message);
      return;
    }
    // Without a feed, the message was meant for an earlier time in the lead.
    const feed = this.feeds.find(({ id }) => id === from);
    if (feed === undefined) return;
    if (message.kind === "forward" && feed.upToDate) this.waiting.push({ from, forward: message });
    else if (!feed.accept(message)) this.expel(feed, `it sent ${message.kind} out of turn`);
  }

  /** The peer's link is down, or its Status says that it follows this node no more. */
  dismiss(peerId: number): void {
    this.strangers.delete(peerId);
    const feed = this.feeds.find(({ id }) => id === peerId);
    if (feed === undefined) return;
    feed.close();
    this.feeds = this.feeds.filter((other) => other !== feed);
    // Its next sync must settle all that it forwarded, so none of that may be proposed later.
    this.waiting = this.waiting.filter(({ from }) => from !== peerId);
  }

  advance(): void {
    const { context, discovery } = this;
    for (const feed of this.feeds) if (!context.peers.has(feed.id)) this.dismiss(feed.id);
    for (const [id, info] of this.strangers) {
      if (!context.peers.get(id)?.status) this.dismiss(id);
      else if (context.history.memberships[0]?.members.length) this.admit(id, info);
    }
    if (!discovery.established) this.endReason ??= discovery.advance(this.feeds);
    if (discovery.established) this.commit();
    if (discovery.established) this.endReason ??= this.reasonToMakeWay();
    if (this.endReason !== null) return;
    for (const feed of this.feeds) {
      if (feed.phase === "joined" && this.mayInform(feed)) feed.inform(discovery.epoch);
      if (feed.phase === "answered" && this.maySync(feed)) feed.startSync(discovery.clusterId);
    }
  }

  onTick(): void {
    const { context } = this;
    const { history, nowMs, stallTimeoutMs, settings } = context;
    for (const feed of this.feeds) {
      if (!feed.owesProgress) feed.progressAtMs = nowMs;
      if (nowMs - feed.progressAtMs > stallTimeoutMs) this.expel(feed, "it stopped acknowledging");
      else if (feed.tooFarBehind) this.expel(feed, "it fell too far behind");
    }
    // Again each tick, for followers that were not ready for the last probe.
    if (this.feeds.some((feed) => feed.phase === "joined" && feed.awaitedProbeRound !== null)) this.probe();

    if (nowMs > (this.successor?.untilMs ?? nowMs)) this.successor = null;
    const done = this.syncedVoters().filter(({ ackedZxid }) => ackedZxid === history.log.lastZxid);
    if (this.diskPace.isTooSlow(done.length >= context.quorumSize)) {
      context.notice({ event: "slowDisk" });
      this.endReason ??= "its disk is much slower than a quorum's";
      context.sitsOutUntilMs = nowMs + stallTimeoutMs;
    }
    if (context.voters.length > 1 && nowMs - (history.writingSinceMs ?? nowMs) > stallTimeoutMs) {
      this.endReason ??= "its disk has stalled";
      context.sitsOutUntilMs = nowMs + stallTimeoutMs;
    }
    if (this.serving && nowMs - this.sinceMs > TENURE_ELECTION_TIMEOUTS * settings.electionTimeoutMs) {
      const stranded = context
        .statuses()
        .find(({ status }) => status.role === "looking" && status.acceptedEpoch > this.discovery.epoch);
      if (stranded) this.endReason ??= `node ${stranded.id} has promised a higher epoch, and needs a new one`;
    }
  }

  /** Once a turn: proposes what gathered behind the last disk write, and feeds the learners. */
  broadcast(wallClockMs: number): void {
    const { context, change } = this;
    const { history } = context;
    if (change !== null) {
      // All before it is committed first, so that no proposal's fate depends on two memberships.
      if (history.idle && history.committedZxid === history.log.lastZxid)
        this.proposeChange(change, wallClockMs);
    } else if (this.serving && history.idle && !this.holdsWritesBack) {
      while (this.waiting.length > 0 && this.endReason === null) this.propose(wallClockMs);
    }
    for (const feed of this.feeds) feed.feed(this.discovery.established);
  }

  close(): void {
    for (const feed of this.feeds) feed.close();
    if (!this.discovery.established) this.context.failedAtMs = this.context.nowMs;
  }

  private get holdsWritesBack(): boolean {
    const leaves = this.successor !== null || !this.context.isVoter(this.context.settings.id);
    return leaves || this.feeds.some((feed) => feed.holdsWritesBack);
  }

  private reasonToMakeWay(): string | null {
    const { context, successor } = this;
    if (!context.mayLead) return "it is no longer a voter";
    if (successor === null) return null;
    const { log, committedZxid } = context.history;
    const ready =
      committedZxid === log.lastZxid &&
      this.feeds.some(({ id, ackedZxid }) => id === successor.id && ackedZxid === log.lastZxid) &&
      context.peers.get(successor.id)?.status?.favoured;
    return ready ? `it hands the lead to node ${successor.id}` : null;
  }

  private admit(id: number, info: FollowerInfo): void {
    const { context, discovery } = this;
    const { version } = context.history.membership;
    const { versionKnown, versionAllowed, currentEpoch } = (context.peers.get(id) as Peer).status as Status;
    this.dismiss(id);
    if (Math.max(versionKnown, 1) < version) {
      context.notice({ event: "outdatedPeer", peerId: id, version });
      return;
    }
    // It may have gone back a release while a new version waited to be proposed.
    if ((this.change?.membership.version ?? 0) > Math.max(version, versionAllowed)) this.change = null;
    // With a history and a file of its own, a stranger could make a quorum with others like it.
    if (
      context.history.memberships[0]?.members.length === 0 &&
      !context.members.some((member) => member.id === id)
    ) {
      this.strangers.set(id, info);
      return;
    }
    const lacksHistory = currentEpoch === 0 && (discovery.established || discovery.start.lastZxid > 0n);
    const mayBeWiped = (info.acceptedEpoch === 0 || lacksHistory) && !discovery.founding;
    const feed = new LearnerFeed(
      context,
      id,
      info,
      discovery.start.lastZxid,
      mayBeWiped ? ++this.probeRound : null,
    );
    // Voters first, so that they get the snapshot transfers first.
    this.feeds = feed.voter ? [feed, ...this.feeds] : [...this.feeds, feed];
    if (mayBeWiped) this.probe();
  }

  private expel(feed: LearnerFeed, reason: string): void {
    this.dismiss(feed.id);
    this.context.disconnect(feed.id, reason);
  }

  private syncedVoters(): LearnerFeed[] {
    return this.feeds.filter((feed) => feed.voter && feed.phase === "synced");
  }

  private probe(): void {
    for (const { id } of this.syncedVoters())
      this.context.send(id, { kind: "probe", round: this.probeRound });
  }

  /**
   * A wiped voter has forgotten its promises, so it could make a quorum with a deposed leader. It is
   * synced only after a quorum without it has confirmed this leader, later than its arrival.
   */
  private mayInform({ elector, awaitedProbeRound }: LearnerFeed): boolean {
    if (elector) return this.discovery.mayInform;
    if (!this.discovery.established) return false;
    if (awaitedProbeRound === null) return true;
    return this.context.isQuorumWith(
      this.syncedVoters().filter((v) => v.probeRound >= awaitedProbeRound).length,
    );
  }

  private maySync(feed: LearnerFeed): boolean {
    if (!this.discovery.maySync) return false;
    if (feed.commonZxid !== undefined) return true;
    if (!this.context.snapshots.readable()) return false;
    return this.feeds.filter(({ phase }) => phase === "snapshotting").length < SNAPSHOT_TRANSFERS_MAX;
  }

  private commit(): void {
    const { history, quorumSize, settings } = this.context;
    // The leader's own copy counts like any other: once it is flushed.
    const flushed = this.syncedVoters().map((feed) => feed.ackedZxid);
    if (this.context.isVoter(settings.id)) flushed.push(history.durable.lastZxid);
    const quorumZxid = flushed.sort((a, b) => (a > b ? -1 : 1))[quorumSize - 1];
    if (quorumZxid === undefined) this.endReason ??= "it lost its quorum";
    else history.commit(quorumZxid);
  }

  private propose(timeMs: number): void {
    const { settings } = this.context;
    const bodies: Uint8Array[] = [];
    let [count, bytes] = [0, 0];
    for (const { forward } of this.waiting) {
      if (bytes >= PROPOSAL_BYTES || this.counter + count + forward.count > settings.counterMax) break;
      bodies.push(forward.body);
      count += forward.count;
      bytes += forward.body.length;
    }
    if (bodies.length === 0) {
      this.endReason = "the epoch's zxids have run out";
      return;
    }
    this.waiting.splice(0, bodies.length);
    this.append(count, Buffer.concat(bodies, bytes), timeMs, null);
  }

  private proposeChange({ membership, body }: MembershipChange, timeMs: number): void {
    this.change = null;
    if (this.counter < this.context.settings.counterMax) this.append(1, body, timeMs, membership);
    else this.endReason = "the epoch's zxids have run out";
  }

  private append(
    count: number,
    body: Uint8Array,
    timeMs: number,
    change: MembershipChange["membership"] | null,
  ): void {
    const { history } = this.context;
    this.counter += count;
    const zxid = makeZxid(this.discovery.epoch, this.counter);
    const membership = change && { ...change, zxid };
    history.append({
      kind: "proposal",
      previousZxid: history.log.lastZxid,
      zxid,
      count,
      timeMs,
      body,
      membership,
    });
  }
}
