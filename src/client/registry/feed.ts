import { CONSUMER_COALESCE_MS } from "../../base/limits.js";
import { revisionOf } from "../../protocol/registry/sign.js";
import { DEFAULT_STRATEGY } from "../../protocol/registry/values.js";
import { hasCode, ZabkeeperError } from "../errors.js";
import { Chore, pause } from "./chore.js";
import { GroupCopy, keyOf } from "./commands/copy.js";
import type { GroupChanges, GroupKey } from "./commands/types.js";
import type { Answer } from "./gather.js";
import type { Layout } from "./layout.js";
import type { Link } from "./link.js";
import { DIRECTORY } from "./listing.js";
import { type Snapshot, type Snapshots, snapshotName } from "./snapshots.js";

const NOTHING: GroupChanges = { sign: "", strategy: DEFAULT_STRATEGY, full: true, nodes: [], removed: [] };

export interface FeedSettings {
  /** What the consumer is listed as. */
  readonly name: string;
  readonly snapshots: Snapshots | null;
  readonly protectMs: number;
  readonly headStartMs: number;
}

/** Follows one group in one registry: from its snapshot, and then by a delta at each change. */
export class Feed {
  readonly copy = new GroupCopy();
  /** The registry has confirmed the copy on the present connection. */
  live = false;
  /** The cluster that the copy came from. Empty if that is not known. */
  clusterId = "";
  private error: ZabkeeperError | null = null;
  private readAtMs = Number.NEGATIVE_INFINITY;
  private confirmedOn: Layout | null = null;
  /** Runs while a snapshot is held back, in the hope that the registry answers. */
  private headStart: NodeJS.Timeout | undefined;
  /** Counts the demands for a linearizable read, and those that have been met. */
  private readonly fresh = { asked: 0, met: 0 };
  private listedOn: Layout | null = null;
  private readonly chore = new Chore(() => this.refresh());
  private readonly closing = new AbortController();
  private readonly snapshotName: string;
  private readonly formerSnapshotName: string;
  private readonly loaded: Promise<void>;
  private readonly forgetLink: () => void;

  /** `onChange` is given the keys of the nodes that the registry has just removed. */
  constructor(
    readonly link: Link,
    private readonly key: GroupKey,
    private readonly settings: FeedSettings,
    private readonly onChange: (removed: readonly string[]) => void,
  ) {
    this.snapshotName = snapshotName(link.identities[0], key);
    this.formerSnapshotName = snapshotName(link.identities[1], key);
    this.loaded = this.load();
    if (settings.snapshots !== null) {
      this.headStart = setTimeout(() => {
        this.endHeadStart();
        onChange([]);
      }, settings.headStartMs);
    }
    this.forgetLink = link.changes.add(() => {
      this.live = false;
      if (link.connected) this.chore.request();
      else onChange([]);
    });
    this.chore.request();
  }

  /** A snapshot or a stale copy is an answer if it has nodes, unless only a current one will do. */
  answer(current: boolean): Answer {
    if (!this.live && !current && this.copy.size > 0)
      return this.headStart && this.link.problem === undefined ? "provisional" : "succeeded";
    return this.error ?? (this.live ? "succeeded" : (this.link.refusal ?? "waiting"));
  }

  /** Reads all that had been written by now. Gives the way to ask what has come of that. */
  freshen(): () => Answer {
    const demand = ++this.fresh.asked;
    this.chore.request();
    return () => (this.fresh.met >= demand ? this.answer(true) : (this.link.refusal ?? "waiting"));
  }

  /** The safety net: compares signs, and makes sure of the watch and the snapshot. */
  check(): void {
    this.chore.request();
    if (this.copy.size > 0) this.settings.snapshots?.restore(this.snapshotName, this.content);
  }

  /** Takes nodes out of a copy that is stale. Without its sign, the full list is read next. */
  forget(keys: readonly string[]): void {
    if (this.live || keys.length === 0) return;
    const gone = new Set(keys.flatMap((key) => [key, key.split("\n", 1)[0]]));
    const exactly = new Set(keys);
    const removed = this.copy.nodes
      .filter((node) => gone.has(keyOf(node)) || exactly.has(node.host))
      .map(keyOf);
    if (removed.length === 0) return;
    const { strategy, protectPercent } = this.copy;
    this.copy.apply({ ...NOTHING, strategy, protectPercent, full: false, removed });
    this.save();
  }

  close(): void {
    this.closing.abort();
    this.forgetLink();
    this.endHeadStart();
    this.link.layout?.unwatch(this.key, this.chore.request);
    // A session that has ended is off the list already.
    this.listedOn?.listAsSubscriber(this.key, null).catch(() => {});
  }

  private readonly content = (): Snapshot | null =>
    this.copy.sign === "" && this.copy.size === 0 ? null : { ...this.copy.whole, clusterId: this.clusterId };

