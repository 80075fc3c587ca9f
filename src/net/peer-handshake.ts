import { type Handshake, type Hello, readHandshake, writeHandshake } from "../generated/peer.js";
import type { PeerSocket } from "./peer-socket.js";

export const PEER_PROTOCOL_VERSION = 1;

/** The handshake failed. `duplicateId` says that another live process has this node's id. */
export class HandshakeError extends Error {
  override readonly name: string = "HandshakeError";

  constructor(
    message: string,
    readonly duplicateId = false,
  ) {
    super(message);
  }
}

export function sendHandshake(peer: PeerSocket, message: Handshake): void {
  peer.send(writeHandshake, message);
  peer.flush();
}

/** Waits for the other side's Hello. Closes the socket at the deadline. */
export function receiveHello(peer: PeerSocket, timeoutMs: number): Promise<Hello> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => peer.close("it sent no handshake in time"), timeoutMs);
    peer.onClosed = (reason) => {
      clearTimeout(timer);
      reject(new HandshakeError(reason));
    };
    peer.onInput = () => {
      const message = peer.read(readHandshake);
      if (message === undefined) return;
      clearTimeout(timer);
      peer.onInput = () => {};
      if (message.kind === "rejection") reject(new HandshakeError(message.reason, message.duplicateId));
      else if (message.protocolVersion < 1)
        reject(new HandshakeError("its handshake names no protocol version"));
      else resolve(message);
    };
  });
}
