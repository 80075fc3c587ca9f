import type { Request, Result, SetWatches, WatchEvent } from "../../../src/generated/client.js";
import type { Zxid } from "../../../src/zab/zxid.js";
import { describe, hex } from "../world/describe.js";
import { Violation, type World } from "../world/world.js";
import { matches } from "./matches.js";
import type { Model, Step } from "./model.js";
import { parentOf } from "./model-tree.js";

interface Watch {
  readonly list: "data" | "exist" | "child";
  readonly path: string;
}

interface Due {
  readonly event: { readonly type: string; readonly path: string; readonly zxid: Zxid };
  readonly watches: readonly Watch[];
}

/** One session's one-shot watches, and the exact events that the chosen sequence owes it. */
export class WatchCheck {
  private armed: Watch[] = [];
  private due: Due[] = [];
  private cursor: Step;
  private repliedZxid: Zxid = 0n;
  /** Events that have come ahead of the reply to SetWatches. Null at other times. */
  private restored: string[] | null = null;

  constructor(
    private readonly world: World,
    private readonly model: Model,
    private readonly who: string,
  ) {
    this.cursor = model.latest;
  }

  /** What a new connection must send first. */
  restoration(): SetWatches | null {
    this.armed.push(...this.due.splice(0).flatMap(({ watches }) => watches));
    this.restored = this.armed.length === 0 ? null : [];
    if (this.restored === null) return null;
    const pathsOf = (list: Watch["list"]): string[] =>
      this.armed.filter((watch) => watch.list === list).map(({ path }) => path);
    const lists = { data: pathsOf("data"), exist: pathsOf("exist"), child: pathsOf("child") };
    return { kind: "setWatches", relativeZxid: this.repliedZxid, ...lists, persistent: [], recursive: [] };
  }

  onEvent(event: WatchEvent): void {
    if (this.restored !== null && event.zxid === null) {
      this.restored.push(`${event.type} ${event.path}`);
      return;
    }
    if (event.zxid !== null) this.advanceTo(this.model.at(event.zxid, this.who));
    const expected = this.due.shift()?.event;
    if (expected === undefined || !matches(expected, event))
      this.fail(`gets ${describe(event)}, and is owed ${expected ? describe(expected) : "no event"}`);
    this.world.count("watch events");
  }

  onReply(request: Request, result: Result, step: Step): void {
    if (request.kind === "setWatches") this.onRestored(request, step);
    this.requireNothingOwed(step);
    this.repliedZxid = step.zxid;
    if (!("watch" in request && request.watch)) return;
    const found = result.kind !== "failure";
    if (!found && request.kind !== "exists") return;
    const list = request.kind === "getChildren" ? "child" : found ? "data" : "exist";
    if (!this.armed.some((watch) => watch.list === list && watch.path === request.path))
      this.armed.push({ list, path: request.path });
  }

  private requireNothingOwed(step: Step): void {
    this.advanceTo(step);
    const [first] = this.due;
    if (first) this.fail(`is shown ${hex(step.zxid)} before the event ${describe(first.event)}`);
  }

  private onRestored({ relativeZxid }: SetWatches, step: Step): void {
    const expected: string[] = [];
    this.armed = this.armed.filter(({ list, path }) => {
      const stat = step.nodes.get(path)?.stat;
      let type: string | null = null;
      if (list === "exist") type = stat ? "created" : null;
      else if (stat === undefined) type = "deleted";
      else if (list === "data" && stat.mzxid > relativeZxid) type = "dataChanged";
      else if (list === "child" && stat.pzxid > relativeZxid) type = "childrenChanged";
      if (type !== null) expected.push(`${type} ${path}`);
      return type === null;
    });
    if (!matches(expected.sort(), this.restored?.sort()))
      this.fail(`gets ${describe(this.restored)} on reconnecting, and is owed ${describe(expected)}`);
    this.world.count("watches fired on reconnecting", expected.length);
    this.restored = null;
    this.cursor = step;
  }

  private advanceTo(step: Step): void {
    for (const { type, path, zxid } of this.armed.length > 0
      ? this.model.changesBetween(this.cursor, step)
      : []) {
      if (type === "aclChanged") continue;
      this.fire({ type, path, zxid }, (list) => type === "deleted" || list !== "child");
      if (type !== "dataChanged")
        this.fire({ type: "childrenChanged", path: parentOf(path), zxid }, (list) => list === "child");
    }
    this.cursor = step;
  }

  private fire(event: Due["event"], concerns: (list: Watch["list"]) => boolean): void {
    const watches = this.armed.filter(({ list, path }) => path === event.path && concerns(list));
    if (watches.length === 0) return;
    this.armed = this.armed.filter((watch) => !watches.includes(watch));
    this.due.push({ event, watches });
  }

  private fail(what: string): never {
    throw new Violation("invariant 15", `${this.who} ${what}`);
  }
}
