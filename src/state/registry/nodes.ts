/** The life of a node: registered, edited, unreachable, taken over, and removed. */
import type { Failure, Result } from "../../generated/client.js";
import type {
  EditNode,
  NodeKey,
  NodeRegistration,
  RegisterNodes,
  UnregisterHost,
  UnregisterNodes,
} from "../../generated/registry.js";
import {
  REGISTRY_BATCH_NODES_MAX,
  REGISTRY_EXT_INFO_BYTES_MAX,
  REGISTRY_GROUP_NODES_MAX,
  REGISTRY_WEIGHT_MAX,
} from "../../limits.js";
import {
  type ClaimRecord,
  claimPath,
  type GroupRecord,
  groupPath,
  HOSTS_PATH,
  hostPath,
  nodesPath,
} from "../../protocol/registry/layout.js";
import { canonicalHost, HOST_RULE, isName } from "../../protocol/registry/values.js";
import { ADMIN, WRITE } from "../acl.js";
import { isWithin } from "../path.js";
import { DONE, failure } from "../results.js";
import type { Transaction } from "../transaction.js";
import type { Tree } from "../tree.js";
import { Znode } from "../znode.js";
import { ownerOf, putClaim, removeClaim } from "./claims.js";
import { GroupEdits } from "./group-edits.js";
import { BAD_NAME, namesOf, openGroup, Records } from "./records.js";
import { createGroup } from "./services.js";
import { checkWhitelists } from "./whitelist.js";

const BAD_HOST = failure("badArguments", HOST_RULE);
const BAD_WEIGHT = failure("badArguments", `a weight is 0 to ${REGISTRY_WEIGHT_MAX}`);

/** Takes the step for each node, with its host in the canonical spelling, up to the first that fails. */
function forEachNode<Node extends NodeKey>(
  nodes: readonly Node[],
  step: (node: Node) => Failure | null,
): Result | null {
  if (nodes.length > REGISTRY_BATCH_NODES_MAX)
    return failure("tooLarge", `a batch has at most ${REGISTRY_BATCH_NODES_MAX} nodes`);
  for (const [index, node] of nodes.entries()) {
    const host = canonicalHost(node.host);
    const refusal = host === null ? BAD_HOST : step({ ...node, host });
    if (refusal !== null) return { kind: "multiFailure", index, failure: refusal };
  }
  return null;
}

function admit(records: Records, node: NodeRegistration): Failure | null {
  const { tree, transaction } = records;
  if (!isName(node.service) || !isName(node.group)) return BAD_NAME;
  if (node.weight > REGISTRY_WEIGHT_MAX) return BAD_WEIGHT;
  if (Buffer.byteLength(node.extInfo) > REGISTRY_EXT_INFO_BYTES_MAX)
    return failure("tooLarge", `extInfo has at most ${REGISTRY_EXT_INFO_BYTES_MAX} bytes`);
  const stranger = checkWhitelists(tree, node.service, node.host);
  if (stranger !== null) return stranger;
  if (node.create && tree.find(groupPath(node)) === undefined) {
    const created = createGroup(records, node);
    if (created.kind === "failure") return created;
  }
  const group = openGroup(tree, node, WRITE, transaction.sender);
  if (!(group instanceof Znode)) return group;
  const nodes = tree.find(nodesPath(node)) as Znode;
  if (nodes.childCount < REGISTRY_GROUP_NODES_MAX || nodes.child(node.host) !== undefined) return null;
  return failure("limitReached", `a group has at most ${REGISTRY_GROUP_NODES_MAX} nodes`);
}

function register(edits: GroupEdits, registration: NodeRegistration): Failure | null {
  const { records } = edits;
  const refusal = admit(records, registration);
  if (refusal !== null) return refusal;
  const { service, group, host, extInfo, weight, enabled } = registration;
  const claim = { service, group, host, weight, enabled };
  const [former, formerClaim] = [edits.get(claim), records.get<ClaimRecord>(claimPath(claim))];
  edits.set(claim, {
    host,
    extInfo,
    // A provider that only repeats itself, as after an expiry, does not undo an operator's edit.
    weight: former && formerClaim?.weight === weight ? former.weight : weight,
    enabled: former && formerClaim?.enabled === enabled ? former.enabled : enabled,
    state: "working",
    unreachableSinceMs: 0,
  });
  putClaim(records, claim, { kind: "ephemeral", owner: records.transaction.sender.sessionId });
  return null;
}

