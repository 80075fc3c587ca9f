import { decode } from "../base/protobuf.js";
import {
  readSnapshotPart,
  type SnapshotEnd,
  type StoredCluster,
  type StoredZnode,
} from "../generated/storage.js";
import { NO_MEMBERSHIP } from "../zab/membership.js";
import { type Acl, sharedAcl } from "./acl.js";
import { childPath } from "./path.js";
import { NO_ROSTER } from "./roster.js";
import { Sessions } from "./sessions.js";
import { State } from "./state.js";
import { type SortedRun, Tree } from "./tree.js";
import type { Znode } from "./znode.js";

/** Builds a state from a snapshot's chunks. Throws if they do not make exactly the state that wrote them. */
export class SnapshotBuilder {
  cluster: StoredCluster = { membership: NO_MEMBERSHIP, roster: NO_ROSTER };
  private readonly sessions = new Sessions();
  private readonly acls: Acl[] = [];
  /** The latest node, and those above it. */
  private readonly ancestors: { node: Znode; path: string; children: SortedRun | undefined }[] = [];
  private tree: Tree | null = null;
  private end: SnapshotEnd | null = null;

  get znodeCount(): number {
    return this.tree?.index.nodeCount ?? 0;
  }

  addChunk(chunk: Uint8Array): void {
    if (this.end !== null) throw new Error("the snapshot goes on past its end");
    const part = decode(readSnapshotPart, chunk);
    for (const { entries } of part.acls) this.acls.push(sharedAcl(entries));
    for (const session of part.sessions) this.sessions.add(session);
    for (const znode of part.znodes) this.addZnode(znode);
    this.cluster = part.cluster ?? this.cluster;
    this.end = part.end;
  }

  finish(): State {
    if (this.tree === null || this.end === null) throw new Error("the snapshot stops before its end");
    this.climbTo(0);
    const state = new State(this.tree, this.sessions, this.end.zxid);
    if (state.digest !== this.end.digest) throw new Error("the snapshot does not match its own digest");
    state.adopt(this.cluster.membership);
    state.roster = this.cluster.roster;
    return state;
  }

  private addZnode(stored: StoredZnode): void {
    const acl = this.acls[stored.aclNumber];
    if (acl === undefined) throw new Error("a node in the snapshot has no ACL");
    if (this.tree === null) {
      this.tree = new Tree(stored, acl);
      this.ancestors.push({ node: this.tree.root, path: "/", children: undefined });
      return;
    }
    this.climbTo(stored.depth);
    const parent = this.ancestors[stored.depth - 1];
    if (parent === undefined) throw new Error("a node in the snapshot has no parent");
    const path = childPath(parent.path, stored.name);
    parent.children ??= this.tree.sortedRun(parent.node);
    const node = this.tree.attach(parent.node, path, stored, acl, parent.children);
    this.ancestors.push({ node, path, children: undefined });
  }

  /** The nodes at that depth and below have all their children. */
  private climbTo(depth: number): void {
    while (this.ancestors.length > depth) this.ancestors.pop()?.children?.finish();
  }
}
