import { messageOf } from "../../base/errors.js";
import { NATIVE_FRAME_HEADROOM_BYTES, RESULT_WINDOW } from "../../base/limits.js";
import type { ServerConfig } from "../../config/server-config.js";
import type { Connect, ConnectReply, Result } from "../../generated/client.js";
import type { NodeCommand } from "../../generated/storage.js";
import type { ClientCodec } from "../../protocol/codec.js";
import {
  CLUSTER_ID_LABEL,
  NATIVE_MAGIC,
  NATIVE_PROTOCOL_VERSION,
  nativeCodec,
} from "../../protocol/native.js";
import { ZooKeeperCodec } from "../../protocol/zookeeper/codec.js";
import { PASSWORD_BYTES } from "../../protocol/zookeeper/opcodes.js";
import type { Session } from "../../state/sessions.js";
import { COSTLY } from "../budget.js";
import { NOBODY } from "../replication/submitter.js";
import {
  answerFourLetterWord,
  isFourLetterWord,
  isListingWord,
  readsState,
} from "../reports/four-letter-words/answer.js";
import type { NodeReport } from "../reports/types.js";
import type { Channel, Conversation } from "./channel.js";
import { Connection, type ConnectionParts, type Grant } from "./connection.js";

export function grantedTimeoutMs(config: ServerConfig, wantedMs: number): number {
  return Math.min(Math.max(wantedMs, config.sessionTimeoutMinMs), config.sessionTimeoutMaxMs);
}

/**
 * From a connection's first bytes to its session. Opening and resuming both go through the log, so by
 * the reply this node has applied all that the client can have seen anywhere.
 */
export class Handshake implements Conversation {
  /** Set once the client has sent its handshake. */
  timeoutMs: number | null = null;
  private followsMembers = false;
  private codec: ClientCodec | null = null;

  constructor(
    private readonly parts: ConnectionParts,
    private readonly report: NodeReport,
    private readonly channel: Channel,
  ) {}

  advance(): boolean {
    if (this.timeoutMs !== null) return false;
    this.codec ??= this.chooseCodec();
    if (this.codec === null) return this.channel.waitsFor === null;
    let connect: Connect;
    try {
      const frame = this.channel.input.next();
      if (frame === undefined) return true;
      connect = this.codec.decodeConnect(frame);
    } catch (error) {
      this.channel.refuse("protocol", messageOf(error));
      return true;
    }
    this.onConnect(connect);
    return false;
  }

  onClosed(): void {
    // A session opened for a client that has gone expires like any other.
  }

  private chooseCodec(): ClientCodec | null {
    const { channel } = this;
    const word = channel.input.peekWord();
    if (word === undefined) return null;
    if (word === NATIVE_MAGIC) {
      channel.input.skipWord();
      return nativeCodec;
    }
    if (!isFourLetterWord(word)) return new ZooKeeperCodec();
    const { budget } = this.parts.clients;
    if ((budget.spent && isListingWord(word)) || (this.parts.replica.halfApplied && readsState(word))) {
      channel.waitsFor = "time";
      return null;
    }
    channel.output.raw(Buffer.from(answerFourLetterWord(word, this.report)));
    channel.input.skipWord();
    if (word === "srvr" && channel.input.peekWord() === NATIVE_MAGIC)
      channel.output.raw(Buffer.from(`${CLUSTER_ID_LABEL}${this.parts.replica.zab.durable.clusterId}\n`));
    channel.end();
    budget.spend(COSTLY, "answering", word);
    return null;
  }