function remove(edits: GroupEdits, key: NodeKey): void {
  edits.set(key, undefined);
  removeClaim(edits.records, key);
}

export function registerNodes(edits: GroupEdits, { nodes }: RegisterNodes): Result {
  return forEachNode(nodes, (node) => register(edits, node)) ?? DONE;
}

export function unregisterNodes(edits: GroupEdits, request: UnregisterNodes): Result {
  const { tree, transaction } = edits.records;
  const owners = new Set(request.owners);
  let count = 0;
  const refusal = forEachNode(request.nodes, (key) => {
    const group = openGroup(tree, key, WRITE, transaction.sender);
    if (!(group instanceof Znode)) return group;
    const owner = ownerOf(tree, key);
    const spared = owners.size > 0 && owner !== null && !owners.has(owner);
    if (spared || edits.get(key) === undefined) return null;
    remove(edits, key);
    count++;
    return null;
  });
  return refusal ?? { kind: "count", count };
}

export function unregisterHost(edits: GroupEdits, request: UnregisterHost): Result {
  const { records } = edits;
  const host = canonicalHost(request.host);
  if (host === null) return BAD_HOST;
  const names = namesOf(records.tree.find(hostPath(host)));
  for (const name of names) {
    const claim = records.get(`${hostPath(host)}/${name}`) as ClaimRecord;
    if (!(openGroup(records.tree, claim, WRITE, records.transaction.sender) instanceof Znode))
      return failure("noAuth", `${host} is in a service that this client may not change`);
    remove(edits, claim);
  }
  return { kind: "count", count: names.length };
}

export function editNode(edits: GroupEdits, { node: named, weight, enabled }: EditNode): Result {
  const { tree, transaction } = edits.records;
  const host = canonicalHost(named.host);
  if (host === null) return BAD_HOST;
  if (weight !== null && weight > REGISTRY_WEIGHT_MAX) return BAD_WEIGHT;
  const key = { ...named, host };
  const group = openGroup(tree, key, ADMIN, transaction.sender);
  if (!(group instanceof Znode)) return group;
  const node = edits.get(key);
  if (node === undefined) return failure("noNode", `${host} in ${key.group} of ${key.service}`);
  edits.set(key, { ...node, weight: weight ?? node.weight, enabled: enabled ?? node.enabled });
  return DONE;
}

function markUnreachable(edits: GroupEdits, claim: ClaimRecord): void {
  const { records } = edits;
  const node = edits.get(claim);
  edits.set(claim, node && { ...node, state: "unreachable", unreachableSinceMs: records.transaction.timeMs });
  const { reapAfterMs } = records.get(groupPath(claim)) as GroupRecord;
  putClaim(records, claim, { kind: "ttl", ttlMs: reapAfterMs });
}

/** Call it before the session's ephemeral nodes are deleted. */
export function releaseNodes(
  tree: Tree,
  sessionId: bigint,
  end: "closed" | "expired",
  transaction: Transaction,
): void {
  const paths = [...tree.index.ephemeralsOf(sessionId)].filter((path) => isWithin(path, HOSTS_PATH));
  if (paths.length === 0) return;
  const edits = new GroupEdits(new Records(tree, transaction));
  for (const path of paths.sort()) {
    const claim = edits.records.get(path) as ClaimRecord;
    if (end === "closed") remove(edits, claim);
    else markUnreachable(edits, claim);
  }
  edits.finish();
}

/** Removes the node of a claim whose TTL is over. */
export function reap(tree: Tree, path: string, transaction: Transaction): void {
  const edits = new GroupEdits(new Records(tree, transaction));
  remove(edits, edits.records.get(path) as ClaimRecord);
  edits.finish();
}
