import { onAbort } from "../abort.js";
import { ZabkeeperError } from "../errors.js";
import type { Lease } from "../lease.js";
import type { Closeable, Data } from "../types.js";
import { blockersOf, joinLine, type PlaceKind, waitBehind } from "./line.js";
import type { OwnNode } from "./own-node.js";
import type { Scope, WaitOptions } from "./recipe.js";

/** A lock, a permit or a leadership that was granted. Release it even after it was lost. */
export interface Hold extends Closeable {
  /** A fencing token: higher than that of everyone who was ahead in the line, ever. */
  readonly token: bigint;
  /** Fires with `lost` before the session can expire and let another in, and with `closed` on release. */
  readonly signal: AbortSignal;
  /** False once it may be lost. It reads the clock, so it is right even straight after a stall. */
  readonly held: boolean;
  /** A further hold on the same grant, which lasts until all are released. */
  reenter(): Hold;
  /** The same as `close`. */
  release(): Promise<void>;
}

export interface Claim {
  readonly kind: PlaceKind;
  readonly permits: number;
  readonly data: Data;
}

function holdOf(node: OwnNode, lease: Lease, grant: { holds: number }): Hold {
  let release: Promise<void> | undefined;
  const close = (): Promise<void> => {
    release ??= --grant.holds === 0 ? node.remove() : Promise.resolve();
    return release;
  };
  grant.holds++;
  return {
    token: node.czxid,
    signal: node.signal,
    get held(): boolean {
      return lease.held && !node.signal.aborted && !release;
    },
    reenter(): Hold {
      if (this.held) return holdOf(node, lease, grant);
      throw node.signal.reason ?? new ZabkeeperError("closed", "this hold was released");
    },
    release: close,
    close,
    [Symbol.asyncDispose]: close,
  };
}

async function take<Busy>(
  scope: Scope,
  claim: Claim,
  options: WaitOptions,
  ifBusy?: () => Busy,
): Promise<Hold | Busy> {
  using limit = scope.limit(options);
  const { signal } = limit;
  const node = await joinLine(scope, claim.kind, claim.data, signal);
  try {
    let blockers = await blockersOf(scope, node, claim.permits, signal);
    while (blockers.length > 0) {
      if (ifBusy) return await node.remove().then(ifBusy);
      await waitBehind(scope, node, blockers, signal);
      blockers = await blockersOf(scope, node, claim.permits, signal);
    }
    const lease = await scope.client.lease({ signal });
    onAbort(node.signal, () => void lease.close());
    onAbort(lease.signal, () => node.lose(lease.signal.reason));
    node.signal.throwIfAborted();
    return holdOf(node, lease, { holds: 0 });
  } catch (error) {
    void node.remove();
    throw error;
  }
}

export function acquire(scope: Scope, claim: Claim, options: WaitOptions): Promise<Hold> {
  return take<never>(scope, claim, options);
}

export function tryAcquire(scope: Scope, claim: Claim, options: WaitOptions): Promise<Hold | null> {
  return take(scope, claim, options, () => null);
}

export type Work<Value> = (hold: Hold) => Value | Promise<Value>;

/** Releases afterwards. Work that outlasted its hold was not protected, and must not pass for a success. */
export async function runHolding<Value>(hold: Hold, work: Work<Value>): Promise<Value> {
  try {
    const value = await work(hold);
    const reason: ZabkeeperError | undefined = hold.held ? undefined : hold.signal.reason;
    if (reason?.code !== "lost") return value;
    throw new ZabkeeperError("lost", reason.message, {
      outcome: "unknown",
      path: reason.path,
      cause: reason,
    });
  } finally {
    await hold.release();
  }
}
