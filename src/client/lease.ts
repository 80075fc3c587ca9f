import { onAbort } from "./abort.js";
import { ZabkeeperError } from "./errors.js";
import { expectResult } from "./requests.js";
import type { Session } from "./session.js";
import type { Closeable } from "./types.js";

/** Shares of the session timeout, counted from when the newest confirmed write was first sent. */
const RENEW_AFTER = 1 / 6;
const LAPSE_AFTER = 5 / 6;

/** Proof that the session, and so each of its ephemeral nodes, has not expired. */
export interface Lease extends Closeable {
  /** Fires a sixth of the session timeout before the cluster could expire the session, or on closing. */
  readonly signal: AbortSignal;
  /** Reads the clock, so it is right even straight after a stall, when the signal has had no turn to fire. */
  readonly held: boolean;
}

/**
 * Keeps a session's leases. A ping proves nothing, since a node that is cut off answers it too.
 * A write that succeeds was seen by the leader, which then waits a whole timeout before expiring.
 */
export class LeaseKeeper {
  private readonly leases = new Set<AbortController>();
  private timer: NodeJS.Timeout | undefined;
  private renewal: Promise<void> | undefined;

  constructor(private readonly session: Session) {
    onAbort(session.signal, () => this.lapse(session.signal.reason));
  }

  /** Resolves once a lease that is granted would have most of its time left. */
  async ready(): Promise<void> {
    while (this.age() > LAPSE_AFTER / 2) await this.renew();
  }

  grant(): Lease {
    this.session.signal.throwIfAborted();
    const controller = new AbortController();
    const { signal } = controller;
    const check = (): void => this.check();
    const close = async (): Promise<void> => {
      this.leases.delete(controller);
      if (this.leases.size === 0) clearTimeout(this.timer);
      controller.abort(new ZabkeeperError("closed", "the lease was given back"));
    };
    this.leases.add(controller);
    this.tick();
    return {
      signal,
      get held(): boolean {
        check();
        return !signal.aborted;
      },
      close,
      [Symbol.asyncDispose]: close,
    };
  }

  private age(): number {
    return (performance.now() - this.session.calls.confirmedMs) / this.session.timeoutMs;
  }

  private renew(): Promise<void> {
    this.renewal ??= this.session
      .call({ kind: "sync", path: "/" }, { upkeep: true })
      .then((result) => void expectResult(result, "done"))
      .finally(() => {
        this.renewal = undefined;
      });
    return this.renewal;
  }

  private check(): void {
    if (this.leases.size === 0 || this.age() < LAPSE_AFTER) return;
    this.lapse(new ZabkeeperError("lost", "no quorum has confirmed the session in time, so it may expire"));
  }

  private tick(): void {
    clearTimeout(this.timer);
    this.check();
    if (this.leases.size === 0) return;
    const age = this.age();
    // A renewal that fails is tried again at the next tick, until the lease lapses.
    if (age >= RENEW_AFTER) this.renew().catch(() => {});
    const wait = age < RENEW_AFTER ? RENEW_AFTER - age : Math.min(RENEW_AFTER, LAPSE_AFTER - age);
    this.timer = setTimeout(() => this.tick(), Math.ceil(wait * this.session.timeoutMs));
  }

  private lapse(reason: unknown): void {
    clearTimeout(this.timer);
    const lapsed = [...this.leases];
    this.leases.clear();
    for (const lease of lapsed) lease.abort(reason);
  }
}
