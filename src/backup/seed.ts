/** Seeds a data directory. All is written aside and then renamed, so no node can start from a part. */
import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { OperatorError } from "../base/errors.js";
import { flushDirectory } from "../base/system/durable.js";
import { DATA_FOLDER, RESTORE_FOLDER_PREFIX } from "../config/data-settings.js";
import type { ServerConfig } from "../config/server-config.js";
import type { Notes } from "../generated/storage.js";
import { DataDirectory, makeFolder } from "../storage/level/data-directory.js";
import { LevelDisk } from "../storage/level/level-disk.js";
import { EMPTY_HEAD, recoverHead } from "../storage/recovery.js";
import { Store } from "../storage/store.js";
import type { DiskWrite, Position } from "../zab/types.js";
import type { Zxid } from "../zab/zxid.js";

export type Directories = Pick<ServerConfig, "dataDir" | "dataLogDir">;
type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Where the new history stands. */
export interface Seed {
  readonly zxid: Zxid;
  /** Its first leader goes far above it, by the clock. */
  readonly epoch: number;
  readonly clusterId: string;
  readonly version: number;
  readonly notes: Notes;
}

/** `describe` is called after the last chunk, and `makeRoom` just before the result is put in place. */
export async function seedDirectory(
  target: Directories,
  chunks: Chunks,
  describe: () => Seed,
  makeRoom: () => void,
): Promise<void> {
  // The log goes in place first, since it is dataDir's folder that tells a finished restore.
  const parents = [...new Set([target.dataLogDir, target.dataDir])];
  const staging = new Map<string, string>();
  const aside = (parent: string): string => staging.get(parent) as string;
  try {
    for (const parent of parents) {
      makeFolder(parent);
      staging.set(parent, mkdtempSync(join(parent, RESTORE_FOLDER_PREFIX)));
      flushDirectory(parent);
    }
    await writeStore(
      new DataDirectory({ dataDir: aside(target.dataDir), dataLogDir: aside(target.dataLogDir) }),
      chunks,
      describe,
    );
    makeRoom();
    for (const parent of parents) {
      // This fails if a node has meanwhile started there.
      renameSync(join(aside(parent), DATA_FOLDER), join(parent, DATA_FOLDER));
      flushDirectory(parent);
    }
    for (const parent of parents) removeStaging(parent);
  } catch (error) {
    for (const folder of staging.values()) rmSync(folder, { recursive: true, force: true });
    throw error;
  }
}

/** A node that has run and never synced leaves a folder with no history. Gives the way to remove that. */
export async function refuseUsed(target: Directories): Promise<() => void> {
  const directory = new DataDirectory(target);
  const used = directory.folders.filter((folder) => existsSync(folder) && readdirSync(folder).length > 0);
  if (used.length > 0 && !(await isWithoutHistory(directory))) {
    throw new OperatorError(
      `${used[0]} already holds a node's data, and restore needs an empty directory. ` +
        "Stop the node and move that folder away, or name another directory.",
    );
  }
  return () => {
    for (const folder of used) rmSync(folder, { recursive: true });
  };
}

async function isWithoutHistory(directory: DataDirectory): Promise<boolean> {
  if (!directory.used || !existsSync(directory.databasePath)) return false;
  let disk: LevelDisk | undefined;
  try {
    disk = await LevelDisk.open(directory, () => {});
    const { currentEpoch, sequence } = await recoverHead(disk);
    return currentEpoch === 0 && sequence > 0 && sequence >= disk.witnessedSequence;
  } catch {
    // It is in use, or damaged.
    return false;
  } finally {
    await disk?.close();
  }
}

/** That of earlier attempts too. */
function removeStaging(parent: string): void {
  for (const name of readdirSync(parent)) {
    if (name.startsWith(RESTORE_FOLDER_PREFIX)) rmSync(join(parent, name), { recursive: true, force: true });
  }
}

/** Writes the image just as a node stores a leader's snapshot. */
async function writeStore(directory: DataDirectory, chunks: Chunks, describe: () => Seed): Promise<void> {
  let fail: (error: Error) => void = () => {};
  const disk = await LevelDisk.open(directory, (error) => fail(error));
  const store = new Store(disk, { head: EMPTY_HEAD, records: [], garbage: [] }, () => {});
  const nowhere: Position = { acceptedEpoch: 0, currentEpoch: 0, lastZxid: 0n, clusterId: "" };
  const write = (parts: Partial<DiskWrite>): Promise<void> =>
    new Promise((resolve, reject) => {
      fail = reject;
      store.enqueue(
        {
          chunks: [],
          rewind: null,
          proposals: [],
          position: nowhere,
          committedZxid: 0n,
          version: 1,
          ...parts,
        },
        resolve,
      );
      store.flush();
    });
  try {
    let index = 0;
    for await (const data of chunks)
      await write({ chunks: [{ kind: "snapshotChunk", index: index++, data }] });
    const { zxid, epoch, clusterId, version, notes } = describe();
    store.note({ ...notes, restoredEpoch: epoch });
    const position = { acceptedEpoch: epoch, currentEpoch: epoch, lastZxid: zxid, clusterId };
    await write({ rewind: { mode: "snap", zxid }, position, version });
  } finally {
    await disk.close();
  }
}
