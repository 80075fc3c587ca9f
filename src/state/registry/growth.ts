/** What a registration will add to the state, for a server to judge before it goes to the log. */
import type { RegisterNodes, RegistryNode } from "../../generated/registry.js";
import { groupPath, nodesPath } from "../../protocol/registry/layout.js";
import type { Tree } from "../tree.js";
import { PARENT_WEIGHT_BYTES } from "../znode.js";
import { recordOf } from "./records.js";

/** Small znodes with their records: a node, its host and its claim; a service, its group and their folders. */
const NODE_BYTES = 2.5 * PARENT_WEIGHT_BYTES;
const GROUP_BYTES = 5 * PARENT_WEIGHT_BYTES;

/** Besides its text. That can be a hundred times the size of the request. */
export function registrationBytes(tree: Tree, { nodes }: RegisterNodes): number {
  const paths = new Set(nodes.filter(({ create }) => create).map(groupPath));
  const missing = [...paths].filter((path) => tree.find(path) === undefined);
  return NODE_BYTES * nodes.length + GROUP_BYTES * missing.length;
}

/** Whether all the nodes are listed already with this text, as when their provider returns. */
export function onlyReturns(tree: Tree, { nodes }: RegisterNodes): boolean {
  return nodes.every((node) => {
    const listed = tree.find(nodesPath(node))?.child(node.host);
    return listed !== undefined && recordOf<RegistryNode>(listed).extInfo === node.extInfo;
  });
}
