import { HEIGHT, LEFT, PARENT, RIGHT } from "./fields.js";
import { NONE, type Row, type Rows } from "./rows.js";
import type { Siblings } from "./siblings.js";

/**
 * Builds the search tree of a znode's first children while they come in the order of their names, with no
 * search and no rotation. The nth takes its place in an endless perfect tree, which `finish` cuts off and balances.
 */
export class SortedRun {
  private count = 0;
  /** Null once it is finished. */
  private lastName: string | null = "";
  private readonly latestByHeight: Row[] = [NONE];

  constructor(
    private readonly rows: Rows,
    private readonly siblings: Siblings,
    private readonly parent: Row,
    private readonly onFinished: (top: Row) => void,
  ) {}

  /** A name out of order finishes the run and is not taken, nor is any after it. */
  append(row: Row, name: string): boolean {
    if (this.lastName === null || name <= this.lastName) {
      this.finish();
      return false;
    }
    const { rows, latestByHeight } = this;
    const place = ++this.count;
    const height = 32 - Math.clz32(place & -place);
    rows.set(row, PARENT, this.parent);
    rows.set(row, HEIGHT, height);
    rows.set(row, LEFT, latestByHeight[height - 1] as Row);
    if ((place >> height) & 1) rows.set(latestByHeight[height + 1] as Row, RIGHT, row);
    latestByHeight[height] = row;
    this.lastName = name;
    return true;
  }

  /** Until then, the children cannot be found or listed. */
  finish(): void {
    if (this.lastName === null) return;
    this.lastName = null;
    let top = NONE;
    // Each bit of the count stands for a row whose left side is whole, and whose right side is the lower bits.
    for (let height = 1; this.count >> (height - 1) > 0; height++)
      if ((this.count >> (height - 1)) & 1) top = this.siblings.join(this.latestByHeight[height] as Row, top);
    this.onFinished(top);
  }
}
