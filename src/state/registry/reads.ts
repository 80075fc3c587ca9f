import type { Result } from "../../generated/client.js";
import type { GroupPage, RegistryNode, RegistryRead } from "../../generated/registry.js";
import { REGISTRY_PAGE_BYTES, REGISTRY_PAGE_NODES } from "../../limits.js";
import {
  type GroupRecord,
  type JournalRecord,
  journalPath,
  nodesPath,
} from "../../protocol/registry/layout.js";
import { isSign, revisionOf } from "../../protocol/registry/sign.js";
import { type Principal, READ } from "../acl.js";
import { namesAfter } from "../children-page.js";
import type { Tree } from "../tree.js";
import { Znode } from "../znode.js";
import { openGroup, recordOf } from "./records.js";

type Content = Pick<GroupPage, "full" | "nodes" | "removed" | "more">;

/** Null after a gap, and for a sign that this group cannot have had. */
function hostsChangedSince(tree: Tree, group: GroupRecord, sign: string): string[] | null {
  if (sign === group.sign) return [];
  const revision = revisionOf(sign);
  if (!isSign(sign) || revision >= revisionOf(group.sign)) return null;
  const { since, hosts } = recordOf<JournalRecord>(tree.find(journalPath(group)) as Znode);
  return revision < since ? null : hosts.filter((entry) => entry[1] > revision).map(([host]) => host);
}

function delta(parent: Znode, hosts: readonly string[]): Content {
  const nodes: RegistryNode[] = [];
  const removed: string[] = [];
  for (const host of hosts) {
    const node = parent.child(host);
    if (node === undefined) removed.push(host);
    else nodes.push(recordOf(node));
  }
  return { full: false, nodes, removed, more: false };
}

function page(parent: Znode, after: string): Content {
  const { names, total } = namesAfter(parent, after, REGISTRY_PAGE_NODES);
  const nodes: RegistryNode[] = [];
  let bytes = 0;
  for (const name of names) {
    const node = parent.child(name) as Znode;
    nodes.push(recordOf(node));
    bytes += node.dataLength;
    if (bytes >= REGISTRY_PAGE_BYTES) break;
  }
  return { full: true, nodes, removed: [], more: nodes.length < total };
}

export function readRegistry(tree: Tree, request: RegistryRead, sender: Principal): Result {
  const node = openGroup(tree, request, READ, sender);
  if (!(node instanceof Znode)) return node;
  const group = recordOf<GroupRecord>(node);
  const { sign, strategy } = group;
  if (request.kind === "getSign") return { kind: "groupSign", sign };
  const parent = tree.find(nodesPath(group)) as Znode;
  const hosts = hostsChangedSince(tree, group, request.sinceSign);
  return {
    kind: "groupPage",
    sign,
    strategy,
    ...(hosts ? delta(parent, hosts) : page(parent, request.after)),
  };
}
