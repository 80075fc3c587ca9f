/** What both ways of importing share: from a live server, and from ZooKeeper's files. */
import { REGISTRY_PATH } from "../protocol/registry/layout.js";
import { addMissingBuiltIns } from "../state/built-in.js";
import { pathProblem } from "../state/path.js";
import type { Sessions } from "../state/sessions.js";
import { State } from "../state/state.js";
import type { Tree } from "../state/tree.js";
import { maxZxid, type Zxid } from "../zab/zxid.js";
import type { Image } from "./backup-file.js";
import { chunksOf } from "./chunks.js";

/** The registry's records rest on sessions and TTLs, and only its own commands may make them. */
export function isImportable(path: string): boolean {
  return pathProblem(path) === null && path !== REGISTRY_PATH;
}

export function imageOf(tree: Tree, sessions: Sessions, lastZxid: Zxid): Image {
  addMissingBuiltIns(tree);
  // No backup is at zxid 0.
  const zxid = maxZxid(lastZxid, 1n);
  return {
    header: { zxid, znodeCount: tree.index.nodeCount, timeMs: Date.now() },
    chunks: chunksOf(new State(tree, sessions, zxid)),
  };
}
