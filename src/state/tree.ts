import type { EventType, Result, Stat } from "../generated/client.js";
import type { Zxid } from "../zab/zxid.js";
import type { Acl } from "./acl.js";
import { TreeImage } from "./tree-image.js";
import { TreeIndex } from "./tree-index.js";
import { loadData, type StoredData, type Znode } from "./znode.js";

export interface Stamp {
  readonly zxid: Zxid;
  readonly timeMs: number;
}

/** What a transaction did to one node: the node afterwards, or as it last was if it is deleted. */
export interface Change {
  readonly type: Exclude<EventType, "unknown" | "childrenChanged">;
  readonly path: string;
  readonly zxid: Zxid;
  readonly data: StoredData;
  readonly stat: Stat;
  readonly acl: Acl;
  /** Null unless the parent's children changed. */
  readonly parentAcl: Acl | null;
  /** Null unless the ACL changed. */
  readonly formerAcl: Acl | null;
}

/** A wrapped version skips -1, which matches anything. */
function nextVersion(version: number): number {
  return version === -2 ? 0 : (version + 1) | 0;
}

/** The znodes and the four ways to change them. It checks nothing: the rules are in writes.ts. */
export class Tree {
  readonly index = new TreeIndex();
  private changes: Change[] = [];
  /** Null outside `atomically`, where each step is checked before it is taken. */
  private undo: (() => void)[] | null = null;
  private images: TreeImage[] = [];

  constructor(readonly root: Znode) {
    this.index.add("/", root);
  }

  /** A malformed path finds nothing. The empty path is the root. */
  find(path: string): Znode | undefined {
    if (path === "/" || path === "") return this.root;
    if (!path.startsWith("/")) return undefined;
    let node: Znode | undefined = this.root;
    let start = 1;
    for (let end = path.indexOf("/", start); end !== -1; end = path.indexOf("/", start)) {
      node = node.child(path.slice(start, end));
      if (node === undefined) return undefined;
      start = end + 1;
    }
    return node.child(path.slice(start));
  }

  /** Adds a node and leaves the parent's Stat alone, as loading a snapshot must. */
  attach(parent: Znode, path: string, node: Znode): void {
    (parent.family ?? parent.noteChildren(0, parent.czxid)).children.set(node.name, node);
    this.index.add(path, node);
  }

  insert(parent: Znode, path: string, node: Znode): Change {
    const { czxid } = node;
    this.noteChildren(parent, 1, czxid);
    this.attach(parent, path, node);
    this.undo?.push(() => this.detach(parent, path, node));
    return this.record("created", path, node, czxid, parent.acl);
  }

  remove(parent: Znode, path: string, node: Znode, zxid: Zxid): void {
    this.noteChildren(parent, 0, zxid);
    this.detach(parent, path, node);
    this.undo?.push(() => this.attach(parent, path, node));
    this.record("deleted", path, node, zxid, parent.acl);
  }

  setData(path: string, node: Znode, data: Uint8Array | null, { zxid, timeMs }: Stamp): Change {
    this.beginEdit(path, node);
    node.revision = {
      mzxid: zxid,
      mtime: timeMs,
      version: nextVersion(node.version),
      aversion: node.aversion,
    };
    node.store(data);
    this.index.count(path, node, 1);
    return this.record("dataChanged", path, node, zxid, null);
  }

  setAcl(path: string, node: Znode, acl: Acl, zxid: Zxid): Change {
    this.beginEdit(path, node);
    const { acl: formerAcl, mzxid, mtime, version, aversion } = node;
    node.revision = { mzxid, mtime, version, aversion: nextVersion(aversion) };
    node.acl = acl;
    node.store(loadData(node.data));
    this.index.count(path, node, 1);
    return this.record("aclChanged", path, node, zxid, null, formerAcl);
  }

  /** Takes back all that `steps` did if its result is a failure. Calls may nest. */
  atomically<Outcome extends Result>(steps: () => Outcome): Outcome {
    const outer = this.undo;
    const undo = outer ?? [];
    const [undoCount, changeCount] = [undo.length, this.changes.length];
    this.undo = undo;
    const result = steps();
    this.undo = outer;
    if (result.kind === "failure" || result.kind === "multiFailure") {
      for (const step of undo.splice(undoCount).reverse()) step();
      this.changes.length = changeCount;
    }
    return result;
  }

  /** The changes since the last call, in order. */
  takeChanges(): readonly Change[] {
    const { changes } = this;
    this.changes = [];
    return changes;
  }

  image(top: Znode, recursive: boolean, zxid: Zxid): TreeImage {
    const image = new TreeImage(top, recursive, zxid, () => {
      this.images = this.images.filter((other) => other !== image);
    });
    this.images.push(image);
    return image;
  }

  private detach(parent: Znode, path: string, node: Znode): void {
    parent.family?.children.delete(node.name);
    this.index.remove(path, node);
  }

  private noteChildren(parent: Znode, moreCreated: number, zxid: Zxid): void {
    for (const image of this.images) image.beforeChange(parent);
    const created = parent.family?.created ?? 0;
    const pzxid = parent.family?.pzxid ?? parent.czxid;
    this.undo?.push(() => this.setFamily(parent, created, pzxid));
    this.setFamily(parent, created + moreCreated, zxid);
  }

  private setFamily(parent: Znode, created: number, pzxid: Zxid): void {
    const hashBefore = parent.family?.hash ?? 0;
    const weightBefore = parent.weightBytes;
    this.index.adjustDigest(parent.noteChildren(created, pzxid).hash - hashBefore);
    this.index.weightBytes += parent.weightBytes - weightBefore;
  }

  private beginEdit(path: string, node: Znode): void {
    for (const image of this.images) image.beforeChange(node);
    if (this.undo !== null) this.undo.push(this.restorerOf(path, node));
    this.index.count(path, node, -1);
  }

  private restorerOf(path: string, node: Znode): () => void {
    const { data, acl, revision, hash } = node;
    return () => {
      this.index.count(path, node, -1);
      Object.assign(node, { data, acl, revision, hash });
      this.index.count(path, node, 1);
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
