/** How the commands that move a whole tree show their progress and their findings. */
import type { BackupSummary } from "../../backup/backup-file.js";
import { findOversized, type Oversized } from "../../backup/image-znodes.js";
import type { Progress } from "../../backup/progress.js";
import type { Tally } from "../../backup/tally.js";
import { OperatorError } from "../../base/errors.js";
import { JUTE_FRAME_BYTES_CEILING, KIB, MIB } from "../../base/limits.js";
import { printable } from "../../base/printable.js";
import { stopRequested } from "../../base/system/signals.js";
import type { BackupHeader } from "../../generated/backup.js";
import { formatZxid } from "../../zab/zxid.js";
import { print, printJson, warn } from "../output.js";
import { progressBar } from "../progress-bar.js";

const PATHS_IN_A_WARNING = 5;
/** For the rest of a request, beside the data. */
const HEADROOM_BYTES = 64 * KIB;

/** Draws a bar on a terminal. An interruption ends the work at its next step, so that it can clean up. */
export async function withProgress<Value>(
  verb: string,
  work: (progress: Progress) => Promise<Value>,
  interruption = "interrupted, so nothing was written. Run it again.",
): Promise<Value> {
  const interrupted = stopRequested();
  const bar = await progressBar(`${verb} {bar} {percentage}%  {value} of {total} znodes`);
  try {
    return await work((done, total) => {
      if (interrupted.aborted) throw new OperatorError(interruption);
      if (bar?.isActive === false) bar.start(total, done);
      bar?.setTotal(total);
      bar?.update(done);
    });
  } finally {
    bar?.stop();
  }
}

export function fieldsOf({ zxid, znodeCount, timeMs }: BackupHeader): {
  zxid: string;
  znodes: number;
  takenAt: string;
} {
  return { zxid: formatZxid(zxid), znodes: znodeCount, takenAt: new Date(timeMs).toISOString() };
}

export function printWritten(
  file: string,
  summary: BackupSummary,
  json: boolean | undefined,
  more: object = {},
): void {
  const fields = { file, bytes: summary.bytes, ...fieldsOf(summary), ...more };
  if (json) printJson(fields);
  else
    print(
      printable(`Wrote ${fields.znodes} znodes at zxid ${fields.zxid} to ${file} (${fields.bytes} bytes).`),
    );
}

export function warnOf(finding: string, { count, paths }: Pick<Tally, "count" | "paths">): void {
  const named = paths.slice(0, PATHS_IN_A_WARNING).join(", ") + (count > PATHS_IN_A_WARNING ? ", …" : "");
  if (count > 0) warn(`${finding} (${count}: ${named})`);
}

/** `juteFrameBytesMax` is the server's, where that is known. */
export async function warnOfOversized(file: string, juteFrameBytesMax = MIB - 1): Promise<Oversized> {
  const found = await findOversized(file, juteFrameBytesMax + 1);
  const neededBytes = Math.min(found.largestBytes + HEADROOM_BYTES, JUTE_FRAME_BYTES_CEILING);
  const remedy =
    found.largestBytes > JUTE_FRAME_BYTES_CEILING
      ? `set jute.maxbuffer=${neededBytes}, which is its limit, and split what is larger`
      : `set jute.maxbuffer=${neededBytes} on every node, and in Java clients`;
  warnOf(
    `nodes of up to ${found.largestBytes} bytes are kept, but with jute.maxbuffer=${juteFrameBytesMax} ` +
      `cannot be written again at that size; ${remedy}`,
    found,
  );
  return found;
}
