import { NOTICES_KEPT, REFUSAL_LOG_INTERVAL_MS } from "../../base/limits.js";
import type { Failure, Request } from "../../generated/client.js";
import type { Membership } from "../../generated/members.js";
import type { Sender } from "../../generated/storage.js";
import { votersOf } from "../../zab/membership.js";
import type { Notice as CoreNotice } from "../../zab/types.js";
import { formatZxid } from "../../zab/zxid.js";
import type { Host } from "../host.js";
import type { AuditLog } from "./audit.js";

export const REFUSALS = {
  connectionsPerAddress: "refused a connection: its address has reached maxClientCnxns",
  connections: "refused a connection: this node has reached maxCnxns",
  handshakeTimeout: "closed a connection that sent no handshake",
  protocol: "closed a connection that broke the protocol",
  slowInput: "closed a connection that stalled within a long request while others waited for its room",
  unreadOutput: "closed a connection that does not read its replies and events",
  futureZxid: "closed a connection that has seen a later zxid than this cluster has",
  authentication: "closed a connection that failed to authenticate",
  tooLarge: "refused a request that is over a size limit",
  watches: "refused a watch or a stream: the connection or the server has too many",
  memory: "refused a write or a session for want of memory",
  softQuota: "a soft quota is exceeded",
  backPressure: "stopped reading a connection until its requests are answered and its replies are read",
  peer: "refused a peer connection",
  tls: "closed a connection that failed the TLS handshake",
  backups: "refused a backup: too many are under way",
  viewers: "refused a viewer of this node's activity: there are too many",
  audit: "dropped lines of the audit log, which cannot be written",
  accept: "could not accept a connection",
  unresolved: "cannot listen yet, as this node's own host name does not resolve, and will keep trying",
  movedPort: "cannot listen on the client port that a reconfig has set, and will keep trying",
  httpAccess: "refused an HTTP request: it lacks the token or an identity, or comes from another site",
  httpLimit: "refused an HTTP request or connection that is over a limit",
} as const;

const RECOVERY =
  "stop every node, run `zabkeeper recover --config zoo.cfg` on the one with the latest data, and start them";

export type Notice = CoreNotice | { readonly event: "membership"; readonly membership: Membership };

export type Refusal = keyof typeof REFUSALS;

export interface Requester {
  readonly address: string;
  readonly sender: Sender;
}

/** A client's connection, or the address of a caller over HTTP, whose sessions come and go. */
export type Counted = Requester | string;

/** Logs and counts what an operator would want to know. Nothing else depends on it. */
export class Telemetry {
  readonly refusals = new Map<Refusal, number>();
  /** Oldest first. */
  readonly notices: { readonly atMs: number; readonly notice: Notice }[] = [];
  elections = 0;
  readonly proposalBytes = { last: -1, min: -1, max: -1 };
  /** Set by whoever gathers metrics. Each is called once a batch. */
  onFsync: (durationMs: number) => void = () => {};
  onCommit: (durationMs: number) => void = () => {};
  /** Both are null while they are off, and then cost a request nothing. */
  audit: AuditLog | null = null;
  onReply: ((client: Counted, request: Request | Failure, latencyMs: number) => void) | null = null;
  private readonly loggedAtMs = new Map<Refusal, number>();

  constructor(private readonly host: Pick<Host, "logger" | "monotonicMs" | "wallClockMs">) {}

  refuse(refusal: Refusal, fields: object): void {
    const total = (this.refusals.get(refusal) ?? 0) + 1;
    this.refusals.set(refusal, total);
    const nowMs = this.host.monotonicMs();
    if (nowMs - (this.loggedAtMs.get(refusal) ?? Number.NEGATIVE_INFINITY) < REFUSAL_LOG_INTERVAL_MS) return;
    this.loggedAtMs.set(refusal, nowMs);
    this.host.logger[refusal === "backPressure" ? "info" : "warn"](
      { refusal, total, ...fields },
      REFUSALS[refusal],
    );
  }

  noteProposal(bytes: number): void {
    const sizes = this.proposalBytes;
    sizes.min = sizes.last < 0 ? bytes : Math.min(sizes.min, bytes);
    sizes.max = Math.max(sizes.max, bytes);
    sizes.last = bytes;
  }

  notice(notice: Notice): void {
    if (this.notices.push({ atMs: this.host.wallClockMs(), notice }) > NOTICES_KEPT) this.notices.shift();
    if (notice.event === "elected" || notice.event === "following") this.elections++;
    const { logger } = this.host;
    switch (notice.event) {
      case "looking":
        logger.warn(notice, `looking for a leader: ${notice.reason}`);
        break;
      case "following":
        logger.info(notice, `joining leader ${notice.leaderId}`);
        break;
      case "elected":
        logger.info(notice, "elected: gathering a quorum");
        break;
      case "established":
        logger.info(notice, `leading epoch ${notice.epoch}`);
        break;
      case "synced": {
        const [sync, zxid] = [notice.mode.toUpperCase(), formatZxid(notice.zxid)];
        logger.info(
          { event: notice.event, sync, zxid },
          `synced with leader ${notice.leaderId} by ${sync} to ${zxid}`,
        );
        break;
      }
      case "waitingForHistory":
        logger.warn(
          notice,
          "this node is empty and may not found a cluster, as it has heard of a history or db.autocreate is false. " +
            "It will not vote until a leader has synced it, which needs a quorum of the other voters: start them. " +
            `If too many have lost their data, ${RECOVERY}. If no node has any, restore a backup, or move the zabkeeper ` +
            "folder out of every dataDir (with db.autocreate=false, also make a file named initialize there)",
        );
        break;
      case "votersEmpty":
        logger.warn(
          notice,
          `node ${notice.peerIds.join(" and ")} has no data, and the other voters are too few for a quorum. To go on, ${RECOVERY}`,
        );
        break;
      case "outdatedPeer":
        logger.warn(
          notice,
          `node ${notice.peerId} cannot join, as its release does not know cluster version ${notice.version}. Upgrade it`,
        );
        break;
      case "slowDisk":
        logger.warn(
          notice,
          "this node's disk is much slower than a quorum's, and holds up every write, so it gives up the lead",
        );
        break;
      case "membership": {
        const { version, members } = notice.membership;
        const voters = votersOf(members);
        const others = members.map(({ id }) => id).filter((id) => !voters.includes(id));
        logger.info(
          { event: notice.event, version, voters, others },
          `the voters are ${voters.join(", ")}, at cluster version ${version}`,
        );
        break;
      }
      case "foreignCluster":
        logger.warn(
          notice,
          `ignoring node ${notice.peerId}, whose data belongs to another cluster. Check the server lines, ` +
            "or empty the data directory of whichever node is wrong",
        );
        break;
    }
  }
}
