/** Makes one stopped node the seed of a cluster that replaces the one it belonged to. */

import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { OperatorError } from "../../base/errors.js";
import { FORMER_CLUSTERS_KEPT } from "../../base/limits.js";
import type { ServerConfig } from "../../config/server-config.js";
import type { Member } from "../../generated/members.js";
import { membersInFile, NO_NOTES, shapeOf, withAddressesOf } from "../../node/members/own-file.js";
import { NO_ROSTER } from "../../state/roster.js";
import { DataDirectory } from "../../storage/level/data-directory.js";
import { isInUse } from "../../storage/level/level-disk.js";
import { scavenge } from "../../storage/level/scavenge.js";
import { Witness } from "../../storage/level/witness.js";
import { DamageError } from "../../storage/recovery.js";
import { STORED_MEMBERS_VERSION } from "../../zab/membership.js";
import { epochOf } from "../../zab/zxid.js";
import { chunksOf } from "../chunks.js";
import { seedDirectory } from "../seed.js";
import { refuseOtherOwner } from "../transaction-log.js";
import { type Salvage, salvage } from "./salvage.js";

export interface Recovery extends Salvage {
  /** Of the new cluster. This node alone votes until the others have synced. */
  readonly members: readonly Member[];
}

/** Reads what can be saved, and changes none of it. */
export async function planRecovery(config: ServerConfig): Promise<Recovery> {
  const directory = new DataDirectory(config);
  const nothing = new OperatorError(
    `there is no history in ${directory.description}. Run this on a node that has data. If none has, restore a backup.`,
  );
  if (!existsSync(directory.databasePath)) throw nothing;
  refuseOtherOwner(directory);
  await refuseUnfit(directory);
  const witness = existsSync(directory.witnessPath) ? new Witness(directory.witnessPath) : null;
  witness?.close();
  const saved = salvage(scavenge(directory), witness?.sequenceAtOpen ?? 0);
  if (saved.state.zxid === 0n) throw nothing;
  return { ...saved, members: membersOf(config, saved) };
}

/** Gives the folders that keep the former data. */
export async function carryOutRecovery(
  config: ServerConfig,
  { head, state, members }: Recovery,
): Promise<string[]> {
  const directory = new DataDirectory(config);
  const { zxid, sessions, roster } = state;
  // Stored members are what lets one node serve while the others join.
  const version = Math.max(state.clusterVersion, STORED_MEMBERS_VERSION);
  const formerClusterIds = [head.clusterId, ...state.membership.formerClusterIds].filter((id) => id !== "");
  state.roster = {
    ...NO_ROSTER,
    ...(members === roster.members ? roster : { members, zxid }),
    reconfigZxid: roster.reconfigZxid,
  };
  state.adopt({
    zxid,
    version,
    members: members.map((member) => ({ ...member, role: member.id === config.id ? "voter" : "observer" })),
    formerClusterIds: formerClusterIds.slice(0, FORMER_CLUSTERS_KEPT),
  });
  // A client may have seen writes that are gone, so no session goes on. Each expires, with its ephemerals.
  for (const { password } of sessions.values()) randomBytes(password.length).copy(password);
  const file = membersInFile(config);
  const notes = {
    ...NO_NOTES,
    file,
    founders: file,
    rosterZxid: members === roster.members ? (head.notes?.rosterZxid ?? 0n) : zxid,
  };
  const epoch = Math.max(head.acceptedEpoch, epochOf(zxid)) + 1;
  let kept: string[] = [];
  await refuseUnfit(directory);
  const seed = { zxid, epoch, clusterId: randomBytes(8).toString("hex"), version, notes };
  await seedDirectory(
    config,
    chunksOf(state),
    () => seed,
    () => {
      kept = directory.moveAside("before-recover");
    },
  );
  return kept;
}

/** The file's, unless it is unedited and the cluster has since been reconfigured. */
function membersOf(config: ServerConfig, { head, state: { roster } }: Salvage): readonly Member[] {
  const file = membersInFile(config);
  const edited =
    head.notes === null || head.notes.edit === "members" || shapeOf(head.notes.file) !== shapeOf(file);
  const votes = roster.members.some(({ id, role }) => id === config.id && role === "voter");
  if (!edited && votes && config.members.length > 0) return roster.members;
  // It must lead, even if it was an observer.
  const members = file.map(
    (member): Member => (member.id === config.id ? { ...member, role: "voter" } : member),
  );
  return withAddressesOf(
    file,
    members.map((member) => ({
      ...member,
      host: roster.members.find(({ id }) => id === member.id)?.host || member.host,
    })),
  );
}

async function refuseUnfit(directory: DataDirectory): Promise<void> {
  if (await isInUse(directory))
    throw new OperatorError(`another process is using ${directory.description}. Stop the node first.`);
  try {
    directory.checkFormat();
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
  }
}
