import type { ServerConfig } from "../config/server-config.js";
import type { Result } from "../generated/client.js";
import type { Roster } from "../generated/members.js";
import type { PeerMessage, Proposal } from "../generated/peer.js";
import type { Command, Entry, Sender, Submission } from "../generated/storage.js";
import type { Transaction } from "../state/transaction.js";
import type { Change } from "../state/tree.js";
import { Budget, COSTLY } from "./budget.js";
import { Admission } from "./clients/admission.js";
import { Backups } from "./clients/backups.js";
import { Clients } from "./clients/clients.js";
import { Connection, type ConnectionParts } from "./clients/connection.js";
import { Handshake } from "./clients/handshake.js";
import { Holders } from "./clients/holders.js";
import { LocalRequests } from "./clients/local-requests.js";
import type { Host } from "./host.js";
import { Members } from "./members/members.js";
import { notesAtStart } from "./members/own-file.js";
import { Steward } from "./members/steward.js";
import { DivergenceCheck } from "./replication/divergence.js";
import { Housekeeping } from "./replication/housekeeping.js";
import { type Recovered, Replica, type ReplicaListener, recoverReplica } from "./replication/replica.js";
import { Submitter } from "./replication/submitter.js";
import { reportOn } from "./reporter.js";
import { ActivityMeter } from "./reports/activity.js";
import { Pauses } from "./reports/pauses.js";
import { Telemetry } from "./reports/telemetry.js";
import type { NodeReport } from "./reports/types.js";
import { Streams } from "./watches/streams.js";
import { type SessionWatcher, Watches } from "./watches/watches.js";

/** The session that a successful command opens, moves or ends; otherwise null. */
function sessionAffectedBy(command: Command, sender: Sender): bigint | null {
  switch (command.kind) {
    case "openSession":
    case "attachSession":
    case "expireSession":
      return command.sessionId;
    case "closeSession":
      return sender.sessionId;
    default:
      return null;
  }
}

/**
 * One node, with no I/O of its own. Input only gathers; the work is done in turns, one after each
 * round of input, which batches everything without a timer. An exception from any method means that
 * the node cannot go on.
 */
export class ServerNode implements ReplicaListener {
  readonly telemetry: Telemetry;
  readonly pauses: Pauses;
  readonly replica: Replica;
  readonly submitter: Submitter;
  readonly clients: Clients;
  readonly watches: Watches<SessionWatcher>;
  readonly streams: Streams;
  readonly members: Members;
  readonly admission: Admission;
  readonly localRequests: LocalRequests;
  readonly report: NodeReport;
  readonly activity: ActivityMeter = new ActivityMeter(this);
  serving = false;
  /** Only on a serving leader. */
  housekeeping: Housekeeping | null = null;
  private steward: Steward | null = null;
  /** The last that clients were told of. */
  private roster: Roster;
  private readonly budget: Budget;
  private readonly holders: Holders;
  private readonly backups: Backups;
  private readonly divergence: DivergenceCheck;
  private stewardIsDue = false;
  private housekeepingIsDue = false;
  private turnRequested = false;
  private tickedAtMs: number;
  private digestSentAtMs = 0;
  /** Of the last transaction applied. A run of commands renews its session once. */
  private lastSender: Sender | null = null;

  /** Throws a DamageError if the disk does not hold what was written. */
  static async recover(config: ServerConfig, host: Host): Promise<ServerNode> {
    return new ServerNode(config, host, await recoverReplica(host.disk, config.logCacheBytes));
  }

