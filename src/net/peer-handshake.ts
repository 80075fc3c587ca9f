/** Both sides of the Handshake of proto/peer.proto. */
import { createHmac, randomBytes } from "node:crypto";
import { NO_BYTES } from "../base/protobuf.js";
import { sameSecret } from "../base/secret.js";
import {
  type Handshake,
  type Hello,
  type Rejection,
  readHandshake,
  writeHandshake,
} from "../generated/peer.js";
import type { PeerSocket } from "./peer-socket.js";

const PEER_PROTOCOL_VERSION = 2;
const NONCE_BYTES = 32;
const SAME_SECRET = "Give every node the same peerSecret";

type Facts = Partial<Pick<Rejection, "duplicateId" | "hasHistory" | "loading">>;

/** The handshake failed. `facts` are those of the Rejection that was received, or is to be sent. */
export class HandshakeError extends Error {
  override readonly name: string = "HandshakeError";

  constructor(
    message: string,
    readonly facts: Facts = {},
  ) {
    super(message);
  }
}

/** This node, as it presents itself. */
export interface Self {
  readonly id: number;
  readonly instance: bigint;
  readonly secret: string | null;
  /** Empty while it has no history. */
  clusterId: string;
}

export function sendHandshake(peer: PeerSocket, message: Handshake): void {
  peer.send(writeHandshake, message);
  peer.flush();
}

export function helloOf({ id, instance, clusterId }: Self, toId: number, nonce = NO_BYTES): Hello {
  return {
    kind: "hello",
    protocolVersion: PEER_PROTOCOL_VERSION,
    fromId: id,
    toId,
    instance,
    nonce,
    clusterId,
    keeps: false,
  };
}

/** The caller sets the deadline, by closing the socket. */
async function receive<Kind extends Handshake["kind"]>(
  peer: PeerSocket,
  kind: Kind,
): Promise<Extract<Handshake, { kind: Kind }>> {
  const message = await peer.next(readHandshake);
  if (message.kind === "rejection") {
    // Only a Hello comes after the proofs. Before them, this could be a stranger's word.
    throw new HandshakeError(message.reason, kind === "hello" ? message : {});
  }
  if (message.kind !== kind) throw new HandshakeError(`it sent a ${message.kind} where a ${kind} was due`);
  if (message.kind === "hello" && message.protocolVersion < 1) {
    throw new HandshakeError("its handshake names no protocol version");
  }
  return message as Extract<Handshake, { kind: Kind }>;
}

/** The nonces stop a replay, the side a reflection, and the ids a relay to another node. */
function macOf(secret: string, side: "dialler" | "listener", hello: Hello, challenge: Uint8Array): Buffer {
  const nonces = [hello.nonce, challenge].map((nonce) => Buffer.from(nonce).toString("hex"));
  const text = ["zabkeeper", side, hello.fromId, hello.toId, ...nonces].join(" ");
  return createHmac("sha256", secret).update(text).digest();
}

async function receiveProof(peer: PeerSocket, expected: Buffer): Promise<void> {
  const { mac } = await receive(peer, "proof");
  if (!sameSecret(mac, expected)) throw new HandshakeError(`the secrets differ. ${SAME_SECRET}`);
}

/** The dialler's side. Gives the Hello of node `toId`. */
export async function introduce(peer: PeerSocket, self: Self, toId: number): Promise<Hello> {
  const { secret } = self;
  const own = helloOf(self, toId, secret ? randomBytes(NONCE_BYTES) : NO_BYTES);
  sendHandshake(peer, own);
  if (secret) {
    const { nonce } = await receive(peer, "challenge");
    sendHandshake(peer, { kind: "proof", mac: macOf(secret, "dialler", own, nonce) });
    await receiveProof(peer, macOf(secret, "listener", own, nonce));
  }
  const hello = await receive(peer, "hello");
  if (hello.fromId !== toId) throw new HandshakeError(`node ${hello.fromId} answered instead`);
  return hello;
}

/**
 * The listener's side, up to its own Hello. Gives the dialler's. The dialler proves itself first, so a
 * stranger gets nothing against which to try guesses.
 */
export async function identify(peer: PeerSocket, { id, secret }: Self): Promise<Hello> {
  const hello = await receive(peer, "hello");
  if (hello.nonce.length !== (secret ? NONCE_BYTES : 0)) {
    throw new HandshakeError(`only one of the two nodes has a secret. ${SAME_SECRET}`);
  }
  const nonce = randomBytes(NONCE_BYTES);
  if (secret) {
    sendHandshake(peer, { kind: "challenge", nonce });
    await receiveProof(peer, macOf(secret, "dialler", hello, nonce));
  }
  // Checked before our proof, which would otherwise vouch for another node's id.
  if (hello.toId !== id) {
    throw new HandshakeError(
      `node ${hello.fromId} dialled node ${hello.toId} and reached node ${id}: check myid and the server lines`,
    );
  }
  if (secret) sendHandshake(peer, { kind: "proof", mac: macOf(secret, "listener", hello, nonce) });
  return hello;
}
