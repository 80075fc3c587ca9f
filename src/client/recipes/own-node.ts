import { setTimeout as sleep } from "node:timers/promises";
import { abortable, onAbort } from "../abort.js";
import { hasCode, ZabkeeperError } from "../errors.js";
import type { Created, Data } from "../types.js";
import type { Scope } from "./recipe.js";

const RETRY_MS = 100;

/** An ephemeral node that a recipe made. It notices its own deletion, and goes when the recipe closes. */
export class OwnNode {
  /** Someone else deleted it, or its session's end did. */
  deleted = false;
  path = "";
  czxid = 0n;
  private readonly ending = new AbortController();
  private readonly forgetSignals: (() => void)[] = [];
  private removal: Promise<void> | undefined;

  private constructor(
    private readonly scope: Scope,
    private readonly creation: Promise<Created>,
    private readonly nameIsUnique: boolean,
  ) {}

  /** The create is never aborted, because only its answer tells what there is to remove. */
  static async create(
    scope: Scope,
    name: string,
    data: Data,
    sequential: boolean,
    signal: AbortSignal,
  ): Promise<OwnNode> {
    signal.throwIfAborted();
    const { client, acl } = scope;
    const settings = { ephemeral: true, sequential, parents: "container", acl } as const;
    const node = new OwnNode(scope, client.create(`${scope.path}/${name}`, data, settings), sequential);
    node.forgetSignals.push(
      onAbort(scope.signal, () => void node.remove()),
      onAbort(client.signal, () => node.lose(client.signal.reason)),
    );
    try {
      const { path, stat } = await abortable(node.creation, signal);
      node.path = path;
      node.czxid = stat.czxid;
      await abortable(node.watchSelf(), signal);
      return node;
    } catch (error) {
      void node.remove();
      throw error;
    }
  }

  get name(): string {
    return this.path.slice(this.scope.path.length + 1);
  }

  /** Fires with `lost`, or with `closed` when it is given up. */
  get signal(): AbortSignal {
    return this.ending.signal;
  }

  lose(cause: ZabkeeperError): void {
    const { path } = this.scope;
    const lost = new ZabkeeperError("lost", `${path} is no longer held: ${cause.message}`, { path, cause });
    this.ending.abort(cause.code === "closed" ? cause : lost);
  }

  /** The promise need not be awaited. */
  remove(): Promise<void> {
    if (this.removal) return this.removal;
    for (const forget of this.forgetSignals) forget();
    if (this.path) this.scope.client.unwatch(this.path, this.onChange);
    // The delete leaves in a later turn than this one, so the holder is told before anyone can follow it.
    this.removal = this.scope.tidy(
      this.creation.then(
        (created) => this.delete(created),
        () => {},
      ),
    );
    this.ending.abort(new ZabkeeperError("closed", `${this.scope.path} was given up`));
    return this.removal;
  }

  private readonly onChange = (): Promise<void> => this.watchSelf().catch((error) => this.lose(error));

  private async watchSelf(): Promise<void> {
    const { client } = this.scope;
    if (this.removal) return;
    const stat = await client.exists(this.path, { watch: this.onChange });
    this.deleted = stat?.czxid !== this.czxid;
    if (this.deleted || this.removal) client.unwatch(this.path, this.onChange);
    if (this.deleted) this.lose(new ZabkeeperError("noNode", "its node was deleted"));
  }

  private async delete({ path, stat }: Created): Promise<void> {
    const { client } = this.scope;
    while (!this.deleted && !client.signal.aborted) {
      try {
        if (this.nameIsUnique || (await client.exists(path))?.czxid === stat.czxid) await client.delete(path);
        return;
      } catch (error) {
        if (hasCode(error, "noNode") || client.signal.aborted) return;
        if (!hasCode(error, "queueFull", "notReadOnly", "superseded")) throw error;
        await sleep(RETRY_MS);
      }
    }
  }
}
