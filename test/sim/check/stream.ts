import type { OpenStream, StreamPage } from "../../../src/generated/client.js";
import type { Zxid } from "../../../src/zab/zxid.js";
import { describe, hex } from "../world/describe.js";
import { Violation, type World } from "../world/world.js";
import { matches } from "./matches.js";
import type { Model, Step } from "./model.js";
import type { ModelChange } from "./model-tree.js";

const byPath = (a: { path: string }, b: { path: string }): number => (a.path < b.path ? -1 : 1);

/** One client's watch stream, which must tell the chosen changes with no gap and no repeat. */
export class StreamCheck {
  private cursor: Step | null = null;
  private reopened = false;

  constructor(
    private readonly world: World,
    private readonly model: Model,
    private readonly who: string,
    private readonly path: string,
    private readonly recursive: boolean,
  ) {}

  get caughtUp(): boolean {
    return this.cursor !== null && this.changesUpTo(this.cursor, this.model.latest).length === 0;
  }

  opening(): OpenStream {
    const { path, recursive, cursor } = this;
    this.reopened = cursor !== null;
    return { kind: "openStream", id: 1, path, recursive, afterZxid: cursor?.zxid ?? null };
  }

  /** The tree is small, so the present state is one page, and a node keeps all changes since its snapshot. */
  onPage({ changes, zxid, reset }: StreamPage, snapshotZxid: Zxid): void {
    const { cursor } = this;
    const step = this.model.at(zxid ?? this.fail("gets a page with no zxid"), this.who);
    if (cursor === null && !reset) this.fail("gets changes before the present state");
    if (cursor !== null && reset && !(this.reopened && snapshotZxid > cursor.zxid))
      this.fail(`is reset by a node that has the changes after ${hex(cursor.zxid)}`);
    const expected = cursor === null || reset ? this.presentAt(step) : this.changesUpTo(cursor, step);
    if (!matches(expected, reset ? changes.toSorted(byPath) : changes)) {
      const span = `from ${cursor ? hex(cursor.zxid) : "the start"} to ${hex(step.zxid)}`;
      this.fail(`gets, ${span}, ${describe(changes)}, and is owed ${describe(expected)}`);
    }
    if (this.reopened && changes.length > 0) this.world.count(reset ? "streams reset" : "streams resumed");
    this.reopened = false;
    this.cursor = step;
  }

  private covers(path: string): boolean {
    return path === this.path || (this.recursive && path.startsWith(`${this.path}/`));
  }

  private changesUpTo(cursor: Step, step: Step): ModelChange[] {
    return this.model.changesBetween(cursor, step).filter(({ path }) => this.covers(path));
  }

  private presentAt({ nodes, zxid }: Step): ModelChange[] {
    return [...nodes]
      .filter(([path]) => this.covers(path))
      .map(([path, { data, stat }]): ModelChange => ({ type: "created", path, zxid, data, stat }))
      .sort(byPath);
  }

  private fail(what: string): never {
    throw new Violation("streams", `${this.who} ${what}`);
  }
}
