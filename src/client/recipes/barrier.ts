import { abortable } from "../abort.js";
import type { Client } from "../client.js";
import { checkInteger } from "../errors.js";
import { fired, joinLine, readLine } from "./line.js";
import { orNull, Recipe, type RecipeOptions, type WaitOptions } from "./recipe.js";

/** Lets waiters through in groups of `parties`, and can be used again. All users must give the same number. */
export class Barrier extends Recipe {
  readonly #parties: number;

  constructor(client: Client, path: string, parties: number, options: RecipeOptions = {}) {
    super(client, path, options);
    this.#parties = checkInteger("parties", parties, 1);
  }

  /** Resolves when enough parties are waiting at once. One that gives up or expires no longer counts. */
  async wait(options: WaitOptions = {}): Promise<void> {
    using limit = this.scope.limit(options);
    const { signal } = limit;
    const node = await joinLine(this.scope, "lock", "", signal);
    try {
      await this.#releaseFullGroups(signal);
      await abortable(fired(node.signal), signal);
      if (!node.deleted) throw node.signal.reason;
      // Expiry deletes the node too, and a write that succeeds rules that out.
      await this.scope.client.sync({ signal });
    } finally {
      void node.remove();
    }
  }

  /** A group is let through by deleting its nodes in one transaction, so all pass or none does. */
  async #releaseFullGroups(signal: AbortSignal): Promise<void> {
    for (;;) {
      const group = (await readLine(this.scope, signal)).slice(0, this.#parties);
      if (group.length < this.#parties) return;
      const deletions = group.map(({ name }) => ({ type: "delete", path: `${this.path}/${name}` }) as const);
      await orNull(this.scope.client.multi(deletions, { signal }));
    }
  }
}
