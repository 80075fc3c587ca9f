/** What a node does whose data does not verify. */

import { setTimeout as delay } from "node:timers/promises";
import { DAMAGED_FOLDERS_KEPT } from "../base/limits.js";
import type { ServerConfig } from "../config/server-config.js";
import type { Status } from "../generated/peer.js";
import { PeerLinks } from "../net/peer-links.js";
import type { PeerTransport } from "../net/peer-transport.js";
import type { Logger } from "../node/host.js";
import { RULES_VERSION } from "../state/transaction.js";
import type { DataDirectory } from "../storage/level/data-directory.js";

/** How many election timeouts it waits for a quorum. The time that a peer takes to load is not counted. */
const PATIENCE_ELECTION_TIMEOUTS = 10;
const LABEL = "damaged";

interface Damaged {
  readonly config: ServerConfig;
  readonly logger: Logger;
  readonly directory: DataDirectory;
  readonly transport: PeerTransport;
  /** Empty if not even that could be read. */
  readonly clusterId: string;
}

/** It has no vote and no log. Its cluster id tells empty nodes that there is a history. */
const SILENT: Omit<Status, "clusterId"> = {
  kind: "status",
  role: "looking",
  leaderId: null,
  acceptedEpoch: 0,
  currentEpoch: 0,
  lastZxid: 0n,
  leadingEpoch: 0,
  mayVote: false,
  candidate: false,
  serving: false,
  links: [],
  versionKnown: RULES_VERSION,
  versionAllowed: 1,
  synced: [],
  favoured: false,
  founders: [],
  ask: null,
  formerClusterIds: [],
};

/**
 * Moves the data aside once a quorum serves without this node, since that quorum holds every acknowledged
 * write. Otherwise this may be the best copy that is left, so it throws and touches nothing.
 */
export async function setDamageAside(
  node: Damaged,
  damage: string,
  stop: AbortSignal | undefined,
): Promise<void> {
  const { config, logger, directory } = node;
  const refusal = directory.describeDamage(damage);
  if (config.members.length === 0) throw refusal;
  logger.warn({ event: "damaged" }, `looking for a quorum to resync from, because ${refusal.message}`);
  if (!(await quorumServes(node, stop))) throw refusal;
  const folders = directory.moveAside(LABEL);
  directory.pruneAside(LABEL, DAMAGED_FOLDERS_KEPT);
  logger.warn(
    { event: "movedAside", folders },
    "a quorum serves without this node, so it has moved its damaged data aside, and resyncs",
  );
}

async function quorumServes(
  { config, transport, clusterId }: Damaged,
  stop: AbortSignal | undefined,
): Promise<boolean> {
  const { electionTimeoutMs, heartbeatMs } = config;
  const patienceMs = PATIENCE_ELECTION_TIMEOUTS * electionTimeoutMs;
  const status: Status = { ...SILENT, clusterId: clusterId || "unreadable" };
  const links = new PeerLinks(config, transport);
  const heardAtMs = new Map<number, number>();
  const leadingSinceMs = new Map<number, number>();
  let deadlineMs = performance.now() + patienceMs;
  let served = false;
  const forget = (id: number): void => void (heardAtMs.delete(id) && leadingSinceMs.delete(id));
  const onStatus = (id: number, { role, serving, clusterId: theirs, formerClusterIds }: Status): void => {
    const isOurs = clusterId === "" || [theirs, ...formerClusterIds].includes(clusterId);
    if (!(role === "leading" && serving && isOurs)) leadingSinceMs.delete(id);
    else if (!leadingSinceMs.has(id)) leadingSinceMs.set(id, performance.now());
    // A leader that has lost its quorum knows so within an election timeout.
    served ||= performance.now() - (leadingSinceMs.get(id) ?? Infinity) > electionTimeoutMs + heartbeatMs;
  };
  try {
    links.update({ members: config.members, clusterId });
    await links.start({
      onLinkUp: (id) => heardAtMs.set(id, performance.now()),
      onLinkDown: forget,
      onLinkActive: (id) => heardAtMs.set(id, performance.now()),
      onMessage: (id, message) => message.kind === "status" && onStatus(id, message),
      onHistoryHeard(_, loading) {
        if (loading) deadlineMs = performance.now() + patienceMs;
      },
      onUnreachable() {},
      onRefused() {},
      onExposed() {},
      onFatal() {},
    });
    while (!served && !stop?.aborted && performance.now() < deadlineMs) {
      for (const [id, atMs] of heardAtMs) {
        links.send(id, status);
        if (performance.now() - atMs <= electionTimeoutMs) continue;
        links.disconnect(id);
        forget(id);
      }
      links.flush();
      await delay(heartbeatMs);
    }
    return served;
  } finally {
    links.close();
  }
}
