import { CONSUMER_COALESCE_MS } from "../../limits.js";
import { DEFAULT_STRATEGY } from "../../protocol/registry/values.js";
import type { ZabkeeperError } from "../errors.js";
import { GroupCopy } from "../registry-copy.js";
import type { GroupChanges, GroupKey } from "../registry-types.js";
import { Chore, pause } from "./chore.js";
import type { Answer } from "./gather.js";
import type { Layout } from "./layout.js";
import type { Link } from "./link.js";
import { type Snapshots, snapshotName } from "./snapshots.js";

const NOTHING: GroupChanges = { sign: "", strategy: DEFAULT_STRATEGY, full: true, nodes: [], removed: [] };

export interface FeedSettings {
  /** What the consumer is listed as. */
  readonly name: string;
  readonly snapshots: Snapshots | null;
}

/** Follows one group in one registry: from its snapshot, and then by a delta at each change. */
export class Feed {
  readonly copy = new GroupCopy();
  /** The registry has confirmed the copy on the present connection. */
  live = false;
  private error: ZabkeeperError | null = null;
  private listedOn: Layout | null = null;
  private readonly chore = new Chore(() => this.refresh());
  private readonly closing = new AbortController();
  private readonly snapshotName: string;
  private readonly loaded: Promise<void>;
  private readonly forgetLink: () => void;

  /** `onChange` is given the hosts that the registry has just removed. */
  constructor(
    private readonly link: Link,
    private readonly key: GroupKey,
    private readonly settings: FeedSettings,
    private readonly onChange: (removed: readonly string[]) => void,
  ) {
    this.snapshotName = snapshotName(link.identity, key);
    this.loaded = this.load();
    this.forgetLink = link.changes.add(() => {
      this.live = false;
      if (link.connected) this.chore.request();
      else onChange([]);
    });
    this.chore.request();
  }

  /** A snapshot or a stale copy is an answer if it has nodes, unless only a fresh one will do. */
  answer(fresh: boolean): Answer {
    if (!this.live && !fresh && this.copy.size > 0) return "succeeded";
    return this.error ?? (this.live ? "succeeded" : (this.link.refusal ?? "waiting"));
  }

  /** The safety net: compares signs, and makes sure of the watch and the snapshot. */
  check(): void {
    this.chore.request();
    if (this.copy.size > 0) this.settings.snapshots?.restore(this.snapshotName, this.content);
  }

  /** Takes nodes out of a copy that is stale. Without its sign, the full list is read next. */
  forget(hosts: readonly string[]): void {
    const removed = hosts.filter((host) => this.copy.has(host));
    if (this.live || removed.length === 0) return;
    this.copy.apply({ ...NOTHING, strategy: this.copy.strategy, full: false, removed });
    this.settings.snapshots?.save(this.snapshotName, this.content);
  }

  close(): void {
    this.closing.abort();
    this.forgetLink();
    this.link.layout?.unwatch(this.key, this.chore.request);
    // A session that has ended is off the list already.
    this.listedOn?.listAsSubscriber(this.key, null).catch(() => {});
  }

  private readonly content = (): GroupChanges | null => {
    const { sign, strategy, nodes } = this.copy;
    return sign === "" && nodes.length === 0 ? null : { ...NOTHING, sign, strategy, nodes };
  };

  private async load(): Promise<void> {
    const snapshot = await this.settings.snapshots?.load(this.snapshotName);
    if (!snapshot || this.closing.signal.aborted) return;
    this.copy.apply(snapshot);
    this.onChange([]);
  }

  private async refresh(): Promise<void> {
    await this.loaded;
    const { layout, connected } = this.link;
    const { signal } = this.closing;
    if (layout === null || !connected || signal.aborted) return;
    try {
      await this.read(layout);
    } catch (error) {
      if (signal.aborted || layout.client.signal.aborted) return;
      this.fail(error as ZabkeeperError);
    }
    await pause(CONSUMER_COALESCE_MS, signal);
  }

  private async read(layout: Layout): Promise<void> {
    const { key, copy } = this;
    const watching = { watch: this.chore.request, signal: this.closing.signal };
    const { sign } = copy;
    let changes = await layout.changes(key, sign, watching);
    if (!changes.full && !copy.leadsToSign(changes)) {
      // `forget` may have changed the copy meanwhile, which is no fault.
      if (copy.sign === sign)
        this.link.warn(`the changes to ${key.group} of ${key.service} do not match their sign`);
      changes = await layout.changes(key, "", watching);
    }
    watching.signal.throwIfAborted();
    this.accept(changes, null);
    // A full list may mean a group that was made anew, with no subscribers.
    if (layout === this.listedOn && !changes.full) return;
    this.listedOn = layout;
    layout.listAsSubscriber(key, this.settings.name).catch(() => {
      if (this.listedOn === layout) this.listedOn = null;
    });
  }

  private accept(changes: GroupChanges, error: ZabkeeperError | null): void {
    const differs = changes.sign !== this.copy.sign || (changes.sign === "" && this.copy.size > 0);
    const news = differs || !this.live || error?.code !== this.error?.code;
    const removed = this.copy.apply(changes);
    this.live = this.link.connected;
    this.error = error;
    if (differs) this.settings.snapshots?.save(this.snapshotName, this.content);
    if (news) this.onChange(error === null ? removed : []);
  }

  /** A group that is missing has no nodes. After any other refusal the copy stays, as a stale one. */
  private fail(error: ZabkeeperError): void {
    if (error.code === "noService" || error.code === "noGroup") {
      this.accept(NOTHING, error);
      return;
    }
    const { group, service } = this.key;
    if (error.code !== this.error?.code)
      this.link.warn(`cannot read ${group} of ${service}: ${error.message}`);
    this.live = false;
    this.error = error;
    this.onChange([]);
  }
}
