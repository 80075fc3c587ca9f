/** Requests on a handful of paths, so that clients collide, and many of their writes depend on the order. */
import type { AclEntry, CreateMode, Operation, Request } from "../../../src/generated/client.js";
import type { Random } from "../world/random.js";

export const TOP_PATHS = ["/a", "/b"];
const PATHS = ["/a", "/a", "/b", "/a/x", "/a/y", "/b/x"];
const OPEN: AclEntry = { permissions: 31, scheme: "world", id: "anyone" };
const LOCAL: AclEntry = { permissions: 1, scheme: "ip", id: "10.0.0.0/8" };

function drawVersion(random: Random): number {
  return random.chance(0.8) ? -1 : random.integer(0, 2);
}

function drawOperation(random: Random, data: Uint8Array): Operation {
  const path = random.pick(PATHS);
  const create = (path: string, mode: CreateMode): Operation => {
    return { kind: "create", path, data, acl: [OPEN], mode, ttlMs: 0, parents: "required" };
  };
  switch (
    random.pick(["create", "create", "create", "sequential", "setData", "setData", "setData", "delete"])
  ) {
    case "create":
      if (path === "/a") return create(path, "persistent");
      return create(
        path,
        random.pick(["persistent", "ephemeral", path === "/b" ? "container" : "ephemeral"]),
      );
    case "sequential":
      return create(`${random.pick(TOP_PATHS)}/n`, "ephemeralSequential");
    case "setData":
      return { kind: "setData", path, data, version: drawVersion(random) };
    default:
      return { kind: "delete", path, version: drawVersion(random) };
  }
}

/** `data` is unique to the call. */
export function drawRequest(random: Random, data: Uint8Array, native: boolean): Request {
  const path = random.pick(PATHS);
  const draw = random.next();
  if (draw < 0.3)
    return {
      kind: random.pick(["exists", "getData", "getChildren"] as const),
      path,
      watch: random.chance(0.6),
    };
  if (draw < 0.35) return { kind: "sync", path };
  if (draw < 0.38)
    return { kind: "setAcl", path, acl: random.pick([[OPEN], [OPEN, LOCAL]]), version: drawVersion(random) };
  if (draw < 0.4 && native) return { kind: "deleteTree", path, version: -1 };
  if (draw >= 0.5) return drawOperation(random, data) as Request;
  const last: Operation = random.chance(0.3)
    ? { kind: "check", path, version: drawVersion(random) }
    : drawOperation(random, data);
  return { kind: "multi", operations: [drawOperation(random, data), last] };
}
