import { HISTORY_BYTES_MAX, HISTORY_CHANGES_MAX } from "../limits.js";
import { Queue } from "../queue.js";
import type { Change } from "../state/tree.js";
import type { Zxid } from "../zab/zxid.js";

export function changeBytes({ path, stat }: Pick<Change, "path" | "stat">): number {
  return path.length + stat.dataLength;
}

/** The latest changes to the tree, from which a stream resumes. */
export class ChangeHistory {
  /** Every change after this zxid is held. */
  private sinceZxid: Zxid = 0n;
  private changes = new Queue<Change>();
  private bytes = 0;

  restartAt(zxid: Zxid): void {
    this.sinceZxid = zxid;
    this.changes = new Queue();
    this.bytes = 0;
  }

  add(made: readonly Change[]): void {
    const { changes } = this;
    for (const change of made) {
      changes.push(change);
      this.bytes += changeBytes(change);
    }
    while (changes.length > HISTORY_CHANGES_MAX || this.bytes > HISTORY_BYTES_MAX) {
      const oldest = changes.shift() as Change;
      this.bytes -= changeBytes(oldest);
      this.sinceZxid = oldest.zxid;
    }
  }

  reaches(zxid: Zxid): boolean {
    return zxid >= this.sinceZxid;
  }

  *after(zxid: Zxid): Generator<Change> {
    const { changes } = this;
    let [low, high] = [0, changes.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((changes.at(middle) as Change).zxid <= zxid) low = middle + 1;
      else high = middle;
    }
    for (let index = low; index < changes.length; index++) yield changes.at(index) as Change;
  }
}
