import type { ServerConfig } from "../config/server-config.js";
import type { Status } from "../generated/peer.js";
import type { Clients } from "./clients/clients.js";
import { Connection } from "./clients/connection.js";
import type { Host } from "./host.js";
import type { Members } from "./members/members.js";
import type { Housekeeping } from "./replication/housekeeping.js";
import type { Replica } from "./replication/replica.js";
import type { Telemetry } from "./reports/telemetry.js";
import { TrafficCounter } from "./reports/traffic.js";
import type {
  ConnectionReport,
  NodeReport,
  NodeRole,
  NodeStatus,
  PeerStatus,
  SessionReport,
  WatchReport,
} from "./reports/types.js";
import type { SessionWatcher, Watches } from "./watches/watches.js";

/** The parts of a node that its report is gathered from. */
interface Reported {
  readonly config: ServerConfig;
  readonly host: Pick<Host, "monotonicMs" | "environment">;
  readonly replica: Replica;
  readonly members: Members;
  readonly clients: Clients;
  readonly watches: Watches<SessionWatcher>;
  readonly telemetry: Telemetry;
  readonly serving: boolean;
  readonly housekeeping: Housekeeping | null;
}

const SERVING_ROLES = {
  leading: "leader",
  following: "follower",
  observing: "observer",
  looking: "looking",
} as const;

function roleOf({ role, serving }: Pick<Status, "role" | "serving">): NodeRole {
  return serving ? SERVING_ROLES[role] : "looking";
}

function statusOf({ config, replica, members, clients, serving }: Reported): NodeStatus {
  const { zab, state } = replica;
  // As in ZooKeeper, a node that is no member shows the role that its file gives it.
  const wantsToVote = config.members.some(({ id, role }) => id === config.id && role === "voter");
  const role = roleOf({
    role: zab.role === "observing" && members.isGuest && wantsToVote ? "following" : zab.role,
    serving,
  });
  const peers = members.all
    .filter(({ id }) => id !== config.id)
    .map(({ id }): PeerStatus => {
      const status = zab.statusOf(id);
      return {
        id,
        voter: zab.voters.includes(id),
        linked: status !== null,
        role: status && roleOf(status),
        zxid: status?.lastZxid ?? null,
        links: status?.links ?? [],
        learner: zab.progressOf(id),
      };
    });
  return {
    id: config.id,
    role: role === "leader" && members.standalone ? "standalone" : role,
    voter: zab.voters.includes(config.id),
    readOnly: clients.mode === "readOnly",
    leaderId: serving ? zab.leaderId : null,
    epoch: zab.durable.currentEpoch,
    zxid: state.zxid,
    clusterId: zab.durable.clusterId,
    peers,
  };
}

function connectionsOf({ clients }: Reported): Connection[] {
  return [...clients.channels]
    .map(({ conversation }) => conversation)
    .filter((item) => item instanceof Connection);
}

/** Each answer is worked out when it is asked for, so that reporting costs a request nothing. */
export function reportOn(node: Reported): NodeReport {
  const { config, host, replica, clients, watches, telemetry } = node;
  const startedAtMs = host.monotonicMs();
  return {
    config,
    environment: host.environment,
    uptimeMs: () => Math.round(host.monotonicMs() - startedAtMs),
    members: () => node.members.list(),
    configText: () => node.members.configText,
    status: () => statusOf(node),
    traffic: () =>
      clients.traffic.summary(connectionsOf(node).reduce((sum, { outstanding }) => sum + outstanding, 0)),
    state() {
      const { nodeCount, ephemeralCount, dataBytes } = replica.state.tree.index;
      const sessions = replica.state.sessions.size;
      return { znodes: nodeCount, ephemerals: ephemeralCount, sessions, dataBytes, watches: watches.count };
    },
    connectionCount: () => clients.channels.size,
    *connections(): Iterable<ConnectionReport> {
      for (const { socket, conversation } of clients.channels) {
        const connection = conversation instanceof Connection ? conversation : null;
        const traffic = (connection?.traffic ?? new TrafficCounter()).summary(connection?.outstanding ?? 0);
        yield {
          address: socket.address,
          port: socket.port,
          traffic,
          session: connection?.describe() ?? null,
        };
      }
    },
    *sessions(): Iterable<SessionReport> {
      const { sessions, tree } = replica.state;
      for (const { id, timeoutMs } of sessions.values()) {
        const expiresInMs = node.housekeeping?.expiresInMs(id) ?? null;
        yield { id, timeoutMs, expiresInMs, ephemerals: tree.index.ephemeralsOf(id) };
      }
    },
    *watches(): Iterable<WatchReport> {
      for (const { holder, path, mode } of watches)
        yield { sessionId: holder.grant.sessionId, path, type: mode };
    },
    storage: () => ({ snapshotBytes: replica.store.snapshot.bytes, logBytes: replica.store.logBytes }),
    proposalBytes: () => ({ ...telemetry.proposalBytes }),
    resetTraffic() {
      clients.traffic = new TrafficCounter();
    },
    resetConnectionTraffic() {
      for (const connection of connectionsOf(node)) connection.traffic = new TrafficCounter();
    },
  };
}
