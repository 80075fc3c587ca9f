import { randomBytes } from "node:crypto";
import { messageOf, OperatorError } from "../base/errors.js";
import { PEER_FRAME_BYTES_MAX, STRANGER_LINKS_MAX } from "../base/limits.js";
import { isWildcard } from "../config/addresses.js";
import type { Member, ServerConfig } from "../config/server-config.js";
import { type Hello, type PeerMessage, readPeerMessage, writePeerMessage } from "../generated/peer.js";
import { HandshakeError, helloOf, introduce, type Self, sendHandshake } from "./peer-handshake.js";
import { type ListenerEvents, PeerListener } from "./peer-listener.js";
import { PeerSocket } from "./peer-socket.js";
import type { PeerTransport } from "./peer-transport.js";

/** A lower id that has asked this often in vain is not where we dial it. */
const ASKS_IN_VAIN = 3;
const REDIAL_MS_MIN = 20;
const REDIAL_MS_MAX = 500;
/** A restarted node is taken for its own twin until its old link times out, so this allows for that. */
const DUPLICATE_ELECTION_TIMEOUTS = 3;

export interface LinkEvents extends ListenerEvents {
  onLinkUp(peerId: number): void;
  onLinkDown(peerId: number, reason: string): void;
  /** Bytes have arrived, though perhaps no whole message. */
  onLinkActive(peerId: number): void;
  onMessage(peerId: number, message: PeerMessage): void;
  /** A peer that holds a history has turned this node away, for good or while it loads that history. */
  onHistoryHeard(peerId: number, loading: boolean): void;
  /** Told once for each change of cause. */
  onUnreachable(peerId: number, cause: string): void;
}

interface Link {
  readonly peer: PeerSocket;
  readonly instance: bigint;
  /** It has lost traffic to a partition, so it may never deliver again. */
  muted: boolean;
}

interface Remote {
  readonly id: number;
  /** Where to dial it. Null for a node that is not dialled, and is kept only as long as its link. */
  member: Member | null;
  /** How often it has asked to be dialled since its last link. */
  askCount: number;
  link: Link | null;
  dialling: PeerSocket | null;
  timer: NodeJS.Timeout | undefined;
  delayMs: number;
  lastCause: string;
  calledDuplicateSinceMs: number | null;
}

/**
 * Keeps one link to each other member. The higher id's dial becomes the link. The lower id
 * dials too, but only to be dialled back at once, so that a node that starts waits for no back-off.
 * Where that cannot be done, as for a joiner whose address is unknown, its own dial is kept.
 */
export class PeerLinks {
  private readonly remotes = new Map<number, Remote>();
  private readonly self: Self;
  private blocked: readonly number[] = [];
  private events: LinkEvents | null = null;
  /** As the members have it, which after a reconfig may not be the file's. */
  private ownPort: number | undefined;
  private listener: PeerListener | null = null;

  constructor(
    private readonly config: ServerConfig,
    private readonly transport: PeerTransport,
  ) {
    this.self = {
      id: config.id,
      instance: randomBytes(8).readBigUInt64BE(),
      secret: config.peerSecret,
      clusterId: "",
    };
    this.update({ members: config.members, clusterId: "" });
  }

  /** Tells those who dial that there is a history here, before `start`, while the node still loads it. */
  async announceHistory(events: ListenerEvents): Promise<void> {
    await this.listen(events);
  }

  async start(events: LinkEvents): Promise<void> {
    this.events = events;
    await this.listen(events);
    for (const remote of this.remotes.values()) void this.dial(remote);
  }

  /** Dials these from now on. A link to another node lasts until it breaks. */
  update({ members, clusterId }: { readonly members: readonly Member[]; readonly clusterId: string }): void {
    this.self.clusterId = clusterId;
    for (const { id } of members) if (id !== this.self.id) this.remoteOf(id);
    for (const remote of this.remotes.values()) {
      const former = remote.member;
      remote.member = members.find(({ id }) => id === remote.id) ?? null;
      if (former === null || remote.member === null) void this.dial(remote);
    }
    this.ownPort = members.find(({ id }) => id === this.self.id)?.peerPort;
    if (this.events !== null) void this.listener?.listen(this.ownPort).catch(this.events.onFatal);
  }