  private save(): void {
    const { snapshots } = this.settings;
    // Or the older file would bring back a list that was removed.
    if (this.copy.size === 0) snapshots?.save(this.formerSnapshotName, () => null);
    snapshots?.save(this.snapshotName, this.content);
  }

  private async load(): Promise<void> {
    for (const name of new Set([this.snapshotName, this.formerSnapshotName])) {
      const snapshot = await this.settings.snapshots?.load(name);
      if (!snapshot || this.closing.signal.aborted) continue;
      this.copy.apply(snapshot);
      this.clusterId = snapshot.clusterId ?? "";
      if (name !== this.snapshotName) this.save();
      this.onChange([]);
      return;
    }
  }

  private endHeadStart(): void {
    clearTimeout(this.headStart);
    this.headStart = undefined;
  }

  private async refresh(): Promise<void> {
    const { signal } = this.closing;
    const { fresh } = this;
    await this.loaded;
    const earlyMs = this.readAtMs + CONSUMER_COALESCE_MS - performance.now();
    if (earlyMs > 0 && fresh.met === fresh.asked) await pause(earlyMs, signal);
    const { layout, connected } = this.link;
    if (layout === null || !connected || signal.aborted) return;
    const { asked } = fresh;
    try {
      if (asked > fresh.met) await this.link.sync();
      await this.read(layout);
    } catch (error) {
      if (!signal.aborted && !layout.client.signal.aborted) this.fail(layout, error as ZabkeeperError);
    }
    this.readAtMs = performance.now();
    if (asked > fresh.met && !signal.aborted && !layout.client.signal.aborted) {
      fresh.met = asked;
      this.onChange([]);
    }
    // A read that was under way at the close has set the watch again.
    if (signal.aborted) layout.unwatch(this.key, this.chore.request);
  }

  private async read(layout: Layout): Promise<void> {
    const { key, copy } = this;
    const sign = this.isSameCluster(layout) === false ? "" : copy.sign;
    let changes = await layout.changes(key, sign, this.chore.request);
    if (!changes.full && !copy.leadsToSign(changes)) {
      // `forget` may have changed the copy meanwhile, which is no fault.
      if (copy.sign === sign)
        this.link.warn(`the changes to ${key.group} of ${key.service} do not match their sign`);
      changes = await layout.changes(key, "", this.chore.request);
    }
    if (this.closing.signal.aborted) return;
    const emptied = changes.full && changes.nodes.length === 0 && copy.size > 0;
    if (emptied && !(this.isSameCluster(layout) ?? revisionOf(changes.sign) >= revisionOf(copy.sign)))
      throw new ZabkeeperError("noProvider", "the cluster was made anew, and lists no node yet");
    this.accept(layout, changes, null);
    // A full list may mean a group that was made anew, with no subscribers.
    if (key.group === DIRECTORY || (layout === this.listedOn && !changes.full)) return;
    this.listedOn = layout;
    layout.listAsSubscriber(key, this.settings.name).catch(() => {
      if (this.listedOn === layout) this.listedOn = null;
    });
  }

  /** Whether the copy came from the cluster that now answers. Null if nothing tells. */
  private isSameCluster(layout: Layout): boolean | null {
    const { clusterId } = layout.client;
    if (clusterId !== "" && this.clusterId !== "") return clusterId === this.clusterId;
    return this.confirmedOn === layout || null;
  }

  private accept(layout: Layout, changes: GroupChanges, error: ZabkeeperError | null): void {
    const { clusterId } = layout.client;
    const differs =
      changes.sign !== this.copy.sign ||
      (changes.sign === "" ? this.copy.size > 0 : clusterId !== this.clusterId);
    const news = differs || !this.live || error?.code !== this.error?.code;
    const removed = this.copy.apply(changes);
    // What a cluster that was made anew lacks, nobody has removed.
    const deliberate = error === null && this.isSameCluster(layout) !== false;
    this.endHeadStart();
    this.confirmedOn = layout;
    this.clusterId = clusterId;
    this.live = this.link.connected;
    this.error = error;
    if (differs) this.save();
    if (news) this.onChange(deliberate ? removed : []);
  }

  /**
   * A group that its own cluster no longer has was removed. One that another cluster lacks was lost
   * with the data, so the copy stays, as after any other refusal.
   */
  private fail(layout: Layout, error: ZabkeeperError): void {
    if (hasCode(error, "noService", "noGroup") && (this.copy.size === 0 || this.isSameCluster(layout))) {
      this.accept(layout, NOTHING, error);
      return;
    }
    const { group, service } = this.key;
    const { code, message } = error;
    if (code !== this.error?.code)
      this.link.warn(`cannot read ${group || "the groups"} of ${service}: ${message}`);
    this.endHeadStart();
    this.live = false;
    this.error = error;
    this.onChange([]);
  }
}
