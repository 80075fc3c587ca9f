import { connect, createServer, type Server, type Socket } from "node:net";
import type { PeerTlsConfig } from "../config/server-config.js";
import type { Lobby } from "./lobby.js";

/** What carries the links between nodes: TCP, or mutual TLS. */
export interface PeerTransport {
  /** Connections wait in the lobby during the transport's own handshake, if it has one. */
  createServer(lobby: Lobby, onConnection: (socket: Socket) => void): Server;
  /** Resolves the name afresh. */
  dial(host: string, port: number): Socket;
  /** Whether an accepted connection may speak for the node on this host. */
  mayComeFrom(socket: Socket, host: string): boolean;
}

const TCP: PeerTransport = {
  createServer: (_, onConnection) => createServer(onConnection),
  dial: (host, port) => connect({ host, port }),
  mayComeFrom: () => true,
};

export async function peerTransport(tls: PeerTlsConfig | null): Promise<PeerTransport> {
  return tls ? (await import("./tls.js")).tlsTransport(tls) : TCP;
}
