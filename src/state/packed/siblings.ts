import { HEIGHT, LEFT, RIGHT } from "./fields.js";
import { NONE, type Row, type Rows } from "./rows.js";
import type { Slabs } from "./slabs.js";

/** An AVL tree of 2^31 rows is at most 45 high. */
const HEIGHT_MAX = 48;

/** Goes through siblings in the order of their names. It is void once one of them comes or goes. */
export class SiblingCursor {
  constructor(
    private readonly rows: Rows,
    /** Those still to come whose left side is done, the next one last. */
    private readonly pending: Row[],
  ) {}

  /** NONE at the end. */
  get row(): Row {
    const { pending } = this;
    return pending.length === 0 ? NONE : (pending[pending.length - 1] as Row);
  }

  advance(): void {
    const { rows, pending } = this;
    for (let row = rows.get(pending.pop() as Row, RIGHT); row !== NONE; row = rows.get(row, LEFT))
      pending.push(row);
  }
}

/**
 * The children of each znode, as an AVL tree by name. Unlike a hash table it lists in order from any name,
 * never grows in one long step, and is as quick for chosen names as for any. A search takes the top of
 * one such tree, and the name in KEY.
 */
export class Siblings {
  /** The rows that the last search passed, and the side that it took at each. */
  private readonly trail = new Int32Array(HEIGHT_MAX);
  private readonly sides = new Int32Array(HEIGHT_MAX);
  private depth = 0;

  constructor(
    private readonly rows: Rows,
    private readonly slabs: Slabs,
  ) {}

  find(top: Row): Row {
    const { trail, sides } = this;
    let row = top;
    let depth = 0;
    for (; row !== NONE; depth++) {
      const order = this.slabs.compareKey(row);
      if (order === 0) break;
      const side = order < 0 ? LEFT : RIGHT;
      trail[depth] = row;
      sides[depth] = side;
      row = this.rows.get(row, side);
    }
    this.depth = depth;
    return row;
  }

  /** Those whose names follow the key. */
  after(top: Row): SiblingCursor {
    const pending: Row[] = [];
    for (let row = top; row !== NONE; ) {
      const follows = this.slabs.compareKey(row) < 0;
      if (follows) pending.push(row);
      row = this.rows.get(row, follows ? LEFT : RIGHT);
    }
    return new SiblingCursor(this.rows, pending);
  }

  /** Puts a row where the last search ended, having found nothing. Gives the new top. */
  insert(row: Row): Row {
    this.rows.set(row, LEFT, NONE);
    this.rows.set(row, RIGHT, NONE);
    this.rows.set(row, HEIGHT, 1);
    return this.retrace(this.depth, row);
  }

  /** Gives a row a right side that is no higher than its left, and gives the top of the whole. */
  join(row: Row, right: Row): Row {
    const { rows, trail, sides } = this;
    let left = rows.get(row, LEFT);
    let depth = 0;
    for (; rows.get(left, HEIGHT) > rows.get(right, HEIGHT) + 1; left = rows.get(left, RIGHT)) {
      trail[depth] = left;
      sides[depth++] = RIGHT;
    }
    rows.set(row, LEFT, left);
    rows.set(row, RIGHT, right);
    return this.retrace(depth, this.measure(row));
  }

  /** Takes out a row that is there, and gives the new top. */
  remove(top: Row): Row {
    const { rows, trail, sides } = this;
    const row = this.find(top);
    const place = this.depth;
    if (rows.get(row, RIGHT) === NONE) return this.retrace(place, rows.get(row, LEFT));
    // The next in order has no left side, so it is easily taken out, and stands in for the row.
    let next = rows.get(row, RIGHT);
    let depth = place + 1;
    for (; rows.get(next, LEFT) !== NONE; next = rows.get(next, LEFT)) {
      trail[depth] = next;
      sides[depth++] = LEFT;
    }
    const rest = rows.get(next, RIGHT);
    for (const field of [LEFT, RIGHT, HEIGHT]) rows.set(next, field, rows.get(row, field));
    trail[place] = next;
    sides[place] = RIGHT;
    if (place > 0) rows.set(trail[place - 1] as Row, sides[place - 1] as number, next);
    return this.retrace(depth, rest);
  }

  /** Hangs a subtree at the end of the trail, restores the balance above it, and gives the top. */
  private retrace(depth: number, subtree: Row): Row {
    const { rows, trail, sides } = this;
    let below = subtree;
    for (let level = depth - 1; level >= 0; level--) {
      const row = trail[level] as Row;
      const height = rows.get(row, HEIGHT);
      rows.set(row, sides[level] as number, below);
      below = this.balance(row);
      if (below === row && rows.get(row, HEIGHT) === height) return trail[0] as Row;
    }
    return below;
  }

  private balance(row: Row): Row {
    const left = this.heightOn(row, LEFT);
    const right = this.heightOn(row, RIGHT);
    if (Math.abs(left - right) > 1)
      return left > right ? this.lighten(row, LEFT, RIGHT) : this.lighten(row, RIGHT, LEFT);
    this.rows.set(row, HEIGHT, 1 + Math.max(left, right));
    return row;
  }

  private lighten(row: Row, heavy: number, light: number): Row {
    const child = this.rows.get(row, heavy);
    if (this.heightOn(child, light) > this.heightOn(child, heavy))
      this.rows.set(row, heavy, this.rotate(child, light, heavy));
    return this.rotate(row, heavy, light);
  }

  /** Lifts the row's child on one side above it. */
  private rotate(row: Row, side: number, otherSide: number): Row {
    const { rows } = this;
    const child = rows.get(row, side);
    rows.set(row, side, rows.get(child, otherSide));
    rows.set(child, otherSide, this.measure(row));
    return this.measure(child);
  }

  private measure(row: Row): Row {
    this.rows.set(row, HEIGHT, 1 + Math.max(this.heightOn(row, LEFT), this.heightOn(row, RIGHT)));
    return row;
  }

  private heightOn(row: Row, side: number): number {
    return this.rows.get(this.rows.get(row, side), HEIGHT);
  }
}
