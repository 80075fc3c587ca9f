/** ZooKeeper's tree at its plainest, for the requests that simulated clients make. It shares no rule with src/. */
import type { AclEntry, Create, Operation, Read, Stat, Write } from "../../../src/generated/client.js";
import type { Zxid } from "../../../src/zab/zxid.js";

export interface ModelNode {
  readonly data: Uint8Array | null;
  readonly stat: Stat;
  readonly acl: readonly AclEntry[];
  readonly container: boolean;
  readonly childrenCreated: number;
}

export type Nodes = ReadonlyMap<string, ModelNode>;

export interface ModelChange {
  readonly type: "created" | "deleted" | "dataChanged" | "aclChanged";
  readonly path: string;
  readonly zxid: Zxid;
  readonly data: Uint8Array | null;
  readonly stat: Stat;
}

/** The fields of a Result that are the model's to say. */
export type Expected = { readonly kind: string; readonly [field: string]: unknown };

export const DONE: Expected = { kind: "done" };

export function failure(code: string): Expected {
  return { kind: "failure", code };
}

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

function childrenOf(nodes: Nodes, path: string): string[] {
  return [...nodes.keys()].filter((other) => other !== "/" && parentOf(other) === path).sort();
}

function newStat(zxid: Zxid, timeMs: number, ephemeralOwner: bigint, dataLength: number): Stat {
  return {
    czxid: zxid,
    mzxid: zxid,
    ctime: timeMs,
    mtime: timeMs,
    version: 0,
    cversion: 0,
    aversion: 0,
    ephemeralOwner,
    dataLength,
    numChildren: 0,
    pzxid: zxid,
  };
}

/** The root's one child is /zookeeper, which clients leave alone. */
export const INITIAL_NODES: Nodes = new Map([
  [
    "/",
    {
      data: new Uint8Array(),
      stat: { ...newStat(0n, 0, 0n, 0), cversion: -1, numChildren: 1 },
      acl: [{ permissions: 31, scheme: "world", id: "anyone" }],
      container: false,
      childrenCreated: 0,
    },
  ],
]);

export function expectedRead(nodes: Nodes, request: Extract<Read, { path: string }>): Expected {
  const node = nodes.get(request.path);
  if (node === undefined) return failure("noNode");
  const { data, stat } = node;
  if (request.kind === "exists") return { kind: "nodeStat", stat };
  if (request.kind === "getData") return { kind: "nodeData", data, stat };
  const names = childrenOf(nodes, request.path).map((path) => path.slice(request.path.length + 1));
  return { kind: "children", names, stat };
}

/** One transaction's work, on a copy of the tree. */
export class Edit {
  changes: ModelChange[] = [];
  private copy: Map<string, ModelNode> | null = null;

  constructor(
    private readonly before: Nodes,
    private readonly zxid: Zxid,
    private readonly timeMs: number,
    private readonly sessionId: bigint,
  ) {}

  get nodes(): Nodes {
    return this.copy ?? this.before;
  }

  perform(request: Operation | Write): Expected {
    if (request.kind === "sync") return DONE;
    if (request.kind === "create") return this.create(request);
    if (request.kind === "multi") return this.multi(request.operations);
    if (!("version" in request && "path" in request)) throw new Error(`the model has no ${request.kind}`);
    const { path, version } = request;
    const node = this.nodes.get(path);
    if (node === undefined) return failure("noNode");
    const { stat } = node;
    if (version !== -1 && version !== (request.kind === "setAcl" ? stat.aversion : stat.version))
      return failure("badVersion");
    switch (request.kind) {
      case "setData": {
        const { data } = request;
        const stamp = { mzxid: this.zxid, mtime: this.timeMs, version: stat.version + 1 };
        const changed = { ...node, data, stat: { ...stat, ...stamp, dataLength: data?.length ?? 0 } };
        return { kind: "nodeStat", stat: this.put("dataChanged", path, changed) };
      }
      case "setAcl": {
        const changed = { ...node, acl: request.acl, stat: { ...stat, aversion: stat.aversion + 1 } };
        return { kind: "nodeStat", stat: this.put("aclChanged", path, changed) };
      }
      case "delete":
        if (stat.numChildren > 0) return failure("notEmpty");
        this.remove(path);
        return DONE;
      case "deleteTree":
        this.remove(path);
        return { kind: "count", count: this.changes.length };
      default:
        return DONE;
    }
  }

  removeEphemeralsOf(sessionId: bigint): void {
    const owned = [...this.nodes].filter(([, { stat }]) => stat.ephemeralOwner === sessionId);
    for (const path of owned.map(([path]) => path).sort()) this.remove(path);
  }

  sweep(path: string): void {
    const node = this.nodes.get(path);
    if (node?.container && node.childrenCreated > 0 && node.stat.numChildren === 0) this.remove(path);
  }

  private create({ path: asked, data, acl, mode }: Create): Expected {
    const parent = this.nodes.get(parentOf(asked));
    if (parent === undefined) return failure("noNode");
    const path = mode.endsWith("Sequential")
      ? asked + String(parent.childrenCreated).padStart(10, "0")
      : asked;
    if (this.nodes.has(path)) return failure("nodeExists");
    if (parent.stat.ephemeralOwner !== 0n) return failure("noChildrenForEphemerals");
    const owner = mode.startsWith("ephemeral") ? this.sessionId : 0n;
    const stat = newStat(this.zxid, this.timeMs, owner, data?.length ?? 0);
    this.put("created", path, { data, stat, acl, container: mode === "container", childrenCreated: 0 });
    this.countChild(path, 1);
    return { kind: "created", path, stat };
  }

  private multi(operations: readonly Operation[]): Expected {
    const results: Expected[] = [];
    for (const operation of operations) {
      const result = this.perform(operation);
      if (result.kind === "failure") {
        this.copy = null;
        this.changes = [];
        return { kind: "multiFailure", index: results.length, failure: { code: result.code } };
      }
      results.push(result);
    }
    return { kind: "results", results };
  }

  private remove(path: string): void {
    for (const child of childrenOf(this.nodes, path)) this.remove(child);
    this.put("deleted", path, this.nodes.get(path) as ModelNode);
    this.copy?.delete(path);
    this.countChild(path, -1);
  }

  private put(type: ModelChange["type"], path: string, node: ModelNode): Stat {
    this.copy ??= new Map(this.before);
    this.copy.set(path, node);
    this.changes.push({ type, path, zxid: this.zxid, data: node.data, stat: node.stat });
    return node.stat;
  }

  private countChild(path: string, step: 1 | -1): void {
    const parent = this.nodes.get(parentOf(path)) as ModelNode;
    const { cversion, numChildren } = parent.stat;
    this.copy?.set(parentOf(path), {
      ...parent,
      stat: { ...parent.stat, cversion: cversion + 1, numChildren: numChildren + step, pzxid: this.zxid },
      childrenCreated: parent.childrenCreated + Number(step === 1),
    });
  }
}
