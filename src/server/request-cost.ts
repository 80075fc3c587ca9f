import type { Create, Failure, Request } from "../generated/client.js";
import { PATH_DEPTH_MAX, REGISTRY_PAGE_BYTES } from "../limits.js";
import type { Tree } from "../state/tree.js";
import { PARENT_WEIGHT_BYTES } from "../state/znode.js";
import { COMMAND_OVERHEAD_BYTES } from "./submitter.js";

const ACL_ENTRY_BYTES = 50;
const TYPICAL_NAME_BYTES = 32;

/** The most that a create's ancestors can weigh, which is hundreds of times what their names do. */
export function ancestorBytes({ path, parents }: Create): number {
  if (parents === "required") return 0;
  let depth = 0;
  for (let at = path.indexOf("/", 1); at !== -1 && depth < PATH_DEPTH_MAX; at = path.indexOf("/", at + 1))
    depth++;
  return depth * PARENT_WEIGHT_BYTES;
}

function variableBytes(tree: Tree, request: Request | Failure | { readonly kind: "check" }): number {
  switch (request.kind) {
    case "create":
      return ACL_ENTRY_BYTES * request.acl.length + ancestorBytes(request);
    case "setAcl":
      return ACL_ENTRY_BYTES * request.acl.length;
    case "getData":
      return tree.find(request.path)?.dataLength ?? 0;
    case "getChildren":
    case "listChildren":
      return TYPICAL_NAME_BYTES * (tree.find(request.path)?.childCount ?? 0);
    case "getNodes":
      return REGISTRY_PAGE_BYTES;
    case "multi":
      return request.operations.reduce((sum, operation) => sum + waitingCostBytes(tree, operation), 0);
    case "multiRead":
      return request.lookups.reduce((sum, lookup) => sum + waitingCostBytes(tree, lookup), 0);
    default:
      return 0;
  }
}

/**
 * Roughly the memory that a waiting request takes besides its frame. A read must run the moment its
 * turn comes, however much output is unread by then, so its reply is charged for in advance.
 */
export function waitingCostBytes(tree: Tree, request: Parameters<typeof variableBytes>[1]): number {
  return COMMAND_OVERHEAD_BYTES + variableBytes(tree, request);
}
