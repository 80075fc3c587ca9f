import { CLIENT_READ_PATHS_MAX } from "../base/limits.js";
import { type Create, isRead, isWrite, type Operation, type Request } from "../generated/client.js";

/** The paths of the znodes that a call reads or may change. */
export type Footprint = readonly string[] | "anything" | "nothing";

const SEQUENCE_SUFFIX = /\d{10}$/;
/** The ancestors of a longer path are not worth listing. */
const LISTED_PATH_LENGTH_MAX = 1024;

function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

/** Stands for every sequential sibling of a path, as such a create's name is not known in advance. */
function sequenceOf(path: string): string {
  return `${parentOf(path)}\0`;
}

function footprintOfCreate({ path, mode, parents }: Create): Footprint {
  const paths = [mode.endsWith("Sequential") ? sequenceOf(path) : path, parentOf(path)];
  if (parents === "required") return paths;
  if (path.length > LISTED_PATH_LENGTH_MAX) return "anything";
  for (let above = parentOf(path); above.lastIndexOf("/") > 0; paths.push(above)) above = parentOf(above);
  return [...paths, "/"];
}

export function footprintOf(request: Request | Operation): Footprint {
  switch (request.kind) {
    case "getData":
    case "exists":
    case "getChildren":
    case "listChildren":
    case "getAcl": {
      const { path } = request;
      // A quota's figures follow from other znodes.
      if (path.startsWith("/zookeeper/")) return "anything";
      return SEQUENCE_SUFFIX.test(path) ? [path, sequenceOf(path)] : [path];
    }
    case "setData":
    case "setAcl":
      return [request.path];
    case "create":
      return footprintOfCreate(request);
    case "delete":
      return [request.path, parentOf(request.path)];
    case "multi": {
      const parts = request.operations.map(footprintOf);
      return parts.includes("anything") ? "anything" : parts.filter((part) => part !== "nothing").flat();
    }
    case "check":
    case "sync":
      return "nothing";
    default:
      return isRead(request) || isWrite(request) ? "anything" : "nothing";
  }
}

/**
 * The reads that were sent, by their numbers. If the connection is lost, a read is sent again and runs after
 * any write that followed it the first time. So a write that would change its answer waits for that answer.
 */
export class ReadsAhead {
  private readonly lastByPath = new Map<string, number>();
  private lastOfAnything = 0;
  private last = 0;

  add(footprint: Footprint, number: number): void {
    if (footprint === "nothing") return;
    this.last = number;
    if (footprint === "anything") this.lastOfAnything = number;
    else for (const path of footprint) this.lastByPath.set(path, number);
    if (this.lastByPath.size <= CLIENT_READ_PATHS_MAX) return;
    this.lastByPath.clear();
    this.lastOfAnything = number;
  }

  /** Whether a write could change what a read that is later than `answeredNumber` shows. */
  holdBack(write: Footprint, answeredNumber: number): boolean {
    if (write === "nothing" || this.last <= answeredNumber) return false;
    if (write === "anything" || this.lastOfAnything > answeredNumber) return true;
    return write.some((path) => (this.lastByPath.get(path) ?? 0) > answeredNumber);
  }
}
