/** The cluster as this node sees it. A launcher fills in what lies behind a broken link. */

import { VERSION } from "../base/system/version.js";
import { lagOf, leaderZxidOf } from "../node/reports/lag.js";
import { standingOf } from "../node/reports/standing.js";
import type { Notice } from "../node/reports/telemetry.js";
import type { NodeStatus } from "../node/reports/types.js";
import { votersOf } from "../zab/membership.js";
import { formatZxid, type Zxid } from "../zab/zxid.js";
import type { LaunchedState, Site } from "./site.js";
import type { ClusterView, EventView, LinkView, MemberView } from "./views.js";

export async function clusterView({ node, config, launcher }: Site): Promise<ClusterView> {
  const [launched, states = []] = await Promise.all([launcher?.nodes(), launcher?.status()]);
  const status = node.report.status();
  const reported = [status, ...status.peers].sort((a, b) => a.id - b.id);
  // A deposed leader may not know it yet, but it has no lag: its epoch is not the real one's.
  const leader = states.find(({ role, lag }) => role === "leader" && lag !== null);
  const leaderZxid = zxidOf(leader) ?? leaderZxidOf(status);
  const { members: listed, clusterVersion } = node.report.members();
  const members = reported.map(({ id, ...report }): MemberView => {
    const state = states.find((each) => each.id === id);
    const member = listed.find((each) => each.member.id === id);
    const zxid = state ? zxidOf(state) : report.zxid;
    return {
      id,
      role: state?.role ?? report.role ?? "unknown",
      zxid: zxid === null ? null : formatZxid(zxid),
      lag: lagOf(zxid, leaderZxid),
      // A node that is no member yet follows the cluster without a vote.
      standing: member ? standingOf(member) : "joining",
      version: member?.version || null,
      httpPort: launched?.find((each) => each.id === id)?.adminPort ?? null,
    };
  });
  const pairs = members.flatMap((a, index) => members.slice(index + 1).map((b) => [a.id, b.id] as const));
  const { znodes, sessions, watches } = node.report.state();
  return {
    id: status.id,
    version: VERSION,
    clusterVersion,
    readOnly: config.consoleReadOnly,
    ready: node.clients.mode === "serving",
    leaderId: status.leaderId,
    epoch: status.epoch,
    counts: { znodes, sessions, watches, connections: node.clients.channels.size },
    members,
    links: pairs.map((ids) => ({ ids, state: reportedLink(status, ids) ?? launchedLink(states, ids) })),
    events: node.telemetry.notices
      .map(({ atMs, notice }) => ({ atMs, ...describe(notice, status.id) }))
      .reverse(),
    launcher: launcher && { partitioned: states.some(({ cutOffFrom }) => cutOffFrom.length > 0) },
  };
}

function zxidOf(state: LaunchedState | undefined): Zxid | null {
  return state?.zxid ? BigInt(state.zxid) : null;
}

/** Null if neither end can be heard from. */
function reportedLink(status: NodeStatus, ids: LinkView["ids"]): LinkView["state"] | null {
  const linked = status.peers.filter((peer) => peer.linked);
  const reports = [{ id: status.id, links: linked.map(({ id }) => id) }, ...linked];
  const ends = reports.filter(({ id }) => ids.includes(id));
  if (ends.length === 0) return null;
  return ends.every(({ id, links }) => links.includes(id === ids[0] ? ids[1] : ids[0])) ? "up" : "broken";
}

function launchedLink(states: readonly LaunchedState[], ids: LinkView["ids"]): LinkView["state"] {
  const ends = states.filter(({ id }) => ids.includes(id));
  if (ends.length === 0) return "unknown";
  const broken = ends.some(
    ({ role, cutOffFrom }) =>
      role === "down" || role === "paused" || cutOffFrom.some((id) => ids.includes(id)),
  );
  return broken ? "broken" : "up";
}

function describe(notice: Notice, ownId: number): Omit<EventView, "atMs"> {
  switch (notice.event) {
    case "looking":
      return { kind: "trouble", text: `Looking for a leader: ${notice.reason}` };
    case "elected":
      return { kind: "progress", text: "Elected, and gathering a quorum" };
    case "following":
      return { kind: "progress", text: `Joining leader ${notice.leaderId}` };
    case "established":
      return { kind: "success", text: `Leading epoch ${notice.epoch}`, leaderId: ownId };
    case "synced": {
      const how = `${notice.mode.toUpperCase()} to ${formatZxid(notice.zxid)}`;
      return {
        kind: "success",
        text: `Synced with leader ${notice.leaderId} by ${how}`,
        leaderId: notice.leaderId,
      };
    }
    case "waitingForHistory":
      return {
        kind: "trouble",
        text: "Not voting until synced: this node is empty, and may not found a cluster",
      };
    case "votersEmpty":
      return { kind: "trouble", text: `No quorum: node ${notice.peerIds.join(" and ")} has no data` };
    case "outdatedPeer":
      return {
        kind: "trouble",
        text: `Node ${notice.peerId} does not know cluster version ${notice.version}`,
      };
    case "slowDisk":
      return { kind: "trouble", text: "Giving up the lead: this node's disk is much slower than a quorum's" };
    case "membership": {
      const { members, version } = notice.membership;
      const ids = members.map(({ id }) => id).join(", ");
      return {
        kind: "success",
        text: `Members ${ids}; voters ${votersOf(members).join(", ")}; cluster version ${version}`,
      };
    }
    case "foreignCluster":
      return { kind: "trouble", text: `Ignoring node ${notice.peerId}, which belongs to another cluster` };
  }
}
