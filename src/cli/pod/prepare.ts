/** Writes a pod's server lines, and decides whether it founds the cluster. */
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { OperatorError } from "../../base/errors.js";
import { writeWhole } from "../../base/system/durable.js";
import { ConfigFile } from "../../config/config-file.js";
import { DATA_FOLDER, INITIALIZE_FILE } from "../../config/data-settings.js";
import type { JavaFlag } from "../../config/java-flags.js";
import { readAdmin } from "../../config/listeners.js";
import type { AdminConfig } from "../../config/server-config.js";
import { CLIENT_PORT_DEFAULT } from "../../config/settings.js";
import { idsUpTo, type StatefulSet } from "./stateful-set.js";
import { log, persist } from "./waiting.js";

const DATA_DIR = process.env.ZOO_DATA_DIR ?? "/data";
/** The entry script names it as dynamicConfigFile. */
const MEMBERS_FILE = join(DATA_DIR, "members.cfg");

export function adminOf(configFile: string, flags: readonly JavaFlag[]): AdminConfig {
  const admin = readAdmin(new ConfigFile(configFile, flags), CLIENT_PORT_DEFAULT);
  if (admin === null)
    throw new OperatorError("pods ask each other over the HTTP port. Leave admin.enableServer on.");
  return admin;
}

function listMembers(set: StatefulSet, count: number): void {
  const lines = idsUpTo(Math.max(count, set.ownId)).map((id) => `${set.lineOf(id)}\n`);
  writeWhole(MEMBERS_FILE, lines.join(""));
}

export async function prepare(
  set: StatefulSet,
  configFile: string,
  flags: readonly JavaFlag[],
): Promise<void> {
  writeFileSync(join(DATA_DIR, "myid"), `${set.ownId}\n`);
  const hasRun = existsSync(join(DATA_DIR, DATA_FOLDER));
  // It was stopped on its way to founding the cluster.
  if (existsSync(join(DATA_DIR, INITIALIZE_FILE))) return;
  if (hasRun && existsSync(MEMBERS_FILE)) {
    // The cluster stores its members, so such a pod starts even while Kubernetes does not answer.
    const replicas = await set.replicas().catch(() => 0);
    // A list of one would be refused while others are yet to be removed, which takes this very pod.
    if (replicas > 1) listMembers(set, replicas);
    return;
  }
  const founds = await persist("learn of the other pods", async () => {
    const replicas = await set.replicas();
    listMembers(set, replicas);
    return set.ownId === 1 && !hasRun && (await areOthersEmpty(set, replicas, adminOf(configFile, flags)));
  });
  if (!founds) return;
  log("no other pod has data, so this one founds the cluster");
  listMembers(set, 1);
  writeFileSync(join(DATA_DIR, INITIALIZE_FILE), "", { flush: true });
}

/** This volume may be new because the last was lost. So silence throws: any pod may be the one with the data. */
async function areOthersEmpty(set: StatefulSet, replicas: number, admin: AdminConfig): Promise<boolean> {
  const answers = await Promise.allSettled(
    idsUpTo(replicas)
      .slice(1)
      .map(
        async (id) => ((await set.ask(id, "zabstate", admin)) as { last_zxid: string }).last_zxid === "0x0",
      ),
  );
  if (answers.some((answer) => answer.status === "fulfilled" && !answer.value)) return false;
  for (const answer of answers) if (answer.status === "rejected") throw answer.reason;
  return true;
}
