import type { AddressInfo, Server, Socket } from "node:net";
import { messageOf } from "../base/errors.js";
import { PEER_HANDSHAKES_MAX } from "../base/limits.js";
import { isLoopback, isWildcard } from "../config/addresses.js";
import type { ServerConfig } from "../config/server-config.js";
import type { Hello } from "../generated/peer.js";
import { isUnresolved, listen, plainAddress, RESOLVE_RETRY_MS } from "./listen.js";
import { Lobby } from "./lobby.js";
import { HandshakeError, identify, type Self, sendHandshake } from "./peer-handshake.js";
import { PeerSocket } from "./peer-socket.js";
import type { PeerTransport } from "./peer-transport.js";

export interface ListenerEvents {
  onRefused(address: string, cause: string): void;
  /** The port is open beyond loopback, and asks for no proof. */
  onExposed(address: AddressInfo): void;
  onFatal(error: Error): void;
}

/** The peer port. It hands on a connection only once that has shown itself to be another node's. */
export class PeerListener {
  private readonly lobby: Lobby;
  /** By port. A reconfig can give this node a second. */
  private readonly servers = new Map<number, Server>();
  private readonly retries = new Map<number, NodeJS.Timeout>();
  private closed = false;

  /** `onMember` answers the Hello, or throws to reject it. */
  constructor(
    private readonly config: ServerConfig,
    private readonly self: Self,
    private readonly transport: PeerTransport,
    private readonly events: ListenerEvents,
    private readonly onMember: (peer: PeerSocket, hello: Hello) => void,
  ) {
    this.lobby = new Lobby(PEER_HANDSHAKES_MAX, config.electionTimeoutMs, events.onRefused);
  }

  /** By default, on the port of this node's own server line. */
  async listen(otherPort?: number): Promise<void> {
    const own = this.config.members.find(({ id }) => id === this.config.id);
    if (own === undefined) return;
    const port = otherPort ?? own.peerPort;
    if (this.servers.has(port)) return;
    const server = this.transport.createServer(this.lobby, (socket) => void this.accept(socket));
    this.servers.set(port, server);
    await this.bind(server, own.host, port, port !== own.peerPort);
  }

  close(): void {
    this.closed = true;
    for (const timer of this.retries.values()) clearTimeout(timer);
    for (const server of this.servers.values()) server.close();
    this.lobby.close();
  }

  /** A port that a reconfig has set is tried until it opens, since the node runs already. */
  private async bind(server: Server, ownHost: string, port: number, patient: boolean): Promise<void> {
    const { config, events } = this;
    const { id } = config;
    const host = config.listenForPeersOnAllAddresses || isWildcard(ownHost) ? null : ownHost;
    try {
      await listen(
        server,
        { host, port },
        "peers",
        `server.${id}, and see that no other node has myid ${id}`,
      );
    } catch (error) {
      if (!patient && !isUnresolved(error)) throw error;
      if (this.closed) return;
      events.onRefused(
        ownHost,
        isUnresolved(error) ? "this node's own host name does not resolve yet" : messageOf(error),
      );
      this.retries.set(
        port,
        setTimeout(
          () => void this.bind(server, ownHost, port, patient).catch(events.onFatal),
          RESOLVE_RETRY_MS,
        ),
      );
      return;
    }
    server.on("error", (error) => events.onRefused("", messageOf(error)));
    const bound = server.address() as AddressInfo;
    if (!isLoopback(bound.address) && !config.peerSecret && !config.peerTls) events.onExposed(bound);
  }

  private async accept(socket: Socket): Promise<void> {
    const address = plainAddress(socket.remoteAddress);
    const peer = new PeerSocket(socket);
    this.lobby.enter(socket);
    try {
      const hello = await identify(peer, this.self);
      if (hello.fromId === this.self.id) throw new HandshakeError(`two nodes have myid ${hello.fromId}`);
      this.onMember(peer, hello);
      this.lobby.leave(socket);
    } catch (error) {
      // The lobby has already told of a connection that it ended.
      const {
        duplicateId = false,
        hasHistory = false,
        loading = false,
      } = error instanceof HandshakeError ? error.facts : {};
      if (this.lobby.has(socket) && !this.closed && !loading)
        this.events.onRefused(address, messageOf(error));
      sendHandshake(peer, { kind: "rejection", reason: messageOf(error), duplicateId, hasHistory, loading });
      peer.end();
    }
  }
}
