/** Who owns each node. Claims are apart from the nodes, so a change of owner is no visible change. */
import type { NodeKey } from "../../generated/registry.js";
import { type ClaimRecord, claimPath, hostPath, servicePath } from "../../protocol/registry/layout.js";
import type { Tree } from "../tree.js";
import type { Lifetime } from "../znode.js";
import type { Records } from "./records.js";

/** Null unless the node is working. */
export function ownerOf(tree: Tree, key: NodeKey): bigint | null {
  const lifetime = tree.find(claimPath(key))?.lifetime;
  return lifetime?.kind === "ephemeral" ? lifetime.owner : null;
}

export function putClaim(records: Records, claim: ClaimRecord, lifetime: Lifetime): void {
  const { tree } = records;
  const path = claimPath(claim);
  if (lifetime.kind === "ephemeral" && lifetime.owner === ownerOf(tree, claim)) {
    records.put(path, claim);
    return;
  }
  records.put(hostPath(claim.host), {});
  records.remove(path);
  records.add(path, claim, lifetime, tree.find(servicePath(claim.service))?.acl);
}

export function removeClaim(records: Records, key: NodeKey): void {
  records.remove(claimPath(key));
  if (records.tree.find(hostPath(key.host))?.childCount === 0) records.remove(hostPath(key.host));
}
