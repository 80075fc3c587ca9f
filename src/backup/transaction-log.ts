/** Reads a stopped node's log for people. Nothing that could be used to log in is given out. */

import { isUtf8 } from "node:buffer";
import { existsSync, statSync } from "node:fs";
import { OperatorError } from "../base/errors.js";
import { hex } from "../base/hex.js";
import type { AclEntry, Result } from "../generated/client.js";
import type { Membership } from "../generated/members.js";
import { withoutHashes } from "../state/acl.js";
import { applyProposal } from "../state/batch.js";
import { SnapshotBuilder } from "../state/snapshot-builder.js";
import { State } from "../state/state.js";
import type { DataDirectory } from "../storage/level/data-directory.js";
import { isInUse, LevelDisk } from "../storage/level/level-disk.js";
import { DamageError, recover } from "../storage/recovery.js";
import { votersOf } from "../zab/membership.js";
import { formatZxid, type Zxid } from "../zab/zxid.js";

export interface LoggedTransaction {
  readonly zxid: string;
  readonly time: string;
  /** Null for a node's own commands. */
  readonly session: string | null;
  readonly command: { readonly kind: string } & Record<string, unknown>;
  /** `ok`, or the code of the failure. */
  readonly outcome: string;
  /** What it did, which a command alone does not tell of a sequential name or an ended session. */
  readonly changes: readonly { readonly type: string; readonly path: string }[];
  /** False where this node had not yet recorded the commit. */
  readonly committed: boolean;
}

export interface LogListener {
  /** The log starts after this zxid. */
  onSnapshot(zxid: Zxid): void;
  onTransaction(transaction: LoggedTransaction): void;
}

/** As plain JSON values. It goes by field names, so that it also covers commands that are added later. */
function shown(value: unknown): unknown {
  if (typeof value === "bigint") return hex(value);
  if (value instanceof Uint8Array) {
    return isUtf8(value) ? Buffer.from(value).toString() : { base64: Buffer.from(value).toString("base64") };
  }
  if (Array.isArray(value)) return value.map(shown);
  if (typeof value !== "object" || value === null) return value;
  const fields = Object.entries(value).filter(([name]) => name !== "password");
  return Object.fromEntries(
    fields.map(([name, field]) => [name, shown(name === "acl" ? withoutHashes(field as AclEntry[]) : field)]),
  );
}

/** Its transaction is a barrier, which would say nothing. */
function commandOf({ version, members }: Membership): LoggedTransaction["command"] {
  return { kind: "membership", version, members: members.map(({ id }) => id), voters: votersOf(members) };
}

function outcomeOf(result: Result): string {
  if (result.kind === "multiFailure") return result.failure.code;
  return result.kind === "failure" ? result.code : "ok";
}

function refuseToOpen(directory: DataDirectory): void {
  if (!directory.used) {
    throw new OperatorError(
      `there is no node's data in ${directory.description}. Name the dataDir of its zoo.cfg, and check its permissions.`,
    );
  }
  if (!existsSync(directory.databasePath)) {
    throw new OperatorError(
      `there is no log in ${directory.description}. If the node has a dataLogDir, name the node by --config.`,
    );
  }
  refuseOtherOwner(directory);
}

/** Opening LevelDB makes files, which the node could then not use. */
export function refuseOtherOwner(directory: DataDirectory): void {
  const { uid } = statSync(directory.databasePath);
  if (uid !== (process.getuid?.() ?? uid)) {
    throw new OperatorError(
      `${directory.description} belongs to user ${uid}. Run this as that user, or on a copy.`,
    );
  }
}

/** The log holds commands and not their outcomes, so it is replayed on the snapshot. */
export async function readTransactionLog(directory: DataDirectory, listener: LogListener): Promise<void> {
  refuseToOpen(directory);
  if (await isInUse(directory))
    throw new OperatorError(`another process is using ${directory.description}. Stop the node first.`);
  const builder = new SnapshotBuilder();
  let state = new State();
  let disk: LevelDisk | undefined;
  const changes: LoggedTransaction["changes"][number][] = [];
  try {
    disk = await LevelDisk.open(directory, () => {});
    await recover(disk, disk.witnessedSequence, {
      onChunk: (chunk) => builder.addChunk(chunk),
      onSnapshotEnd({ snapshot }) {
        if (snapshot.chunkCount > 0) state = builder.finish();
        listener.onSnapshot(state.zxid);
      },
      onProposal: (proposal, committed) =>
        applyProposal(state, proposal, {
          onSubmission: () => {},
          onChanges(made) {
            for (const { type, path } of made) changes.push({ type, path });
            return made.length;
          },
          onApplied: ({ command }, { zxid, timeMs, sender }, result) =>
            listener.onTransaction({
              zxid: formatZxid(zxid),
              time: new Date(timeMs).toISOString(),
              session: sender.sessionId === 0n ? null : hex(sender.sessionId),
              command: proposal.membership
                ? commandOf(proposal.membership)
                : (shown(command) as LoggedTransaction["command"]),
              outcome: outcomeOf(result),
              changes: changes.splice(0),
              committed,
            }),
        }),
    });
  } catch (error) {
    throw error instanceof DamageError ? directory.describeDamage(error.message) : error;
  } finally {
    await disk?.close();
  }
}
