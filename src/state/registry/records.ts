/** The registry's znodes as JSON records, and who may do what to them. */
import type { Failure } from "../../generated/client.js";
import {
  type GroupKey,
  groupPath,
  REGISTRY_PARENT_PATH,
  REGISTRY_PATH,
  servicePath,
} from "../../protocol/registry/layout.js";
import { isName, NAME_RULE } from "../../protocol/registry/values.js";
import { type Acl, type Principal, permits } from "../acl.js";
import { nameOf, parentOf } from "../path.js";
import { failure } from "../results.js";
import type { Transaction } from "../transaction.js";
import type { Tree } from "../tree.js";
import { removeDescendants, removeNode } from "../writes.js";
import { type Lifetime, loadData, Znode } from "../znode.js";

export const BAD_NAME = failure("badArguments", NAME_RULE);

const decoder = new TextDecoder();

export function recordOf<Value>(node: Znode): Value {
  return JSON.parse(decoder.decode(loadData(node.data) as Uint8Array));
}

/** Sorted, since the order of a node's children differs between servers. */
export function namesOf(node: Znode | undefined): string[] {
  return [...(node?.family?.children.keys() ?? [])].sort();
}

/** Before its first use, the registry has the ACL of the node that it will be made under. */
export function registryAcl(tree: Tree): Acl {
  return (tree.find(REGISTRY_PATH) ?? tree.find(REGISTRY_PARENT_PATH) ?? tree.root).acl;
}

export function findService(tree: Tree, service: string): Znode | Failure {
  if (!isName(service)) return BAD_NAME;
  return tree.find(servicePath(service)) ?? failure("noService", service);
}

/** The service, if the sender has this permission on it. */
export function openService(
  tree: Tree,
  name: string,
  permission: number,
  sender: Principal,
): Znode | Failure {
  const service = findService(tree, name);
  if (!(service instanceof Znode)) return service;
  return permits(service.acl, permission, sender) ? service : failure("noAuth", `the service ${name}`);
}

/** The group, if the sender has this permission on its service. */
export function openGroup(tree: Tree, key: GroupKey, permission: number, sender: Principal): Znode | Failure {
  if (!isName(key.group)) return BAD_NAME;
  const service = openService(tree, key.service, permission, sender);
  if (!(service instanceof Znode)) return service;
  return tree.find(groupPath(key)) ?? failure("noGroup", `${key.group} of ${key.service}`);
}

/** Changes records within one transaction. It checks nothing. */
export class Records {
  constructor(
    readonly tree: Tree,
    readonly transaction: Transaction,
  ) {}

  get<Value>(path: string): Value | undefined {
    const node = this.tree.find(path);
    return node && recordOf<Value>(node);
  }

  /** By default it has its parent's ACL. */
  add(path: string, record: object, lifetime: Lifetime | null = null, acl?: Acl): void {
    const parent = this.tree.find(parentOf(path)) as Znode;
    const { zxid, timeMs } = this.transaction;
    const node = new Znode(nameOf(path), acl ?? parent.acl, zxid, timeMs, lifetime);
    node.store(Buffer.from(JSON.stringify(record)));
    this.tree.insert(parent, path, node);
  }

  /** A record that is as it was is left alone, so that it wakes no watcher. */
  put(path: string, record: object, lifetime: Lifetime | null = null): void {
    const node = this.tree.find(path);
    if (node === undefined) {
      this.add(path, record, lifetime);
      return;
    }
    const data = Buffer.from(JSON.stringify(record));
    if (!data.equals(loadData(node.data) as Uint8Array))
      this.tree.setData(path, node, data, this.transaction);
  }

  /** With all below it, if it exists. */
  remove(path: string): void {
    const node = this.tree.find(path);
    if (node === undefined) return;
    removeDescendants(this.tree, path, node, this.transaction);
    removeNode(this.tree, path, this.transaction);
  }
}
