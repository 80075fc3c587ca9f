import type { Zxid } from "../../zab/zxid.js";
import { mix } from "../hash.js";
import * as field from "./fields.js";
import { KEY } from "./name-key.js";
import { NONE, type Row, Rows } from "./rows.js";
import { type SiblingCursor, Siblings } from "./siblings.js";
import type { Slabs } from "./slabs.js";
import { SortedRun } from "./sorted-run.js";

/** Each znode's children, and what it remembers and counts of them. All methods take rows of znodes. */
export class Families {
  readonly rows = new Rows(field.FAMILY_WIDTH);
  private readonly siblings: Siblings;
  /** Where the last search found nothing, and for what. A create checks its name first, and need not search again. */
  private missedParent: Row = NONE;
  private missedName = "";

  constructor(
    private readonly znodes: Rows,
    private readonly slabs: Slabs,
  ) {
    this.siblings = new Siblings(znodes, slabs);
  }

  /** Whether it has, or has had, children. */
  has(row: Row): boolean {
    return this.of(row) !== NONE;
  }

  parent(row: Row): Row {
    return this.znodes.get(row, field.PARENT);
  }

  child(row: Row, name: string): Row {
    const child = this.childNamedIn(row, name, 0, name.length);
    if (child !== NONE) return child;
    this.missedParent = row;
    this.missedName = name;
    return NONE;
  }

  childNamedIn(row: Row, path: string, start: number, end: number): Row {
    this.missedParent = NONE;
    KEY.set(path, start, end);
    return this.siblings.find(this.topChild(row));
  }

  childrenAfter(row: Row, name: string): SiblingCursor {
    KEY.set(name);
    return this.siblings.after(this.topChild(row));
  }

  childCount(row: Row): number {
    return this.rows.get(this.of(row), field.CHILD_COUNT);
  }

  childNameBytes(row: Row): number {
    return this.rows.getWide(this.of(row), field.CHILD_NAME_BYTES);
  }

  childrenCreated(row: Row): number {
    return this.rows.getWide(this.of(row), field.CHILDREN_CREATED);
  }

  descendantCount(row: Row): number {
    return this.rows.get(this.of(row), field.DESCENDANT_COUNT);
  }

  descendantDataBytes(row: Row): number {
    return this.rows.getWide(this.of(row), field.DESCENDANT_DATA_BYTES);
  }

  /** Null where it is the znode's czxid. */
  pzxid(row: Row): Zxid | null {
    return this.hasOwnPzxid(row) ? this.rows.getBig(this.of(row), field.PZXID) : null;
  }

  /** The family's term of the state digest. */
  hash(row: Row): number {
    if (!this.has(row) || this.isUntouched(row)) return 0;
    const { rows } = this;
    const family = this.of(row);
    const hash = mix(rows.get(family, field.HASH_SEED), rows.get(family, field.PZXID));
    return mix(hash, rows.get(family, field.CHILDREN_CREATED));
  }

  /** Sets what a znode remembers of its children's comings and goings. */
  note(row: Row, childrenCreated: number, pzxid: Zxid | null): void {
    const family = this.ensure(row);
    this.rows.setWide(family, field.CHILDREN_CREATED, childrenCreated);
    this.rows.setBig(family, field.PZXID, pzxid ?? this.znodes.getBig(row, field.CZXID));
    if (this.childCount(row) === 0 && this.isUntouched(row)) this.free(row);
  }

  /** For a copy, which stands for a znode without having its children. */
  setChildCount(row: Row, count: number): void {
    if (count > 0) this.rows.set(this.ensure(row), field.CHILD_COUNT, count);
  }

  /** Counts nothing. Throws if the name is taken. */
  link(parent: Row, row: Row, name: string): void {
    const family = this.ensure(parent);
    if (parent !== this.missedParent || name !== this.missedName) {
      KEY.set(name);
      if (this.siblings.find(this.rows.get(family, field.TOP_CHILD)) !== NONE)
        throw new Error("two children of one node have the same name");
    }
    this.missedParent = NONE;
    this.rows.set(family, field.TOP_CHILD, this.siblings.insert(row));
    this.znodes.set(row, field.PARENT, parent);
  }

  /** A quicker way to link the children of a znode that has none yet. */
  sortedRun(parent: Row): SortedRun {
    const family = this.ensure(parent);
    return new SortedRun(this.znodes, this.siblings, parent, (top) => {
      this.missedParent = NONE;
      this.rows.set(family, field.TOP_CHILD, top);
    });
  }

  unlink(parent: Row, name: string): void {
    this.missedParent = NONE;
    KEY.set(name);
    this.rows.set(this.of(parent), field.TOP_CHILD, this.siblings.remove(this.topChild(parent)));
  }

  /** Puts a childless znode into the counts of its ancestors, or takes it out. */
  count(row: Row, sign: 1 | -1): void {
    const { rows, znodes } = this;
    const parent = this.parent(row);
    const family = this.of(parent);
    rows.add(family, field.CHILD_COUNT, sign);
    rows.addWide(family, field.CHILD_NAME_BYTES, sign * znodes.get(row, field.NAME_BYTES));
    this.countAbove(row, sign, sign * Math.max(znodes.get(row, field.DATA_BYTES), 0));
  }

  countAbove(row: Row, moreZnodes: number, moreDataBytes: number): void {
    if (moreZnodes === 0 && moreDataBytes === 0) return;
    const { rows } = this;
    for (let above = this.parent(row); above !== NONE; above = this.parent(above)) {
      const family = this.of(above);
      rows.add(family, field.DESCENDANT_COUNT, moreZnodes);
      rows.addWide(family, field.DESCENDANT_DATA_BYTES, moreDataBytes);
    }
  }

  free(row: Row): void {
    if (this.of(row) !== NONE) this.rows.free(this.of(row));
    this.znodes.set(row, field.FAMILY, NONE);
  }

  private of(row: Row): Row {
    return this.znodes.get(row, field.FAMILY);
  }

  private topChild(row: Row): Row {
    return this.rows.get(this.of(row), field.TOP_CHILD);
  }

  private hasOwnPzxid(row: Row): boolean {
    const { rows, znodes } = this;
    const family = this.of(row);
    return (
      family !== NONE &&
      (rows.get(family, field.PZXID) !== znodes.get(row, field.CZXID) ||
        rows.get(family, field.PZXID + 1) !== znodes.get(row, field.CZXID + 1))
    );
  }

  private isUntouched(row: Row): boolean {
    return this.childrenCreated(row) === 0 && !this.hasOwnPzxid(row);
  }

  private ensure(row: Row): Row {
    const { rows, znodes } = this;
    if (this.of(row) !== NONE) return this.of(row);
    const family = rows.allocate();
    rows.set(family, field.HASH_SEED, mix(this.slabs.name(row).length, znodes.get(row, field.CZXID)));
    rows.setBig(family, field.PZXID, znodes.getBig(row, field.CZXID));
    znodes.set(row, field.FAMILY, family);
    return family;
  }
}
