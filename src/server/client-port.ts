import type { Socket } from "node:net";
import type { Identity } from "../generated/client.js";
import { LINGER_MS } from "../limits.js";
import { plainAddress } from "../net/listen.js";
import type { ClientSocket } from "./host.js";
import type { Lifecycle } from "./lifecycle.js";
import type { ServerNode } from "./server-node.js";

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
export function serveClient(
  node: ServerNode,
  lifecycle: Lifecycle,
  socket: Socket,
  identities: readonly Identity[] = [],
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
