/** The thread in which ZooKeeper's files become an image. */
import { once } from "node:events";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { OperatorError } from "../../base/errors.js";
import type { Progress } from "../progress.js";
import { Tally } from "../tally.js";
import { convert } from "./convert.js";
import { recover } from "./recover.js";
import type { Folders, ThreadMessage } from "./thread.js";

const ZNODES_PER_PROGRESS = 4096;

const port = parentPort as MessagePort;
const tell = (message: ThreadMessage): void => port.postMessage(message);
let toldSteps = 0;
const progress: Progress = (done, total) => {
  if (done > 0 && done < total && Math.floor(done / ZNODES_PER_PROGRESS) === toldSteps) return;
  toldSteps = Math.floor(done / ZNODES_PER_PROGRESS);
  tell({ kind: "progress", done, total });
};

try {
  const { dataDir, logDir } = workerData as Folders;
  const recovered = await recover(dataDir, logDir, progress);
  const { snapshot, transactions, warnings } = recovered;
  const unsupported = new Tally();
  const { header, chunks } = convert(recovered, unsupported, progress);
  tell({ kind: "read", header, findings: { snapshot, transactions, warnings, unsupported } });
  for await (const chunk of chunks) {
    tell({ kind: "chunk", chunk });
    await once(port, "message");
  }
  tell({ kind: "end" });
} catch (error) {
  if (!(error instanceof OperatorError)) throw error;
  tell({ kind: "refusal", message: error.message });
}