  private constructor(
    readonly config: ServerConfig,
    readonly host: Host,
    recovered: Recovered,
  ) {
    const wake = (): void => this.wake();
    const telemetry = new Telemetry(host);
    const notes = notesAtStart(config, recovered.layout.head, recovered.state);
    this.pauses = new Pauses(config, host);
    const budget = new Budget(host, this.pauses);
    this.budget = budget;
    const replica = new Replica(config, host, telemetry, budget, recovered, notes, this);
    this.telemetry = telemetry;
    this.replica = replica;
    this.submitter = new Submitter(host, telemetry, config.enforceQuota, wake);
    this.watches = new Watches(host.heapLimitBytes);
    this.streams = new Streams(recovered.changes, host, budget, wake);
    this.holders = new Holders(replica, this.watches, this.streams, (id) => this.clients.addressOf(id));
    this.backups = new Backups(config.security, host, replica);
    this.admission = new Admission(config, host.heapLimitBytes, replica, this.holders, telemetry);
    this.members = new Members(config, host, replica);
    this.roster = recovered.state.roster;
    this.localRequests = new LocalRequests(
      replica,
      this.members,
      host.heapLimitBytes,
      this.watches,
      this.streams,
      this.backups,
      this.holders,
      telemetry,
      this.activity,
    );
    this.clients = new Clients(
      config,
      host,
      telemetry,
      replica.zab,
      budget,
      wake,
      (channel) => new Handshake(parts, this.report, channel),
    );
    const { submitter, clients, members, admission, localRequests } = this;
    const parts: ConnectionParts = {
      config,
      host,
      replica,
      submitter,
      clients,
      members,
      admission,
      localRequests,
    };
    this.report = reportOn(this);
    const { zxid, digest } = recovered.state;
    this.divergence = new DivergenceCheck(config.id, replica.zab, {
      kind: "stateDigest",
      zxid,
      digest,
    });
    this.tickedAtMs = host.monotonicMs();
    this.wake();
  }

  onLinkUp(peerId: number): void {
    this.divergence.forget(peerId);
    this.replica.zab.onLinkUp(peerId);
    this.wake();
  }

  onLinkDown(peerId: number): void {
    this.replica.zab.onLinkDown(peerId);
    this.wake();
  }

  onPeerMessage(from: number, message: PeerMessage): void {
    const { zab } = this.replica;
    if (message.kind === "sessionActivity") {
      for (const id of message.sessionIds) this.housekeeping?.renew(id);
    } else if (message.kind === "stateDigest") {
      if (zab.statusOf(from) !== null) this.divergence.onDigest(from, message);
    } else {
      zab.onMessage(from, message);
      if (message.kind === "status") this.onStatus(from, message.versionKnown);
      if (message.kind === "ackProbe") this.stewardIsDue = true;
      this.wake();
    }
  }

  /** A peer that gave no link has said that it holds a history. */
  onHistoryHeard(): void {
    this.replica.zab.onHistoryHeard();
    this.wake();
  }

  /** Call it twice a heartbeat. */
  onTick(): void {
    const { zab } = this.replica;
    const nowMs = this.host.monotonicMs();
    this.pauses.onTick(nowMs - this.tickedAtMs);
    zab.onTick(nowMs - this.tickedAtMs);
    this.tickedAtMs = nowMs;
    this.noticeQuorum();
    this.reportActivity();
    this.keepHouse();
    this.steward?.advance();
    this.clients.onTick();
    this.backups.onTick();
    this.activity.onTick(nowMs);
    this.localRequests.onTick();
    this.holders.onTick();
    if (zab.nowMs - this.digestSentAtMs >= this.config.electionTimeoutMs) this.sendDigest();
    this.wake();
  }

  wake(): void {
    if (this.turnRequested) return;
    this.turnRequested = true;
    this.host.afterInput(this.turn);
  }

  onSubmission(submission: Submission): void {
    this.submitter.onSubmission(submission);
  }

  /** Events go first: each must precede any reply that shows its change. */
  onChanges(changes: readonly Change[], from: number): number {
    const end = this.watches.trigger(changes, from);
    this.streams.onChanges(end - from === changes.length ? changes : changes.slice(from, end));
    return end;
  }

  onApplied(entry: Entry, transaction: Transaction, result: Result): void {
    this.telemetry.audit?.onApplied(entry, transaction, result);
    const { command } = entry;
    const { sender, exceededSoftQuota } = transaction;
    if (exceededSoftQuota !== null) this.telemetry.refuse("softQuota", { path: exceededSoftQuota });
    if (sender !== this.lastSender) this.housekeeping?.renew(sender.sessionId);
    this.lastSender = sender;
    if (command.kind === "changeRoster") this.noticeMembers();
    if (command.kind === "handOver" && result.kind === "done" && this.serving)
      this.replica.zab.handOver(command.id);

    const sessionId = result.kind === "done" ? sessionAffectedBy(command, sender) : null;
    // The old connection goes before a new one is granted, and a closing one is answered before it goes.
    if (sessionId !== null && command.kind !== "closeSession") this.clients.evict(sessionId);
    this.submitter.onApplied(result);
    if (sessionId === null) return;
    if (command.kind === "closeSession") this.clients.evict(sessionId);
    this.housekeeping?.renew(sessionId);
  }

  onProposalBegun({ previousZxid, zxid }: Proposal): void {
    this.streams.history.noteStep(previousZxid, zxid);
  }

