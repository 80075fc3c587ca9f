/** Imports ZooKeeper's files in a thread, whose heap can be sized to the machine and can run out without a crash. */
import { on } from "node:events";
import { Worker } from "node:worker_threads";
import { codeOf, OperatorError } from "../../base/errors.js";
import { IMPORT_HEAP_MEMORY_SHARE, MIB } from "../../base/limits.js";
import { givenHeapBytes, machineBytes } from "../../config/memory.js";
import type { BackupHeader } from "../../generated/backup.js";
import { type BackupSummary, writeBackupFile } from "../backup-file.js";
import type { Progress } from "../progress.js";
import type { Tally } from "../tally.js";
import type { Recovered } from "./recover.js";

const ENTRY = new URL("../../../dist/backup/apache/thread-main.js", import.meta.url);

export interface Folders {
  readonly dataDir: string;
  readonly logDir: string;
}

export interface Findings extends Omit<Recovered, "tree" | "zxid"> {
  readonly unsupported: Pick<Tally, "count" | "paths">;
}

/** After each chunk it waits for any message. */
export type ThreadMessage =
  | { readonly kind: "progress"; readonly done: number; readonly total: number }
  | { readonly kind: "refusal"; readonly message: string }
  | { readonly kind: "read"; readonly header: BackupHeader; readonly findings: Findings }
  | { readonly kind: "chunk"; readonly chunk: Uint8Array }
  | { readonly kind: "end" };

export async function importFiles(
  folders: Folders,
  file: string,
  progress: Progress,
): Promise<{ summary: BackupSummary; findings: Findings }> {
  const heapMib = Math.floor((givenHeapBytes() || IMPORT_HEAP_MEMORY_SHARE * machineBytes()) / MIB);
  const thread = new Worker(ENTRY, {
    workerData: folders,
    resourceLimits: { maxOldGenerationSizeMb: heapMib },
  });
  const messages = on(thread, "message");
  const next = async (): Promise<ThreadMessage> => {
    for (;;) {
      const [message] = (await messages.next()).value as [ThreadMessage];
      if (message.kind === "refusal") throw new OperatorError(message.message);
      if (message.kind !== "progress") return message;
      progress(message.done, message.total);
    }
  };
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (let message = await next(); message.kind === "chunk"; message = await next()) {
      thread.postMessage(null);
      yield message.chunk;
    }
  }
  try {
    let findings!: Findings;
    const summary = await writeBackupFile(file, async () => {
      const read = (await next()) as Extract<ThreadMessage, { kind: "read" }>;
      findings = read.findings;
      return { header: read.header, chunks: chunks() };
    });
    return { summary, findings };
  } catch (error) {
    if (codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") throw error;
    throw new OperatorError(
      `ZooKeeper's tree does not fit in a heap of ${heapMib} MiB, so nothing was written. Run it again with ` +
        `NODE_OPTIONS=--max-old-space-size=${4 * heapMib}, on a machine that has twice that memory.`,
    );
  } finally {
    await thread.terminate();
  }
}
