import type { EventType, Result, Stat } from "../generated/client.js";
import type { Zxid } from "../zab/zxid.js";
import type { Acl } from "./acl.js";
import { NONE, type Row } from "./packed/rows.js";
import type { SortedRun } from "./packed/sorted-run.js";
import { Table } from "./packed/table.js";
import { nameOf } from "./path.js";
import { finish, ITEMS_PER_STEP, isSteps, type Steps } from "./steps.js";
import { TreeImage } from "./tree-image.js";
import { TreeIndex } from "./tree-index.js";
import { type Lifetime, Znode, type ZnodeFields } from "./znode.js";

export type { SortedRun };

export interface Stamp {
  readonly zxid: Zxid;
  readonly timeMs: number;
}

export interface NewZnode {
  readonly data: Uint8Array | null;
  readonly acl: Acl;
  readonly lifetime: Lifetime | null;
}

/** What a transaction did to one node: the node afterwards, or as it last was if it is deleted. */
export interface Change {
  readonly type: Exclude<EventType, "unknown" | "childrenChanged">;
  readonly path: string;
  readonly zxid: Zxid;
  /** A view, as Znode gives it. */
  readonly data: Uint8Array | null;
  readonly stat: Stat;
  readonly acl: Acl;
  /** Null unless the parent's children changed. */
  readonly parentAcl: Acl | null;
  /** Null unless the ACL changed. */
  readonly formerAcl: Acl | null;
}

export function fieldsOf(name: string, { data, lifetime }: NewZnode, { zxid, timeMs }: Stamp): ZnodeFields {
  return {
    name,
    data,
    czxid: zxid,
    mzxid: null,
    mtime: null,
    pzxid: null,
    ctime: timeMs,
    version: 0,
    aversion: 0,
    childrenCreated: 0,
    ephemeralOwner: lifetime?.kind === "ephemeral" ? lifetime.owner : 0n,
    container: lifetime?.kind === "container",
    ttlMs: lifetime?.kind === "ttl" ? lifetime.ttlMs : 0,
  };
}

/**
 * The znodes and the four ways to change them. It checks nothing: the rules are in writes.ts. How they
 * are held is in packed/, which only this class and its handles, index and images know.
 */
export class Tree {
  private readonly table = new Table();
  readonly index = new TreeIndex(this.table);
  readonly root: Znode;
  private changes: Change[] = [];
  /** Null outside `atomically`, where each step is checked before it is taken. */
  private undo: (() => void)[] | null = null;
  /** Freed when their changes are taken. */
  private readonly removed: Row[] = [];
  private images: TreeImage[] = [];
  /** A request looks its path up more than once, a herd reads one node, and a queue has one parent. */
  private readonly lastFound: { path: string; row: Row } = { path: "", row: NONE };

  constructor(root: ZnodeFields, acl: Acl) {
    this.root = new Znode(this.table, this.table.add(root, acl));
    this.index.count("/", this.root, 1);
  }

  /** What the znodes take outside the heap, to the byte. */
  get usedBytes(): number {
    return this.table.usedBytes;
  }

  /** With free room that is not yet given back, and with what its images keep. */
  get heldBytes(): number {
    let bytes = this.table.heldBytes;
    for (const image of this.images) bytes += image.weightBytes;
    return bytes;
  }

  /** The ACLs, and what the index sets aside. */
  get heapBytes(): number {
    return this.table.acls.heapBytes + this.index.reservedHeapBytes;
  }

  /** Each ACL that a node has, once, but for the open one. */
  acls(): Iterable<Acl> {
    return this.table.acls.values();
  }

  /** A malformed path finds nothing. The empty path is the root. */
  find(path: string): Znode | undefined {
    if (path === "/" || path === "") return this.root;
    const { lastFound } = this;
    if (path === lastFound.path) return new Znode(this.table, lastFound.row);
    if (!path.startsWith("/")) return undefined;
    const { families } = this.table;
    let { row } = this.root;
    for (let start = 1; start <= path.length; ) {
      const slash = path.indexOf("/", start);
      const end = slash === -1 ? path.length : slash;
      row = families.childNamedIn(row, path, start, end);
      if (row === NONE) return undefined;
      start = end + 1;
    }
    lastFound.path = path;
    lastFound.row = row;
    return new Znode(this.table, row);
  }

  /** Adds a node and leaves the parent's Stat alone, as loading a snapshot must. */
  attach(parent: Znode, path: string, fields: ZnodeFields, acl: Acl, run?: SortedRun): Znode {
    const node = new Znode(this.table, this.table.add(fields, acl), fields.name);
    this.link(parent, path, node, run);
    return node;
  }

  /** For attaching all the children of a node. Finish it before anything reads or changes them. */
  sortedRun(parent: Znode): SortedRun {
    return this.table.families.sortedRun(parent.row);
  }

  insert(parent: Znode, path: string, content: NewZnode, stamp: Stamp): Change {
    this.noteChildren(parent.row, 1, stamp.zxid);
    const node = this.attach(parent, path, fieldsOf(nameOf(path), content, stamp), content.acl);
    this.undo?.push(() => {
      this.unlink(parent, path, node);
      this.table.free(node.row);
    });
    return this.record("created", path, node, stamp.zxid, parent.acl);
  }

