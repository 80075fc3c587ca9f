import { decode } from "../../base/protobuf.js";
import { readSnapshotPart, type SnapshotPart, type StoredZnode } from "../../generated/storage.js";
import { type Acl, OPEN_ACL, sharedAcl } from "../../state/acl.js";
import { initialTree } from "../../state/built-in.js";
import { childPath, parentOf } from "../../state/path.js";
import { State } from "../../state/state.js";
import { fieldsOf, Tree } from "../../state/tree.js";
import type { Znode } from "../../state/znode.js";
import type { Zxid } from "../../zab/zxid.js";

export const LOST_AND_FOUND = "/lost+found";
/** For a znode whose ACL was in a lost chunk. Only a super user can open it again. */
const CLOSED_ACL = sharedAcl([{ permissions: 0, scheme: "world", id: "anyone" }]);

interface Place {
  readonly node: Znode;
  readonly path: string;
}

/**
 * Builds what it can from a snapshot that lacks chunks. A chunk gives each znode's depth and not its path, so
 * after a gap those below the top level have no known parent. They go to /lost+found: nothing is guessed.
 */
export class PartialSnapshot {
  orphanCount = 0;
  closedCount = 0;
  private state = new State();
  private readonly acls: Acl[] = [];
  /** The latest znode at each depth. */
  private ancestors: Place[] = [];
  private shelterCount = 0;

  addChunk(chunk: Uint8Array): void {
    const part = decode(readSnapshotPart, chunk);
    this.addAcls(part);
    for (const session of part.sessions) this.state.sessions.add(session);
    if (part.cluster) {
      this.state.adopt(part.cluster.membership);
      this.state.roster = part.cluster.roster;
    }
    for (const stored of part.znodes) this.addZnode(stored);
  }

  skipChunk(): void {
    this.ancestors = [];
  }

  finish(zxid: Zxid): State {
    const { tree } = this.state;
    const initial = initialTree();
    for (const path of ["/zookeeper", "/zookeeper/config", "/zookeeper/quota"]) {
      const { name, acl } = initial.find(path) as Znode;
      const above = parentOf(path);
      if (!tree.find(path)) this.makeEmpty({ node: tree.find(above) as Znode, path: above }, name, acl);
    }
    this.state.zxid = zxid;
    return this.state;
  }

  /** A part lists the ACLs that it is the first to use, so they have the highest numbers in it. */
  private addAcls({ acls, znodes }: SnapshotPart): void {
    const first =
      znodes.reduce((highest, { aclNumber }) => Math.max(highest, aclNumber), 0) - acls.length + 1;
    for (const [index, { entries }] of acls.entries()) this.acls[first + index] = sharedAcl(entries);
  }

  private addZnode(stored: StoredZnode): void {
    const { depth, name, aclNumber } = stored;
    const acl = this.acls[aclNumber] ?? CLOSED_ACL;
    if (acl === CLOSED_ACL) this.closedCount++;
    if (depth === 0) {
      const { sessions, membership, roster, clusterVersion } = this.state;
      this.state = Object.assign(new State(new Tree(stored, acl), sessions), {
        membership,
        roster,
        clusterVersion,
      });
      return;
    }
    const { tree } = this.state;
    const parent =
      depth === 1 ? { node: tree.root, path: "/" } : (this.ancestors[depth - 1] ?? this.shelter(depth));
    const path = childPath(parent.path, name);
    if (path.startsWith(`${LOST_AND_FOUND}/`)) this.orphanCount++;
    this.ancestors.length = depth;
    // Without its first chunk, the tree starts as a new one, which has /zookeeper already.
    this.ancestors[depth] = { node: tree.find(path) ?? tree.attach(parent.node, path, stored, acl), path };
  }

  /** Stands in for the lost parent of the znodes at this depth. */
  private shelter(depth: number): Place {
    const { tree } = this.state;
    const top =
      tree.find(LOST_AND_FOUND) ??
      this.makeEmpty({ node: tree.root, path: "/" }, LOST_AND_FOUND.slice(1), OPEN_ACL).node;
    while (tree.find(`${LOST_AND_FOUND}/${++this.shelterCount}`));
    const place = this.makeEmpty({ node: top, path: LOST_AND_FOUND }, String(this.shelterCount), OPEN_ACL);
    this.ancestors[depth - 1] = place;
    return place;
  }

  private makeEmpty(parent: Place, name: string, acl: Acl): Place {
    const path = childPath(parent.path, name);
    const fields = fieldsOf(name, { data: null, acl, lifetime: null }, { zxid: 0n, timeMs: 0 });
    return { node: this.state.tree.attach(parent.node, path, fields, acl), path };
  }
}
