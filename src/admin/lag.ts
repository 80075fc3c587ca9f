import type { NodeStatus } from "../server/report.js";
import { counterOf, epochOf, type Zxid } from "../zab/zxid.js";

/** Transactions between a zxid and the leader's, of its present epoch alone. Null with no leader. */
export function lagOf(status: NodeStatus, zxid: Zxid | null): number | null {
  const leader =
    status.leaderId === status.id ? status : status.peers.find(({ id }) => id === status.leaderId);
  const ahead = leader?.zxid ?? null;
  if (ahead === null || zxid === null) return null;
  // A peer's zxid is as old as its last heartbeat, so a follower may seem to be ahead.
  if (zxid >= ahead) return 0;
  return epochOf(zxid) === epochOf(ahead) ? Number(ahead - zxid) : counterOf(ahead);
}
