import { SnapshotWriter } from "../state/snapshot-writer.js";
import type { State } from "../state/state.js";

/** The snapshot of a state that no longer changes. */
export function* chunksOf(state: State): Generator<Uint8Array> {
  const writer = new SnapshotWriter(state);
  for (let chunk = writer.nextChunk(); chunk !== undefined; chunk = writer.nextChunk()) yield chunk;
}
