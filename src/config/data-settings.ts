/** Where a node keeps its data, and what it learns from there before it starts: its id. */

import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { codeOf, messageOf } from "../base/errors.js";
import { type ConfigFile, syntaxHint } from "./config-file.js";
import { parseNodeId, type ServerLine } from "./members.js";
import { quoted, refusal } from "./messages.js";
import { unescaped } from "./properties.js";
import type { ServerConfig } from "./server-config.js";
import { suggestKey } from "./suggest.js";
import { readLines } from "./text-file.js";
import { NODE_ID } from "./value-types.js";

type DirectoryKey = "dataDir" | "dataLogDir";

/** Under dataDir and dataLogDir: the node's own files, and those of a restore that is under way. */
export const DATA_FOLDER = "zabkeeper";
export const RESTORE_FOLDER_PREFIX = "zabkeeper.restoring-";

/** In dataDir: lets an empty node found a cluster despite db.autocreate=false. It is removed once that is done. */
export const INITIALIZE_FILE = "initialize";

/** A backslash before the brace makes it plain text. */
const ID_PLACEHOLDER = /(\\.)|\{id\}/gs;

export function directoryOf(file: ConfigFile, key: DirectoryKey | "audit.file", id: number): string {
  const property = file.properties.get(key) ?? file.properties.get("dataDir");
  if (property === undefined) {
    const misspelt = [...file.properties.values()].find((other) => suggestKey(other.key) === "dataDir");
    if (misspelt !== undefined) {
      throw refusal(misspelt, `dataDir is not set, and ${quoted(misspelt.key)} is; did you mean dataDir?`);
    }
    throw file.refusal("dataDir", "dataDir is not set. Add a line such as dataDir=/var/lib/zabkeeper.");
  }
  const written = property.written.replace(
    ID_PLACEHOLDER,
    (_, kept: string | undefined) => kept ?? String(id),
  );
  return resolve(unescaped(written, property));
}

/** Whether dataDir has an `{id}`, so that no myid can be found until the id is known. */
export function dataDirNeedsId(file: ConfigFile): boolean {
  return directoryOf(file, "dataDir", 1) !== directoryOf(file, "dataDir", 2);
}

export function findNodeId(
  file: ConfigFile,
  lines: readonly ServerLine[],
  standalone: boolean,
  given: number | undefined,
): number {
  if (given !== undefined && parseNodeId(String(given)) === undefined) {
    throw refusal(file, `--id is ${given}. It must be ${NODE_ID.expected}.`);
  }
  const ids = lines.map(({ member }) => member.id);
  const choices = `one of ${ids.join(", ")}`;
  const assumed = given ?? ids[0] ?? 1;
  if (given === undefined && !standalone && dataDirNeedsId(file)) {
    throw file.refusal(
      "dataDir",
      `dataDir has {id}, so this file serves several nodes. Pass --id with ${choices}.`,
    );
  }
  const dataDir = directoryOf(file, "dataDir", assumed);
  const myid = { file: join(dataDir, "myid") };
  const stored = list(file, "dataDir", dataDir).includes("myid") ? readMyid(file, myid.file) : undefined;
  if (stored === undefined && given === undefined && !standalone) {
    // A slip in dataDir shows first as a missing myid.
    const hint = syntaxHint(file.properties.get("dataDir") ?? { written: "" });
    throw refusal(
      myid,
      `the myid file is missing. Write this node's id (${choices}) into it, or pass --id.${hint}`,
    );
  }
  if (stored !== undefined && stored !== assumed && (given !== undefined || dataDirNeedsId(file))) {
    throw refusal(
      myid,
      `myid is ${stored}, but this is node ${assumed}. Pass --id ${stored}, or give each node a dataDir of its own.`,
    );
  }
  const id = stored ?? assumed;
  if (ids.length > 0 && !ids.includes(id)) {
    const [place, name] = stored === undefined ? [file, "--id"] : [myid, "myid"];
    const problem = `${name} is ${id}, but there is no server.${id} line. Use ${choices}, or add the line.`;
    if (!standalone) throw refusal(place, `${problem} A member that is to leave keeps its former lines.`);
    file.warn(place, problem);
  }
  return id;
}

function readMyid(config: ConfigFile, file: string): number {
  const [text = "", ...rest] = readLines(file, "the myid file")
    .map((line) => line.trim())
    .filter((line) => line !== "");
  const id = parseNodeId(text);
  if (id === undefined) {
    const problem = text === "" ? "is empty" : `is ${quoted(text)}`;
    throw refusal(
      { file },
      `myid ${problem}. Write this node's id into it, ${NODE_ID.expected}, and nothing else.`,
    );
  }
  // `echo 2 >> myid` leaves two ids.
  const second = rest.map(parseNodeId).find((other) => other !== undefined && other !== id);
  if (second !== undefined)
    config.warn({ file }, `myid holds both ${id} and ${second}. The first counts. Keep only this node's id.`);
  return id;
}

/** Starting empty beside ZooKeeper's files, or half a restore, would look to every client as if its data were lost. */
export function refuseEmptyStart(
  file: ConfigFile,
  key: DirectoryKey,
  directory: string,
  standalone: boolean,
): void {
  if (!file.get("datadir.autocreate") && !existsSync(directory))
    throw file.refusal(
      key,
      `${key} ${directory} is missing, and datadir.autocreate is false. Mount it, or make it.`,
    );
  const names = list(file, key, directory);
  if (names.includes(DATA_FOLDER) && list(file, key, join(directory, DATA_FOLDER)).length > 0) return;
  const unfinished = names.find((name) => name.startsWith(RESTORE_FOLDER_PREFIX));
  if (unfinished !== undefined) {
    throw file.refusal(
      key,
      `a restore into ${directory} has not finished. Run \`zabkeeper restore\` again, or remove ${unfinished} to start empty.`,
    );
  }
  if (names.includes(DATA_FOLDER) || !holdsApacheData(file, key, directory)) return;
  const problem = `${key} ${directory} ${APACHE_DATA_ADVICE}`;
  if (standalone) throw file.refusal(key, problem);
  // It may be a migrated node that is being replaced, which only its peers can tell.
  file.warn(key, `unless this node's cluster already runs on zabkeeper, it will not start: ${problem}`);
}

export const APACHE_DATA_ADVICE =
  "holds Apache ZooKeeper's data (version-2). Stop ZooKeeper, convert the last leader's with " +
  "`zabkeeper import --data-dir DIR [--log-dir DIR] FILE`, and run `zabkeeper restore FILE --config zoo.cfg` " +
  "on every node. Or use an empty directory.";

export function foundingBarOf(
  file: ConfigFile,
  id: number,
  standalone: boolean,
): ServerConfig["foundingBar"] {
  const keys: DirectoryKey[] = ["dataDir", "dataLogDir"];
  if (!standalone && keys.some((key) => holdsApacheData(file, key, directoryOf(file, key, id))))
    return "apacheData";
  if (file.get("db.autocreate")) return null;
  return list(file, "dataDir", directoryOf(file, "dataDir", id)).includes(INITIALIZE_FILE)
    ? null
    : "autocreate";
}

function holdsApacheData(file: ConfigFile, key: DirectoryKey, directory: string): boolean {
  if (!list(file, key, directory).includes("version-2")) return false;
  return list(file, key, join(directory, "version-2")).some((name) => /^(snapshot|log)\./.test(name));
}

/** A directory that is yet to be made is empty. */
function list(file: ConfigFile, key: DirectoryKey, directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw file.refusal(
      key,
      `cannot read ${key} (${messageOf(error)}). Name a directory that this user may use.`,
    );
  }
}
