/** Turns ZooKeeper's recovered tree into an image. */
import { randomBytes } from "node:crypto";
import { OperatorError } from "../../base/errors.js";
import { NO_BYTES } from "../../base/protobuf.js";
import { PASSWORD_BYTES } from "../../protocol/zookeeper/opcodes.js";
import { type Acl, sharedAcl } from "../../state/acl.js";
import { CONFIG_PATH } from "../../state/built-in.js";
import { childPath, nameOf } from "../../state/path.js";
import { Sessions } from "../../state/sessions.js";
import { Tree } from "../../state/tree.js";
import type { ZnodeFields } from "../../state/znode.js";
import { maxZxid } from "../../zab/zxid.js";
import type { Image } from "../backup-file.js";
import { imageOf, isImportable } from "../foreign-tree.js";
import type { Progress } from "../progress.js";
import type { Tally } from "../tally.js";
import { CONTAINER_OWNER, type DataNode, type DataTree } from "./data-tree.js";
import type { Recovered } from "./recover.js";

/** Takes the source apart as it goes, so that the tree is not held twice. */
export function convert({ tree: source, zxid }: Recovered, unsupported: Tally, progress: Progress): Image {
  let highestZxid = zxid;
  const copyOf = (path: string, node: DataNode): [ZnodeFields, Acl] => {
    if (node.acl === undefined)
      throw new OperatorError(
        `the ACL of ${path} is in neither the snapshot nor the log. Use the files of another node.`,
      );
    highestZxid = [node.czxid, node.mzxid, node.pzxid].reduce(maxZxid, highestZxid);
    return [fieldsOf(source, path, node), sharedAcl(node.acl)];
  };
  const tree = new Tree(...copyOf("/", source.root));
  const waiting = [{ parent: tree.root, parentPath: "/", children: source.root.children }];
  for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
    for (const [name, node] of next.children ?? []) {
      const path = childPath(next.parentPath, name);
      if (name === "" || !isImportable(path)) {
        unsupported.add(path);
        continue;
      }
      const parent = tree.attach(next.parent, path, ...copyOf(path, node));
      if (node.children !== null) waiting.push({ parent, parentPath: path, children: node.children });
    }
    next.children?.clear();
    progress(tree.index.nodeCount, source.count);
  }
  return imageOf(tree, sessionsOf(source), highestZxid);
}

function fieldsOf(source: DataTree, path: string, node: DataNode): ZnodeFields {
  const { czxid, mzxid, ctime, mtime, aversion, pzxid } = node;
  return {
    name: nameOf(path),
    // The source's list of members is not this cluster's.
    data: path === CONFIG_PATH ? NO_BYTES : node.data,
    version: path === CONFIG_PATH ? -1 : node.version,
    ...{ czxid, mzxid, ctime, mtime, aversion, pzxid },
    childrenCreated: node.cversion >>> 0,
    ephemeralOwner: source.isEphemeral(node) ? node.owner : 0n,
    container: node.owner === CONTAINER_OWNER,
    ttlMs: source.ttlMsOf(node),
  };
}

/** As in a backup, nobody can resume them. So each expires, and until then its locks stay held. */
function sessionsOf(source: DataTree): Sessions {
  const sessions = new Sessions();
  for (const [id, timeoutMs] of source.sessions) {
    sessions.add({
      id,
      password: randomBytes(PASSWORD_BYTES),
      timeoutMs: Math.max(timeoutMs, 1),
      attachment: 1,
      lastZxid: 0n,
      lastNumber: 0,
      forgottenNumber: 0,
      results: [],
    });
  }
  return sessions;
}
