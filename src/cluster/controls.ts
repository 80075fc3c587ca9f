/** What other processes may ask of a launcher: CLI calls over its socket, and its nodes over IPC. */
import type { Channel } from "./channel.js";
import type { Cluster } from "./cluster.js";
import type { ClusterNode } from "./types.js";

const METHODS = [
  "status",
  "leader",
  "waitUntilSettled",
  "kill",
  "pause",
  "resume",
  "restart",
  "partition",
  "heal",
] as const;

export interface Controls extends Pick<Cluster, (typeof METHODS)[number]> {
  nodes(): Promise<readonly ClusterNode[]>;
}

export function controlsOf(cluster: Cluster): Controls {
  const methods = Object.fromEntries(METHODS.map((name) => [name, cluster[name].bind(cluster)]));
  return { ...methods, nodes: async () => cluster.nodes } as Controls;
}

/** The controls of the launcher at the other end. */
export function controlsOver(channel: Channel<Controls>): Controls {
  const methods = [...METHODS, "nodes" as const].map((name) => [name, channel.call.bind(channel, name)]);
  return Object.fromEntries(methods);
}