  send(peerId: number, message: PeerMessage): void {
    const link = this.remotes.get(peerId)?.link;
    if (link && !link.muted) link.peer.send(writePeerMessage, message);
  }

  flush(): void {
    for (const { link } of this.remotes.values()) link?.peer.flush();
  }

  /** Resets a link without reporting it as down. */
  disconnect(peerId: number): void {
    const remote = this.remotes.get(peerId);
    if (!remote?.link) return;
    remote.link.peer.close("it was reset");
    remote.link = null;
    this.redial(remote);
  }

  /** Drops all traffic with these peers in silence, as a partition does. */
  block(peerIds: readonly number[]): void {
    this.blocked = peerIds;
    for (const [id, remote] of this.remotes) {
      if (remote.link && peerIds.includes(id)) remote.link.muted = true;
      else if (remote.link?.muted) this.drop(remote, "it was partitioned");
      if (remote.link === null) void this.dial(remote);
    }
  }

  close(): void {
    this.events = null;
    this.listener?.close();
    for (const { timer, link, dialling } of this.remotes.values()) {
      clearTimeout(timer);
      for (const peer of [link?.peer, dialling]) peer?.close("the node is stopping");
    }
  }

  private async listen(events: ListenerEvents): Promise<void> {
    this.listener ??= new PeerListener(this.config, this.self, this.transport, events, (peer, hello) =>
      this.answer(peer, hello),
    );
    await this.listener.listen();
    if (this.events !== null) await this.listener.listen(this.ownPort);
  }

  private remoteOf(id: number): Remote {
    const remote = this.remotes.get(id) ?? {
      id,
      member: null,
      askCount: 0,
      link: null,
      dialling: null,
      timer: undefined,
      delayMs: REDIAL_MS_MIN,
      lastCause: "",
      calledDuplicateSinceMs: null,
    };
    this.remotes.set(id, remote);
    return remote;
  }

  private async dial(remote: Remote): Promise<void> {
    clearTimeout(remote.timer);
    if (remote.link || remote.dialling) return;
    if (remote.member === null) this.remotes.delete(remote.id);
    if (this.events === null || remote.member === null || this.blocked.includes(remote.id)) return;
    const { id, host, peerPort } = remote.member;
    if (isWildcard(host)) return;
    const socket = this.transport.dial(host, peerPort);
    const peer = new PeerSocket(socket);
    socket.on("lookup", (_: Error | null, address: string | undefined) => {
      if (address !== undefined && isWildcard(address)) peer.close(`${host} resolves to ${address}`);
    });
    remote.dialling = peer;
    const deadline = setTimeout(
      () => peer.close("it sent no handshake in time"),
      this.config.electionTimeoutMs,
    );
    try {
      const hello = await introduce(peer, this.self, id);
      remote.calledDuplicateSinceMs = null;
      if (id < this.config.id || (hello.keeps && remote.link === null)) this.establish(remote, peer, hello);
      else peer.close("it will dial back");
    } catch (error) {
      peer.close(messageOf(error));
      this.onDialFailed(remote, error);
    }
    clearTimeout(deadline);
    remote.dialling = null;
    this.redial(remote);
  }

  private onDialFailed(remote: Remote, error: unknown): void {
    const { id, electionTimeoutMs } = this.config;
    const cause = messageOf(error);
    if (cause !== remote.lastCause && remote.link === null) this.events?.onUnreachable(remote.id, cause);
    remote.lastCause = cause;
    const {
      duplicateId: duplicate,
      hasHistory,
      loading = false,
    } = error instanceof HandshakeError ? error.facts : {};
    if (hasHistory) this.events?.onHistoryHeard(remote.id, loading);
    remote.calledDuplicateSinceMs = duplicate ? (remote.calledDuplicateSinceMs ?? performance.now()) : null;
    if (
      performance.now() - (remote.calledDuplicateSinceMs ?? Infinity) >
      DUPLICATE_ELECTION_TIMEOUTS * electionTimeoutMs
    ) {
      const message = `node ${remote.id} is linked to another running node with myid ${id}. Give each node its own myid`;
      this.events?.onFatal(new OperatorError(message));
    }
  }

