import { isSystemError, messageOf, OperatorError } from "../base/errors.js";
import type { ServerConfig } from "../config/server-config.js";
import type { BackupHeader } from "../generated/backup.js";
import { NO_NOTES } from "../node/members/own-file.js";
import { SnapshotBuilder } from "../state/snapshot-builder.js";
import { epochOf } from "../zab/zxid.js";
import { BackupFile } from "./backup-file.js";
import type { Progress } from "./progress.js";
import { type Directories, refuseUsed, type Seed, seedDirectory } from "./seed.js";

const CLUSTER_ID_BYTES = 8;

export async function restore(
  path: string,
  target: Directories & Partial<Pick<ServerConfig, "members">>,
  progress: Progress,
): Promise<BackupHeader> {
  const backup = await BackupFile.open(path);
  try {
    const makeRoom = await refuseUsed(target);
    const { header, chunks } = await backup.read();
    const builder = new SnapshotBuilder();
    async function* checked(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        builder.addChunk(chunk);
        yield chunk;
        progress(builder.znodeCount, header.znodeCount);
      }
    }
    const describe = (): Seed => {
      const { zxid, clusterVersion } = builder.finish();
      // At zxid 0, an empty node would seem to be in step already, and would never be sent the image.
      if (zxid !== header.zxid || zxid === 0n) throw new Error("its header does not match its contents");
      // The same on every node that is restored from this file, and foreign to the old cluster's nodes.
      const clusterId = backup.checksum.toString("hex", 0, CLUSTER_ID_BYTES);
      // The others share that id, so this node must never start without them.
      const notes = { ...NO_NOTES, founders: target.members ?? [] };
      return { zxid, epoch: epochOf(zxid) + 1, clusterId, version: clusterVersion, notes };
    };
    await seedDirectory(target, checked(), describe, makeRoom);
    return header;
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    if (!isSystemError(error)) throw backup.describeDamage(messageOf(error));
    throw new OperatorError(`cannot restore: ${error.message}. Check the permissions and the free space.`);
  } finally {
    await backup.close();
  }
}