  /** The node has no children. */
  remove(parent: Znode, path: string, node: Znode, zxid: Zxid): void {
    this.noteChildren(parent.row, 0, zxid);
    this.tellImages(node.row);
    this.unlink(parent, path, node);
    this.removed.push(node.row);
    this.undo?.push(() => {
      this.removed.pop();
      this.link(parent, path, node);
    });
    this.record("deleted", path, node, zxid, parent.acl);
  }

  setData(path: string, node: Znode, data: Uint8Array | null, { zxid, timeMs }: Stamp): Change {
    this.beginEdit(node.row);
    this.table.setData(node.row, nameOf(path), data, zxid, timeMs);
    this.index.countContent(node.row, 1);
    return this.record("dataChanged", path, node, zxid, null);
  }

  setAcl(path: string, node: Znode, acl: Acl, zxid: Zxid): Change {
    const formerAcl = node.acl;
    this.beginEdit(node.row);
    this.table.setAcl(node.row, nameOf(path), acl);
    this.index.countContent(node.row, 1);
    return this.record("aclChanged", path, node, zxid, null, formerAcl);
  }

  /** Whether the changes so far may yet be taken back. */
  get revocable(): boolean {
    return this.undo !== null;
  }

  atomically<Outcome extends Result>(work: () => Outcome): Outcome {
    return finish(this.atomicallyInSteps(work));
  }

  /** Takes back all that `work` did if its result is a failure. Calls may nest. */
  *atomicallyInSteps<Outcome extends Result>(work: () => Outcome | Steps<Outcome>): Steps<Outcome> {
    const outer = this.undo;
    const undo = outer ?? [];
    const [undoCount, changeCount] = [undo.length, this.changes.length];
    this.undo = undo;
    const begun = work();
    const result = isSteps(begun) ? yield* begun : begun;
    if (result.kind === "failure" || result.kind === "multiFailure") {
      this.changes.length = changeCount;
      while (undo.length > undoCount) {
        undo.pop()?.();
        if ((undo.length + 1) % ITEMS_PER_STEP === 0) yield;
      }
    }
    this.undo = outer;
    return result;
  }

  /** Gives the changes so far, in order. Call it at the end of a transaction, or of a step that is not revocable. */
  takeChanges(): readonly Change[] {
    const { changes, removed, table } = this;
    this.changes = [];
    while (removed.length > 0) table.free(removed.pop() as Row);
    table.slabs.tidy();
    return changes;
  }

  /** Call it between transactions, with the zxid of the last. */
  image(top: Znode, recursive: boolean, zxid: Zxid): TreeImage {
    const { path } = top;
    const findTop = (): Row => this.find(path)?.row ?? NONE;
    const image = new TreeImage(this.table, top.row, recursive, zxid, findTop, () => {
      this.images = this.images.filter((other) => other !== image);
    });
    this.images.push(image);
    return image;
  }

  private link(parent: Znode, path: string, node: Znode, run?: SortedRun): void {
    if (!run?.append(node.row, node.name)) this.table.families.link(parent.row, node.row, node.name);
    this.table.families.count(node.row, 1);
    this.index.count(path, node, 1);
  }

  private unlink(parent: Znode, path: string, node: Znode): void {
    if (node.row === this.lastFound.row) this.lastFound.path = "";
    this.table.families.unlink(parent.row, node.name);
    this.table.families.count(node.row, -1);
    this.index.count(path, node, -1);
  }

  private tellImages(row: Row): void {
    for (const image of this.images) image.beforeChange(row);
  }

  private noteChildren(row: Row, moreCreated: number, zxid: Zxid): void {
    const { families } = this.table;
    const created = families.childrenCreated(row);
    this.tellImages(row);
    if (this.undo !== null) {
      const pzxid = families.pzxid(row);
      this.undo.push(() => this.setFamily(row, created, pzxid));
    }
    this.setFamily(row, created + moreCreated, zxid);
  }

  private setFamily(row: Row, created: number, pzxid: Zxid | null): void {
    this.index.countContent(row, -1);
    this.table.families.note(row, created, pzxid);
    this.index.countContent(row, 1);
  }

  private beginEdit(row: Row): void {
    this.tellImages(row);
    if (this.undo !== null) this.undo.push(this.restorerOf(row));
    this.index.countContent(row, -1);
  }

  private restorerOf(row: Row): () => void {
    const restore = this.table.restorerOf(row);
    return () => {
      this.index.countContent(row, -1);
      restore();
      this.index.countContent(row, 1);
    };
  }

  private record(
    type: Change["type"],
    path: string,
    node: Znode,
    zxid: Zxid,
    parentAcl: Acl | null,
    formerAcl: Acl | null = null,
  ): Change {
    const change = {
      type,
      path,
      zxid,
      data: node.data,
      stat: node.stat(),
      acl: node.acl,
      parentAcl,
      formerAcl,
    };
    this.changes.push(change);
    return change;
  }
}
