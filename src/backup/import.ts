/** Reads the tree of a live ZooKeeper, through its client protocol, into an image. */
import { OperatorError } from "../base/errors.js";
import { IMPORT_NODES_AT_ONCE } from "../base/limits.js";
import { type ZooKeeperClient, ZooKeeperError } from "../client/zookeeper-client.js";
import type { Stat } from "../generated/client.js";
import { type Acl, sharedAcl } from "../state/acl.js";
import { CONFIG_PATH } from "../state/built-in.js";
import { childPath, nameOf } from "../state/path.js";
import { Sessions } from "../state/sessions.js";
import { Tree } from "../state/tree.js";
import type { Znode, ZnodeFields } from "../state/znode.js";
import { maxZxid, type Zxid } from "../zab/zxid.js";
import type { Image } from "./backup-file.js";
import { imageOf, isImportable } from "./foreign-tree.js";
import type { Progress } from "./progress.js";
import { Tally } from "./tally.js";

export class ImportReport {
  // Left out, each with all below it.
  readonly ephemeral = new Tally();
  readonly unreadable = new Tally();
  /** No node here may have such a path. */
  readonly unsupported = new Tally();
  /** Copied with the masked ACL that a caller without ADMIN is shown, which no password matches. */
  readonly maskedAcl = new Tally();
  /** Changed in the source while it was being read. */
  readonly changed = new Tally();
}

interface Copied {
  readonly fields: ZnodeFields;
  readonly acl: Acl;
  readonly names: string[];
}

function refusalOf(error: unknown): "noNode" | "noAuth" {
  if (error instanceof ZooKeeperError && (error.code === "noNode" || error.code === "noAuth"))
    return error.code;
  throw error;
}

export class Importer {
  private startZxid: Zxid = 0n;
  private highestZxid: Zxid = 1n;

  constructor(
    private readonly source: ZooKeeperClient,
    private readonly report: ImportReport,
    private readonly progress: Progress,
    /** For a zabkeeper source, which refuses to put millions of names in one reply. */
    private readonly listByPages?: (path: string) => Promise<string[]>,
  ) {}

  async run(): Promise<Image> {
    const { source } = this;
    await source.sync();
    this.startZxid = source.zxid;
    const tree = await this.copyTree();
    await source.sync();
    if (source.zxid !== this.startZxid) await this.findChanges(tree);
    return imageOf(tree, new Sessions(), maxZxid(this.highestZxid, source.zxid));
  }

  private async copyTree(): Promise<Tree> {
    const root = await this.copy("/");
    if (root === null)
      throw new OperatorError("the source's root may not be read. Give an identity with --auth.");
    const tree = new Tree(root.fields, root.acl);
    /** Copied nodes, with the names of their children that are not. */
    const waiting = [{ parent: tree.root, parentPath: "/", names: root.names }];
    let waitingCount = root.names.length;
    const copyChild = async (parent: Znode, path: string): Promise<void> => {
      const copied = await this.copy(path);
      waitingCount--;
      if (copied === null) return;
      const { fields, acl, names } = copied;
      const node = tree.attach(parent, path, fields, acl);
      if (names.length > 0) waiting.push({ parent: node, parentPath: path, names });
      waitingCount += names.length;
    };
    while (waiting.length > 0) {
      const copying: Promise<void>[] = [];
      for (let last = waiting.at(-1); last && copying.length < IMPORT_NODES_AT_ONCE; last = waiting.at(-1)) {
        const name = last.names.pop();
        if (name === undefined) waiting.pop();
        else copying.push(copyChild(last.parent, childPath(last.parentPath, name)));
      }
      await Promise.all(copying);
      this.progress(tree.index.nodeCount, tree.index.nodeCount + waitingCount);
    }
    return tree;
  }

  /** Null for a node that is left out. */
  private async copy(path: string): Promise<Copied | null> {
    const { source, report } = this;
    // Its data is the source's own list of members.
    if (path === CONFIG_PATH) return null;
    if (!isImportable(path)) {
      report.unsupported.add(path);
      return null;
    }
    // The Stat comes first, so that a change between the three reads shows as a change afterwards.
    const read = await Promise.all([this.childrenOf(path), source.get(path), source.getAcl(path)]).catch(
      refusalOf,
    );
    // A node that has gone shows as a change to its parent.
    if (read === "noAuth") report.unreadable.add(path);
    if (typeof read === "string") return null;
    const [{ names, stat }, { data }, { acl }] = read;
    if (stat.ephemeralOwner !== 0n) {
      report.ephemeral.add(path);
      return null;
    }
    if (acl.some(({ scheme, id }) => scheme === "digest" && id.endsWith(":x"))) report.maskedAcl.add(path);
    this.highestZxid = [stat.czxid, stat.mzxid, stat.pzxid].reduce(maxZxid, this.highestZxid);
    // cversion counts each child once when it is made and once when it goes, and it wraps.
    const childrenCreated = (stat.cversion + stat.numChildren) >>> 1;
    const fields = { ...stat, name: nameOf(path), data, childrenCreated, container: false, ttlMs: 0 };
    return { fields, acl: sharedAcl(acl), names };
  }

  private async childrenOf(path: string): Promise<{ names: string[]; stat: Stat }> {
    try {
      return await this.source.children(path);
    } catch (error) {
      if (!(error instanceof ZooKeeperError && error.code === "badArguments" && this.listByPages))
        throw error;
      return { stat: (await this.source.get(path)).stat, names: await this.listByPages(path) };
    }
  }

  /** The source's zxid also moves with sessions and failed writes, so only the nodes can tell. */
  private async findChanges(tree: Tree): Promise<void> {
    const { source, startZxid, report } = this;
    const { nodeCount } = tree.index;
    const check = async ({ path, aversion }: Znode): Promise<void> => {
      const stat = await source.exists(path).catch(refusalOf);
      const gone = stat === null || typeof stat === "string";
      if (gone || maxZxid(stat.mzxid, stat.pzxid) > startZxid || stat.aversion !== aversion)
        report.changed.add(path);
    };
    const image = tree.image(tree.root, true, this.highestZxid);
    const checking: Promise<void>[] = [];
    for (let next = image.next(); next !== undefined; next = image.next()) {
      if (checking.push(check(next.node)) < IMPORT_NODES_AT_ONCE && !image.finished) continue;
      await Promise.all(checking.splice(0));
      this.progress(nodeCount, nodeCount);
    }
    image.close();
  }
}
