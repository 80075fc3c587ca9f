import { createServer, type Server, type Socket } from "node:net";
import { messageOf } from "../base/errors.js";
import type { Lifecycle } from "../base/lifecycle.js";
import { HANDSHAKE_TIMEOUT_MS, LINGER_MS, TLS_HANDSHAKES_MAX } from "../base/limits.js";
import type { ClientTlsConfig, ListenAddress } from "../config/server-config.js";
import type { Identity } from "../generated/client.js";
import { isUnresolved, keepTrying, listen, plainAddress } from "../net/listen.js";
import { Lobby } from "../net/lobby.js";
import type { ClientSocket } from "../node/host.js";
import type { ServerNode } from "../node/server-node.js";

class TcpClientSocket implements ClientSocket {
  readonly address: string;
  readonly port: number;

  constructor(
    private readonly socket: Socket,
    readonly identities: readonly Identity[],
  ) {
    this.address = plainAddress(socket.remoteAddress);
    this.port = socket.remotePort ?? 0;
  }

  get unsentBytes(): number {
    return this.socket.writableLength;
  }

  write(bytes: Buffer): void {
    if (this.socket.writable) this.socket.write(bytes);
  }

  writeAll(parts: readonly Uint8Array[]): void {
    const { socket } = this;
    if (!socket.writable) return;
    socket.cork();
    for (const part of parts) socket.write(part);
    socket.uncork();
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  end(): void {
    const { socket } = this;
    // Closing with input unread would reset the connection, and the client could lose our last words.
    socket.resume().end();
    const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
    socket.once("close", () => clearTimeout(timer));
  }

  destroy(): void {
    this.socket.destroy();
  }
}

/** Hands an accepted socket to the node. */
function serveClient(
  node: ServerNode,
  lifecycle: Lifecycle,
  socket: Socket,
  identities: readonly Identity[],
): void {
  const listener = node.clients.accept(new TcpClientSocket(socket, identities));
  socket.setNoDelay(true);
  socket.on(
    "data",
    lifecycle.guard((chunk: Buffer) => listener.onData(chunk)),
  );
  socket.on(
    "drain",
    lifecycle.guard(() => listener.onDrain()),
  );
  socket.on(
    "close",
    lifecycle.guard(() => listener.onClosed()),
  );
  // A reset is an ordinary way for a client to leave, and `close` follows.
  socket.on("error", () => {});
}

type Accept = (socket: Socket, identities?: readonly Identity[]) => void;

/** No frame is so long as to begin with this byte, and no word does. */
const TLS_HANDSHAKE_RECORD = 0x16;

/** One port for both: a connection's first byte tells whether it is TLS. */
function createUnifiedServer(secure: Server, lobby: Lobby, accept: Accept): Server {
  return createServer((socket) => {
    lobby.enter(socket);
    socket.on("error", () => {});
    socket.once("data", (chunk) => {
      lobby.leave(socket);
      socket.pause().unshift(chunk);
      if (chunk[0] === TLS_HANDSHAKE_RECORD) secure.emit("connection", socket);
      else accept(socket.resume());
    });
  });
}

function createLobby(node: ServerNode, lifecycle: Lifecycle): Lobby {
  const lobby = new Lobby(TLS_HANDSHAKES_MAX, HANDSHAKE_TIMEOUT_MS, (address, cause) =>
    node.telemetry.refuse("tls", { address, cause }),
  );
  lifecycle.onEnd(() => lobby.close());
  return lobby;
}

async function createSecureServer(lobby: Lobby, config: ClientTlsConfig, accept: Accept): Promise<Server> {
  const { certificateOf, createTlsServer } = await import("../net/tls.js");
  const { subjectOf } = await import("../net/subject.js");
  return createTlsServer(config, lobby, (socket) => {
    const certificate = certificateOf(socket);
    let id: string;
    try {
      id = certificate === undefined ? "" : subjectOf(certificate);
    } catch (error) {
      lobby.onRefused(plainAddress(socket.remoteAddress), `its subject is unreadable: ${messageOf(error)}`);
      socket.destroy();
      return;
    }
    accept(socket, id === "" ? [] : [{ scheme: "x509", id }]);
  });
}

/** Opens the plain client port, the TLS one, or both. Gives the way to open a plain port that a reconfig has set. */
export async function listenForClients(
  node: ServerNode,
  lifecycle: Lifecycle,
): Promise<(port: number) => void> {
  const { clientAddress, secureClientAddress, clientTls, tlsOnly, plainPortTakesTls } = node.config;
  const sockets = new Set<Socket>();
  const accept: Accept = lifecycle.guard((socket, identities = []) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    serveClient(node, lifecycle, socket, identities);
  });
  const open = async (
    server: Server,
    address: ListenAddress,
    setting: string,
    patient = false,
  ): Promise<void> => {
    lifecycle.onEnd(() => void server.close());
    node.clients.portsAwaited++;
    const attempt = async (): Promise<void> => {
      await listen(server, address, "clients", setting);
      node.clients.portsAwaited--;
      // Running out of file descriptors refuses a connection, and must not end the node.
      server.on("error", (error) => node.telemetry.refuse("accept", { cause: messageOf(error) }));
    };
    const onWaiting = (error: unknown): void =>
      node.telemetry.refuse(isUnresolved(error) ? "unresolved" : "movedPort", {
        ...address,
        cause: messageOf(error),
      });
    await keepTrying(attempt, lifecycle, onWaiting, (error) => patient || isUnresolved(error));
  };
  lifecycle.onEnd(() => {
    for (const socket of sockets) socket.destroy();
  });
  const lobby = createLobby(node, lifecycle);
  const secure = clientTls && (await createSecureServer(lobby, clientTls, accept));
  const plainServer = (): Server =>
    secure && plainPortTakesTls ? createUnifiedServer(secure, lobby, accept) : createServer(accept);
  if (!tlsOnly) await open(plainServer(), clientAddress, "clientPort");
  if (secure && secureClientAddress) await open(secure, secureClientAddress, "secureClientPort");
  const ports = new Set([clientAddress.port]);
  return (port) => {
    if (tlsOnly || ports.has(port)) return;
    ports.add(port);
    void open(plainServer(), { ...clientAddress, port }, "the member's client port", true);
  };
}