  private redial(remote: Remote): void {
    if (this.events === null || remote.link !== null) return;
    clearTimeout(remote.timer);
    remote.timer = setTimeout(() => void this.dial(remote), remote.delayMs * (0.5 + Math.random() / 2));
    remote.delayMs = Math.min(2 * remote.delayMs, REDIAL_MS_MAX);
  }

  private answer(peer: PeerSocket, hello: Hello): void {
    const { id } = this.config;
    const { fromId } = hello;
    if (this.events === null)
      throw new HandshakeError(`node ${id} is still loading its data`, { hasHistory: true, loading: true });
    this.admit(peer, hello);
    const remote = this.remoteOf(fromId);
    if (remote.link && remote.link.instance !== hello.instance) {
      throw new HandshakeError(`node ${id} is linked to another process with myid ${fromId}`, {
        duplicateId: true,
      });
    }
    if (this.blocked.includes(fromId)) {
      peer.close("it is partitioned");
      return;
    }
    const undiallable =
      remote.member === null || isWildcard(remote.member.host) || ++remote.askCount > ASKS_IN_VAIN;
    const keeps = fromId < id && hello.protocolVersion > 1 && remote.link === null && undiallable;
    sendHandshake(peer, { ...helloOf(this.self, fromId), keeps });
    if (fromId > id || keeps) {
      this.establish(remote, peer, hello);
    } else {
      peer.end();
      remote.delayMs = REDIAL_MS_MIN;
      void this.dial(remote);
    }
  }

  /** Throws unless the dialler is a known node, or a stranger that has a reason to come. */
  private admit(peer: PeerSocket, { fromId, clusterId }: Hello): void {
    const { config, self, transport } = this;
    const facts = { hasHistory: self.clusterId !== "" };
    const known = this.remotes.get(fromId)?.member ?? config.members.find(({ id }) => id === fromId);
    if (known !== undefined) {
      if (transport.mayComeFrom(peer.socket, known.host)) return;
      throw new HandshakeError(`the dialler's certificate does not name the host of server.${fromId}`);
    }
    // A member that joined while this node was away. Certificates that must name a member's host cannot show that.
    const isOurs =
      clusterId !== "" && [clusterId, ""].includes(self.clusterId) && !config.peerTls?.verifiesDiallers;
    if (!isOurs && !config.reconfigEnabled)
      throw new HandshakeError(`node ${self.id} has no line for server.${fromId}`, facts);
    const strangers = [...this.remotes.values()].filter(
      ({ member, link }) => member === null && link !== null,
    );
    if (strangers.length >= STRANGER_LINKS_MAX)
      throw new HandshakeError(
        `node ${self.id} is linked to ${STRANGER_LINKS_MAX} nodes that are not members`,
        facts,
      );
  }

  private establish(remote: Remote, peer: PeerSocket, { instance }: Hello): void {
    const { id } = remote;
    if (this.events === null || peer.socket.destroyed) {
      peer.close("the node is stopping");
      return;
    }
    if (remote.link) this.drop(remote, "the peer dialled again");
    const link: Link = { peer, instance, muted: this.blocked.includes(id) };
    const live = (): boolean => remote.link === link && !link.muted;
    Object.assign(remote, { link, delayMs: REDIAL_MS_MIN, lastCause: "", askCount: 0 });
    peer.input.frameBytesMax = PEER_FRAME_BYTES_MAX;
    peer.onClosed = (reason) => live() && this.drop(remote, reason);
    peer.onInput = () => {
      if (live()) this.events?.onLinkActive(id);
      for (let message = peer.read(readPeerMessage); message; message = peer.read(readPeerMessage)) {
        if (live()) this.events?.onMessage(id, message);
      }
    };
    this.events.onLinkUp(id);
    peer.onInput();
  }

  private drop(remote: Remote, reason: string): void {
    this.disconnect(remote.id);
    this.events?.onLinkDown(remote.id, reason);
  }
}
