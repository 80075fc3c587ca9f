import { randomBytes } from "node:crypto";
import { connect, createServer, type Server, type Socket } from "node:net";
import type { Member, ServerConfig } from "../config/server-config.js";
import { codeOf, messageOf, OperatorError } from "../errors.js";
import { type Hello, type PeerMessage, readPeerMessage, writePeerMessage } from "../generated/peer.js";
import { PEER_FRAME_BYTES_MAX, PEER_HANDSHAKES_MAX } from "../limits.js";
import { isWildcard, listen, plainAddress } from "./listen.js";
import { HandshakeError, PEER_PROTOCOL_VERSION, receiveHello, sendHandshake } from "./peer-handshake.js";
import { PeerSocket } from "./peer-socket.js";

const REDIAL_MS_MIN = 20;
const REDIAL_MS_MAX = 500;
/** A restarted node is taken for its own twin until its old link times out, so this allows for that. */
const DUPLICATE_ELECTION_TIMEOUTS = 3;

export interface LinkEvents {
  onLinkUp(peerId: number): void;
  onLinkDown(peerId: number, reason: string): void;
  /** Bytes have arrived, though perhaps no whole message. */
  onLinkActive(peerId: number): void;
  onMessage(peerId: number, message: PeerMessage): void;
  /** Told once for each change of cause. */
  onUnreachable(peerId: number, cause: string): void;
  onRefused(address: string, cause: string): void;
  onFatal(error: Error): void;
}

interface Link {
  readonly peer: PeerSocket;
  readonly instance: bigint;
  /** It has lost traffic to a partition, so it may never deliver again. */
  muted: boolean;
}

interface Remote {
  readonly member: Member;
  link: Link | null;
  dialling: PeerSocket | null;
  timer: NodeJS.Timeout | undefined;
  delayMs: number;
  lastCause: string;
  calledDuplicateSinceMs: number | null;
}

/**
 * Keeps one link to each other member, for ever. The higher id's dial becomes the link. The lower id
 * dials too, but only to be dialled back at once, so that a node that starts waits for no back-off.
 */
export class PeerLinks {
  private readonly remotes = new Map<number, Remote>();
  private readonly server: Server = createServer((socket) => void this.accept(socket));
  private readonly accepting = new Set<PeerSocket>();
  private readonly instance = randomBytes(8).readBigUInt64BE();
  private blocked: readonly number[] = [];
  private events: LinkEvents | null = null;
  private listenTimer: NodeJS.Timeout | undefined;

  constructor(private readonly config: ServerConfig) {
    for (const member of config.members.filter(({ id }) => id !== config.id)) {
      this.remotes.set(member.id, {
        member,
        link: null,
        dialling: null,
        timer: undefined,
        delayMs: REDIAL_MS_MIN,
        lastCause: "",
        calledDuplicateSinceMs: null,
      });
    }
  }

  async start(events: LinkEvents): Promise<void> {
    this.events = events;
    await this.listen();
    this.server.on("error", (error) => events.onRefused("", messageOf(error)));
    for (const remote of this.remotes.values()) void this.dial(remote);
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
    clearTimeout(this.listenTimer);
    this.server.close();
    for (const { timer, link, dialling } of this.remotes.values()) {
      clearTimeout(timer);
      for (const peer of [link?.peer, dialling]) peer?.close("the node is stopping");
    }
    for (const peer of this.accepting) peer.close("the node is stopping");
  }

  private async listen(): Promise<void> {
    const { id, members, listenForPeersOnAllAddresses } = this.config;
    const own = members.find((member) => member.id === id);
    if (own === undefined) return;
    const host = listenForPeersOnAllAddresses || isWildcard(own.host) ? null : own.host;
    try {
      await listen(
        this.server,
        { host, port: own.peerPort },
        "peers",
        `server.${id}, and see that no other node has myid ${id}`,
      );
    } catch (error) {
      // In an orchestrator, a node's own name may resolve only once it runs.
      const code = codeOf(error instanceof Error ? error.cause : undefined);
      if (code !== "ENOTFOUND" && code !== "EAI_AGAIN") throw error;
      this.events?.onRefused(own.host, "this node's own host name does not resolve yet");
      const retry = (): void => void this.listen().catch((fatal: Error) => this.events?.onFatal(fatal));
      if (this.events !== null) this.listenTimer = setTimeout(retry, REDIAL_MS_MAX);
    }
  }

  private hello(toId: number): Hello {
    return {
      kind: "hello",
      protocolVersion: PEER_PROTOCOL_VERSION,
      fromId: this.config.id,
      toId,
      instance: this.instance,
    };
  }

