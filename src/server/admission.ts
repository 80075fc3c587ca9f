/** Refusals that rest on this node's own settings or memory. They come before the log, since apply may read neither. */
import type { Failure, Operation, Result, Write } from "../generated/client.js";
import { STATE_HEAP_SHARE } from "../limits.js";
import { TOO_DEEP } from "../state/path.js";
import { failure } from "../state/results.js";
import { ancestorBytes } from "./request-cost.js";
import type { Services } from "./services.js";

export function dataBytesMax({ config }: Pick<Services, "config">): number {
  return config.juteFrameBytesMax + 1;
}

/** Null while the state may grow. */
function refuseGrowth({ replica, host, telemetry }: Services, addedBytes = 0): Failure | null {
  const { weightBytes } = replica.state;
  if (weightBytes + addedBytes < STATE_HEAP_SHARE * host.heapLimitBytes) return null;
  telemetry.refuse("memory", { stateBytes: weightBytes, heapLimitBytes: host.heapLimitBytes });
  return failure("limitReached", "the server's memory is full: delete some nodes");
}

/** `addedBytes` is growth that the size of the request does not bound. */
function refuseOperation(services: Services, operation: Operation, addedBytes = 0): Failure | null {
  if (operation.kind === "delete" || operation.kind === "check") return null;
  const dataBytes = operation.data?.length ?? 0;
  if (dataBytes > dataBytesMax(services)) {
    services.telemetry.refuse("tooLarge", { dataBytes });
    return failure("tooLarge", `the data has ${dataBytes} bytes, and the limit is ${dataBytesMax(services)}`);
  }
  if (operation.kind === "create") {
    const ttl = operation.mode === "ttl" || operation.mode === "ttlSequential";
    if (ttl && !services.config.ttlNodesEnabled)
      return failure("unimplemented", "TTL nodes need extendedTypesEnabled=true");
    return refuseGrowth(services, addedBytes);
  }
  const { state } = services.replica;
  if (state.weightBytes < STATE_HEAP_SHARE * services.host.heapLimitBytes) return null;
  return dataBytes > (state.tree.find(operation.path)?.dataLength ?? 0) ? refuseGrowth(services) : null;
}

function refuseMulti(services: Services, operations: readonly Operation[]): Result | null {
  let addedBytes = 0;
  for (const [index, operation] of operations.entries()) {
    if (operation.kind === "create") addedBytes += ancestorBytes(operation);
    const refusal = refuseOperation(services, operation, addedBytes);
    if (refusal !== null) return { kind: "multiFailure", index, failure: refusal };
  }
  return null;
}

/** Null if the write may go to the log. */
export function refuseWrite(services: Services, write: Write): Result | null {
  switch (write.kind) {
    case "create":
    case "setData":
      return refuseOperation(services, write);
    case "multi":
      return refuseMulti(services, write.operations);
    case "setAcl":
    case "setRegistryAcl":
      // A short ACL must stay possible: it may be what allows the deletes.
      return write.acl.length > 1 ? refuseGrowth(services) : null;
    case "registerNodes":
    case "createGroup":
      return refuseGrowth(services);
    case "editSubscriber":
      return write.name === null ? null : refuseGrowth(services);
    case "editWhitelist":
      return write.add.length > 0 ? refuseGrowth(services) : null;
    default:
      return null;
  }
}

/** The state's own limits are met only in applying, which every node does. The receiving node counts them. */
export function countIfOverLimit({ telemetry }: Services, result: Result): void {
  const refusal = result.kind === "multiFailure" ? result.failure : result;
  if (refusal.kind !== "failure") return;
  const { code, detail } = refusal;
  if (code === "tooLarge" || code === "limitReached" || detail === TOO_DEEP)
    telemetry.refuse("tooLarge", { cause: detail });
}
