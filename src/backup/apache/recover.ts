/** Arrives at the tree that ZooKeeper would start with: its newest whole snapshot, and the log from there. */
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { isSystemError, OperatorError } from "../../base/errors.js";
import { ProtocolError } from "../../net/frame-reader.js";
import { JuteReader, OPEN_ACL } from "../../protocol/zookeeper/jute.js";
import { counterOf, epochOf, formatZxid, maxZxid, type Zxid } from "../../zab/zxid.js";
import type { Progress } from "../progress.js";
import { DataTree, newNode } from "./data-tree.js";
import { readLog } from "./log.js";
import { Damage } from "./record-reader.js";
import { readSnapshot } from "./snapshot.js";
import { apply, readHeader } from "./transactions.js";

const TRANSACTIONS_PER_PROGRESS = 4096;
const OTHER_NODE = "Use the files of another node";

interface DataFile {
  readonly path: string;
  /** The last transaction before a snapshot, or the first in a log. */
  readonly zxid: Zxid;
}

export interface Recovered {
  readonly tree: DataTree;
  readonly zxid: Zxid;
  /** Null where the log goes back to the first transaction, and there is none. */
  readonly snapshot: string | null;
  readonly transactions: number;
  /** What was passed over, or may be missing. */
  readonly warnings: readonly string[];
}

export async function recover(dataDir: string, logDir: string, progress: Progress): Promise<Recovered> {
  try {
    return await new Recovery(progress).run(dataDir, logDir);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    throw new OperatorError(
      `cannot read ZooKeeper's files (${error.message}). Check the path and its permissions.`,
    );
  }
}

/** Oldest first. The directory may be the one that zoo.cfg names, or its version-2. */
function filesIn(directory: string, pattern: RegExp): DataFile[] {
  const folder = existsSync(join(directory, "version-2")) ? join(directory, "version-2") : directory;
  const files = readdirSync(folder).flatMap((name) => {
    const digits = pattern.exec(name)?.[1];
    return digits === undefined ? [] : [{ path: join(folder, name), zxid: BigInt(`0x${digits}`) }];
  });
  return files.sort((a, b) => Number(a.zxid - b.zxid));
}

/** With no snapshot, only the very first epoch may begin the log. */
function follows(zxid: Zxid, last: Zxid, hasSnapshot: boolean): boolean {
  if (zxid <= last + 1n) return true;
  return (
    epochOf(zxid) > epochOf(last) && counterOf(zxid) <= 1 && (hasSnapshot || last > 0n || epochOf(zxid) === 1)
  );
}

class Recovery {
  private tree = new DataTree(newNode({ data: Buffer.alloc(0), acl: OPEN_ACL, owner: 0n }, 0n, 0));
  private snapshot: DataFile | null = null;
  private zxid: Zxid = 0n;
  /** The files show that ZooKeeper had come this far. */
  private reachedZxid: Zxid = 0n;
  private transactions = 0;
  private readonly warnings: string[] = [];

  constructor(private readonly progress: Progress) {}

  async run(dataDir: string, logDir: string): Promise<Recovered> {
    const logs = filesIn(logDir, /^log\.([\da-f]{1,16})$/);
    for (const file of filesIn(dataDir, /^snapshot\.([\da-f]{1,16})(\.gz|\.snappy)?$/).reverse())
      if (this.snapshot === null) await this.load(file);
    if (this.snapshot === null && logs.length === 0)
      throw new OperatorError(
        `${dataDir} has no whole snapshot and no log. Name the dataDir of ZooKeeper's zoo.cfg.`,
      );
    const first = logs.findLastIndex(({ zxid }) => zxid <= this.zxid + 1n);
    for (const file of logs.slice(Math.max(first, 0))) await this.replay(file);

    const { tree, zxid, transactions, warnings } = this;
    if (logs.length === 0) {
      warnings.push(
        `${logDir} has no log, so any write since the snapshot is missing. If zoo.cfg has a dataLogDir, give it with --log-dir.`,
      );
    } else if (zxid < this.reachedZxid) {
      warnings.push(
        `the log ends at ${formatZxid(zxid)}, but a snapshot shows that ZooKeeper reached ${formatZxid(this.reachedZxid)}, ` +
          `so writes are missing. ${OTHER_NODE}.`,
      );
    }
    tree.closeDeadSessions(zxid);
    return { tree, zxid, snapshot: this.snapshot?.path ?? null, transactions, warnings };
  }

  private async load(file: DataFile): Promise<void> {
    const read = await readSnapshot(file.path, this.progress).catch((error: unknown) => {
      throw explained(error, file, "or move it away, so that an older snapshot and its logs are used");
    });
    this.reachedZxid = [file.zxid, read?.fuzzyUntilZxid ?? 0n].reduce(maxZxid, this.reachedZxid);
    if (read === null)
      this.warnings.push(`${file.path} is cut short, so it is passed over, as ZooKeeper does.`);
    else [this.tree, this.snapshot, this.zxid] = [read.tree, file, file.zxid];
  }

  private async replay(file: DataFile): Promise<void> {
    try {
      for await (const { offset, transaction } of readLog(file.path)) {
        if (transaction !== null) this.applyEntry(new JuteReader(transaction), file);
        else
          this.warnings.push(
            `${file.path} ends in a cut entry at byte ${offset}, which is left out, as ZooKeeper does.`,
          );
      }
    } catch (error) {
      throw explained(
        error,
        file,
        "or accept the loss of all later writes: in a copy, cut it at that byte and remove the later logs",
      );
    }
  }

  private applyEntry(input: JuteReader, file: DataFile): void {
    const header = readHeader(input);
    if (this.snapshot !== null && header.zxid <= this.snapshot.zxid) return;
    if (!follows(header.zxid, this.zxid, this.snapshot !== null)) {
      throw new OperatorError(
        `the transactions between ${formatZxid(this.zxid)} and ${formatZxid(header.zxid)}, which is in ${file.path}, are ` +
          `missing. ${OTHER_NODE}, or put the missing snapshot or log back.`,
      );
    }
    apply(this.tree, header, input);
    this.zxid = maxZxid(this.zxid, header.zxid);
    if (++this.transactions % TRANSACTIONS_PER_PROGRESS === 0) this.progress(0, this.tree.count);
  }
}

function explained(error: unknown, { path }: DataFile, remedy: string): unknown {
  if (!(error instanceof Damage || error instanceof ProtocolError)) return error;
  return new OperatorError(`${path} is damaged: ${error.message}. ${OTHER_NODE}, ${remedy}.`);
}