  private onConnect(connect: Connect): void {
    const { config, clients, replica } = this.parts;
    const timeoutMs = grantedTimeoutMs(config, connect.timeoutMs);
    this.timeoutMs = timeoutMs;
    this.followsMembers = connect.followsMembers;
    const { sessionId, password, lastZxid } = connect;
    if (clients.mode === "readOnly" && connect.allowReadOnly && lastZxid <= replica.state.zxid) {
      this.grantReadOnly(connect, timeoutMs);
    } else if (clients.mode !== "serving") {
      this.channel.end();
    } else if (sessionId !== 0n) {
      this.submit({ kind: "attachSession", sessionId, password, timeoutMs }, (result) => {
        if (result.kind === "failure") this.reply({ kind: "expired" }).end();
        else if (this.hasReached(lastZxid)) this.grantSession(sessionId);
      });
    } else if (lastZxid > replica.state.zxid) {
      this.submit({ kind: "barrier" }, () => {
        if (this.hasReached(lastZxid)) this.openSession(timeoutMs);
      });
    } else {
      this.openSession(timeoutMs);
    }
  }

  /** Asked after a command of ours is applied, when a later zxid can only be another cluster's. */
  private hasReached(zxid: bigint): boolean {
    if (zxid > this.parts.replica.state.zxid) this.channel.refuse("futureZxid");
    return !this.channel.closed;
  }

  private openSession(timeoutMs: number): void {
    if (this.parts.admission.refuseSession() !== null) {
      this.channel.end();
      return;
    }
    const sessionId = this.parts.clients.newSessionId();
    const password = this.parts.host.randomBytes(PASSWORD_BYTES);
    this.submit({ kind: "openSession", sessionId, password, timeoutMs }, (result) => {
      // The id is taken only if the clock was set back across a restart.
      if (result.kind === "failure") this.openSession(timeoutMs);
      else this.grantSession(sessionId);
    });
  }

  private grantSession(sessionId: bigint): void {
    const session = this.parts.replica.state.sessions.get(sessionId) as Session;
    const { attachment, timeoutMs, password, lastNumber } = session;
    this.grant({ sessionId, attachment, timeoutMs, readOnly: false, lastNumber }, sessionId, password);
  }

  /** No session stands behind it. ZooKeeper's clients take a changed or zero id for expiry, so they get one. */
  private grantReadOnly(connect: Connect, timeoutMs: number): void {
    const shownId = this.codec === nativeCodec ? 0n : connect.sessionId || this.parts.clients.newSessionId();
    const password =
      connect.password.length === PASSWORD_BYTES ? connect.password : Buffer.alloc(PASSWORD_BYTES);
    this.grant({ sessionId: 0n, attachment: 0, timeoutMs, readOnly: true, lastNumber: 0 }, shownId, password);
  }

  private grant(terms: Omit<Grant, "followsMembers">, sessionId: bigint, password: Uint8Array): void {
    const { parts, channel } = this;
    const grant = { ...terms, followsMembers: this.followsMembers };
    const codec = this.codec as ClientCodec;
    const frameBytesMax =
      codec === nativeCodec
        ? parts.admission.dataBytesMax + NATIVE_FRAME_HEADROOM_BYTES
        : parts.config.juteFrameBytesMax;
    this.reply({
      kind: "connected",
      protocolVersion: NATIVE_PROTOCOL_VERSION,
      sessionId,
      password,
      timeoutMs: grant.timeoutMs,
      readOnly: grant.readOnly,
      frameBytesMax,
      resultWindow: RESULT_WINDOW,
      lastNumber: grant.lastNumber,
      clusterId: parts.replica.zab.durable.clusterId,
    });
    channel.input.frameBytesMax = frameBytesMax;
    const connection = new Connection(parts, channel, codec, grant);
    parts.clients.establish(channel, connection, grant.readOnly ? null : grant.sessionId);
    if (grant.followsMembers) connection.push(parts.members.addresses());
  }

  private reply(reply: ConnectReply): Channel {
    this.codec?.encodeConnectReply(this.channel.output, reply);
    this.channel.noteOutput();
    return this.channel;
  }

  private submit(command: NodeCommand, then: (result: Result) => void): void {
    const isOpen = (): boolean => !this.channel.closed;
    const { address, identities } = this.channel.socket;
    // No rule reads them. They tell every node's audit log where a session comes from.
    const sender = { ...NOBODY, identities: [{ scheme: "ip", id: address }, ...identities] };
    this.parts.submitter.addOwn(command, (result) => isOpen() && then(result), isOpen, sender);
  }
}