  onProposalApplied({ membership }: Proposal): void {
    if (membership !== null) {
      this.telemetry.notice({ event: "membership", membership });
      this.noticeMembers();
    }
    this.checkDigest();
  }

  onStateReplaced(): void {
    this.clients.closeAll();
    this.submitter.giveUp();
    this.telemetry.audit?.onStateReplaced();
    this.streams.history.restartAt(this.replica.state.zxid);
    this.checkDigest();
    this.noticeMembers();
  }

  private readonly turn = (): void => {
    const { budget, replica } = this;
    this.turnRequested = false;
    this.clients.beginTurn();
    budget.endShare();
    // Peers first, so that they work while this node applies.
    this.exchange();
    const applied = replica.applyCommitted();
    this.noticeQuorum();
    if (this.stewardIsDue) this.steward?.advance();
    this.stewardIsDue = false;
    if (this.housekeepingIsDue) this.keepHouse();
    budget.beginShare(budget.waiting, replica.behind);
    this.clients.advanceWaiting();
    budget.endShare();
    if (applied || this.submitter.hasUnsent) this.exchange();
    if (!replica.halfApplied) this.streams.sendPages(replica.state);
    budget.endShare();
    this.clients.flush();
    this.host.flushPeers();
    budget.spend(COSTLY, "writing to clients");
    budget.beginShare(budget.arrivals, replica.behind);
  };

  /** It waits for a long transaction, which has yet to renew its sender's session. */
  private keepHouse(): void {
    this.housekeepingIsDue = this.replica.halfApplied;
    if (this.housekeepingIsDue) return;
    this.housekeeping?.onTick();
    const keepingMs = this.admission.resultKeepingMs;
    if (keepingMs === null || !this.serving) return;
    for (const { conversation } of this.clients.channels)
      if (conversation instanceof Connection) conversation.giveUpResults(keepingMs);
  }

  private exchange(): void {
    const { zab } = this.replica;
    this.noticeQuorum();
    if (this.serving)
      this.submitter.flush(this.replica.state.clusterVersion, (count, body) => zab.submit(count, body));
    this.replica.carryOutEffects();
    this.noticeQuorum();
    this.members.refresh();
    this.budget.spend(COSTLY, "writing the log and snapshots, to its disk and its peers");
  }

  private checkDigest(): void {
    const { zxid, digest } = this.replica.state;
    this.divergence.onApplied(zxid, digest);
  }

  private onStatus(peerId: number, versionKnown: number): void {
    if (this.replica.state.clusterVersion > 1) return;
    this.members.noteRelease(peerId, versionKnown);
    // At once, so that a new cluster has its version before it has clients.
    this.steward?.advance();
  }

  private noticeMembers(): void {
    const { roster } = this.replica.state;
    this.members.refresh();
    this.stewardIsDue = true;
    if (roster === this.roster) return;
    this.roster = roster;
    const addresses = this.members.addresses();
    for (const { conversation } of this.clients.channels)
      if (conversation instanceof Connection && conversation.grant.followsMembers)
        conversation.push(addresses);
  }

  private noticeQuorum(): void {
    const { zab } = this.replica;
    if (zab.serving === this.serving) return;
    this.serving = zab.serving;
    this.housekeeping = null;
    this.steward = null;
    if (!this.serving) {
      this.clients.hold();
      return;
    }
    this.submitter.beginPeriod();
    this.clients.serve();
    this.members.refresh();
    if (zab.role === "leading") {
      const { config, host, replica, submitter } = this;
      this.housekeeping = new Housekeeping(config, host, replica, submitter);
      this.steward = new Steward(config.id, host.logger, replica, submitter, this.members);
      this.steward.advance();
    }
    this.host.logger.info({ event: "serving", role: this.report.status().role }, "serving clients");
    this.sendDigest();
    this.wake();
  }

  private reportActivity(): void {
    const sessionIds = this.clients.takeActiveSessions();
    const { leaderId } = this.replica.zab;
    if (this.housekeeping !== null) for (const id of sessionIds) this.housekeeping.renew(id);
    else if (leaderId !== null && sessionIds.length > 0)
      this.host.sendToPeer(leaderId, { kind: "sessionActivity", sessionIds });
  }

  private sendDigest(): void {
    const { zab } = this.replica;
    this.digestSentAtMs = zab.nowMs;
    for (const id of zab.linkedIds) this.host.sendToPeer(id, this.divergence.latest);
  }
}