  private async dial(remote: Remote): Promise<void> {
    const { id, host, peerPort } = remote.member;
    clearTimeout(remote.timer);
    if (this.events === null || remote.link || remote.dialling || this.blocked.includes(id)) return;
    // Each dial resolves the name afresh.
    const socket = connect({ host, port: peerPort });
    const peer = new PeerSocket(socket);
    socket.on("lookup", (_: Error | null, address: string | undefined) => {
      if (address !== undefined && isWildcard(address)) peer.close(`${host} resolves to ${address}`);
    });
    remote.dialling = peer;
    try {
      sendHandshake(peer, this.hello(id));
      const hello = await receiveHello(peer, this.config.electionTimeoutMs);
      if (hello.fromId !== id) throw new HandshakeError(`node ${hello.fromId} answered instead`);
      remote.calledDuplicateSinceMs = null;
      if (id < this.config.id) this.establish(remote, peer, hello);
      else peer.close("it will dial back");
    } catch (error) {
      peer.close(messageOf(error));
      this.onDialFailed(remote, error);
    }
    remote.dialling = null;
    this.redial(remote);
  }

  private onDialFailed(remote: Remote, error: unknown): void {
    const { id, electionTimeoutMs } = this.config;
    const cause = messageOf(error);
    if (cause !== remote.lastCause && remote.link === null)
      this.events?.onUnreachable(remote.member.id, cause);
    remote.lastCause = cause;
    const duplicate = error instanceof HandshakeError && error.duplicateId;
    remote.calledDuplicateSinceMs = duplicate ? (remote.calledDuplicateSinceMs ?? performance.now()) : null;
    if (
      performance.now() - (remote.calledDuplicateSinceMs ?? Infinity) >
      DUPLICATE_ELECTION_TIMEOUTS * electionTimeoutMs
    ) {
      const message = `node ${remote.member.id} is linked to another running node with myid ${id}. Give each node its own myid`;
      this.events?.onFatal(new OperatorError(message));
    }
  }

  private redial(remote: Remote): void {
    if (this.events === null || remote.link !== null) return;
    clearTimeout(remote.timer);
    remote.timer = setTimeout(() => void this.dial(remote), remote.delayMs * (0.5 + Math.random() / 2));
    remote.delayMs = Math.min(2 * remote.delayMs, REDIAL_MS_MAX);
  }

  private async accept(socket: Socket): Promise<void> {
    const address = plainAddress(socket.remoteAddress);
    const peer = new PeerSocket(socket);
    if (this.accepting.size >= PEER_HANDSHAKES_MAX) {
      const [oldest] = this.accepting;
      oldest?.close("too many connections are waiting");
      if (oldest) this.accepting.delete(oldest);
    }
    this.accepting.add(peer);
    try {
      this.answer(peer, await receiveHello(peer, this.config.electionTimeoutMs));
    } catch (error) {
      const duplicateId = error instanceof HandshakeError && error.duplicateId;
      sendHandshake(peer, { kind: "rejection", reason: messageOf(error), duplicateId });
      socket.destroySoon();
      this.events?.onRefused(address, messageOf(error));
    }
    this.accepting.delete(peer);
  }

  private answer(peer: PeerSocket, hello: Hello): void {
    const { id } = this.config;
    const { fromId, toId } = hello;
    const remote = this.remotes.get(fromId);
    if (toId !== id)
      throw new HandshakeError(
        `node ${fromId} dialled node ${toId} and reached node ${id}: check myid and the server lines`,
      );
    if (fromId === id) throw new HandshakeError(`two nodes have myid ${id}`);
    if (remote === undefined) throw new HandshakeError(`node ${id} has no line for server.${fromId}`);
    if (remote.link && remote.link.instance !== hello.instance) {
      throw new HandshakeError(`node ${id} is linked to another process with myid ${fromId}`, true);
    }
    if (this.blocked.includes(fromId)) {
      peer.close("it is partitioned");
      return;
    }
    sendHandshake(peer, this.hello(fromId));
    if (fromId > id) {
      this.establish(remote, peer, hello);
    } else {
      peer.socket.destroySoon();
      remote.delayMs = REDIAL_MS_MIN;
      void this.dial(remote);
    }
  }

  private establish(remote: Remote, peer: PeerSocket, { instance }: Hello): void {
    const { id } = remote.member;
    if (this.events === null || peer.socket.destroyed) {
      peer.close("the node is stopping");
      return;
    }
    if (remote.link) this.drop(remote, "the peer dialled again");
    const link: Link = { peer, instance, muted: this.blocked.includes(id) };
    const live = (): boolean => remote.link === link && !link.muted;
    Object.assign(remote, { link, delayMs: REDIAL_MS_MIN, lastCause: "" });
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
    this.disconnect(remote.member.id);
    this.events?.onLinkDown(remote.member.id, reason);
  }
}
