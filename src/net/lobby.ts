import type { Socket } from "node:net";
import { plainAddress } from "./listen.js";

interface Guest {
  readonly address: string;
  readonly timer: NodeJS.Timeout;
}

/** Connections that have yet to prove anything, bounded in number and in time. */
export class Lobby {
  /** Oldest first. */
  private readonly guests = new Map<Socket, Guest>();

  constructor(
    private readonly guestsMax: number,
    private readonly timeoutMs: number,
    readonly onRefused: (address: string, cause: string) => void,
  ) {}

  enter(socket: Socket): void {
    if (this.guests.size >= this.guestsMax) this.makeRoom();
    const timer = setTimeout(() => this.refuse(socket, "it finished no handshake in time"), this.timeoutMs);
    this.guests.set(socket, { address: plainAddress(socket.remoteAddress), timer });
    socket.once("close", () => this.leave(socket));
  }

  has(socket: Socket): boolean {
    return this.guests.has(socket);
  }

  leave(socket: Socket): void {
    clearTimeout(this.guests.get(socket)?.timer);
    this.guests.delete(socket);
  }

  close(): void {
    for (const socket of this.guests.keys()) socket.destroy();
  }

  private refuse(socket: Socket, cause: string): void {
    this.onRefused(this.guests.get(socket)?.address ?? "", cause);
    this.leave(socket);
    socket.destroy();
  }

  /** The busiest address gives way, so that a flood from one pushes out nobody else. */
  private makeRoom(): void {
    const counts = new Map<string, number>();
    for (const { address } of this.guests.values()) counts.set(address, (counts.get(address) ?? 0) + 1);
    const most = Math.max(...counts.values());
    const oldest = [...this.guests].find(([, { address }]) => counts.get(address) === most);
    if (oldest) this.refuse(oldest[0], "too many connections are waiting");
  }
}
