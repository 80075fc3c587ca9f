/** What follows from the states of a cluster's nodes. */
import type { NodeState } from "./types.js";

export function leads({ role }: NodeState): boolean {
  return role === "leader" || role === "standalone";
}

export function serves(state: NodeState): boolean {
  return leads(state) || state.role === "follower" || state.role === "observer";
}

/** The nodes that run and that no partition keeps from a majority of running voters. */
export function withMajority(states: readonly NodeState[], voters: readonly number[]): NodeState[] {
  const running = states.filter(({ role }) => role !== "down" && role !== "paused");
  return running.filter(({ cutOffFrom }) => {
    const reached = running.filter(({ id }) => voters.includes(id) && !cutOffFrom.includes(id));
    return reached.length > voters.length / 2;
  });
}

/** A deposed leader may not know it yet, so it must have a majority behind it in its own epoch. */
export function leaderOf(states: readonly NodeState[], voters: readonly number[]): NodeState | undefined {
  const able = withMajority(states, voters).filter((state) => serves(state) && voters.includes(state.id));
  return able.find(
    (state) => leads(state) && able.filter(({ epoch }) => epoch === state.epoch).length > voters.length / 2,
  );
}

export function lagBehind(leader: NodeState | undefined, { zxid }: NodeState): number | null {
  if (!leader?.zxid || !zxid) return null;
  const [ahead, own] = [BigInt(leader.zxid), BigInt(zxid)];
  if (ahead >> 32n !== own >> 32n) return null;
  // The nodes are not asked at one instant, so a follower may seem to be ahead.
  return Math.max(0, Number(ahead - own));
}

export function summarize(states: readonly NodeState[]): string {
  const one = ({ id, role, problem }: NodeState): string => `${id} ${role}${problem ? ` (${problem})` : ""}`;
  return states.map(one).join(", ");
}

export function formatGroups(groups: readonly (readonly number[])[]): string {
  return groups.map((group) => group.join(",")).join(" | ");
}
