import type { OpenStream, Result } from "../generated/client.js";
import { CONNECTION_IMAGES_MAX, CONNECTION_STREAMS_MAX, STREAM_PATH_LENGTH_MAX } from "../limits.js";
import { ancestry, pathProblem } from "../state/path.js";
import { DONE, failure } from "../state/results.js";
import type { State } from "../state/state.js";
import type { Change } from "../state/tree.js";
import type { Zxid } from "../zab/zxid.js";
import type { ChangeHistory } from "./change-history.js";
import { Stream, type StreamHolder } from "./stream.js";

/** The streams of this node's connections, and which of them are due a page. */
export class Streams {
  private readonly byHolder = new Map<StreamHolder, Map<number, Stream>>();
  private readonly byPath = new Map<string, Set<Stream>>();
  private readonly due = new Set<Stream>();

  constructor(readonly history: ChangeHistory) {}

  open(holder: StreamHolder, request: OpenStream): Result {
    const { id, path } = request;
    const problem =
      path.length > STREAM_PATH_LENGTH_MAX ? "the path is too long for a stream" : pathProblem(path);
    if (problem !== null) return failure("badArguments", problem);
    this.close(holder, id);
    const held = this.byHolder.get(holder) ?? new Map<number, Stream>();
    if (held.size >= CONNECTION_STREAMS_MAX) {
      return failure("limitReached", `a connection has at most ${CONNECTION_STREAMS_MAX} streams`);
    }
    const stream = new Stream(holder, request);
    this.byHolder.set(holder, held.set(id, stream));
    this.byPath.set(path, (this.byPath.get(path) ?? new Set<Stream>()).add(stream));
    this.due.add(stream);
    return DONE;
  }

  pull(holder: StreamHolder, id: number): Result {
    const stream = this.byHolder.get(holder)?.get(id);
    if (stream === undefined) return failure("noWatcher");
    stream.pulled = true;
    if (stream.hasNews) this.due.add(stream);
    return DONE;
  }

  close(holder: StreamHolder, id: number): Result {
    const held = this.byHolder.get(holder);
    const stream = held?.get(id);
    if (held === undefined || stream === undefined) return DONE;
    stream.close();
    this.due.delete(stream);
    held.delete(id);
    if (held.size === 0) this.byHolder.delete(holder);
    const others = this.byPath.get(stream.request.path);
    others?.delete(stream);
    if (others?.size === 0) this.byPath.delete(stream.request.path);
    return DONE;
  }

  closeAll(holder: StreamHolder): void {
    for (const id of this.byHolder.get(holder)?.keys() ?? []) this.close(holder, id);
  }

  /** Moves idle streams on, so that after a reconnect they resume within another node's history. */
  bookmark(holder: StreamHolder, zxid: Zxid): void {
    for (const stream of this.byHolder.get(holder)?.values() ?? []) {
      if (stream.pulled && stream.isBehind(zxid)) this.due.add(stream);
    }
  }

  onChanges(changes: readonly Change[]): void {
    this.history.add(changes);
    if (this.byPath.size === 0) return;
    for (const { path, zxid } of changes) {
      for (const top of ancestry(path)) {
        for (const stream of this.byPath.get(top) ?? []) {
          if (top !== path && !stream.request.recursive) continue;
          stream.noteChange(zxid);
          if (stream.pulled) this.due.add(stream);
        }
      }
    }
  }

  /** Once a turn. A stream that must wait stays due. */
  sendPages(state: State): void {
    for (const stream of this.due) {
      const { holder } = stream;
      if (holder.backlogged || (stream.needsReset(state, this.history) && !this.mayTakeImage(holder)))
        continue;
      this.due.delete(stream);
      stream.pulled = false;
      holder.push(stream.nextPage(state, this.history));
    }
  }

  private mayTakeImage(holder: StreamHolder): boolean {
    const streams = [...(this.byHolder.get(holder)?.values() ?? [])];
    return streams.filter((stream) => stream.holdsImage).length < CONNECTION_IMAGES_MAX;
  }
}
