import { hex } from "../world/describe.js";
import type { NodeProcess } from "../world/process.js";
import { Violation, type World } from "../world/world.js";
import type { Model } from "./model.js";

interface Leadership {
  readonly sinceMs: number;
  readonly heardAtMs: Map<bigint, number>;
}

/** No session ends early: by what its leader has heard, and by what its client may conclude. */
export class ExpiryCheck {
  private readonly leaderships = new Map<NodeProcess, Leadership>();
  private readonly confirmedAtMs = new Map<bigint, number>();

  constructor(
    private readonly world: World,
    model: Model,
  ) {
    const { clock } = world;
    world.onDeliver.add((_, process, message) => {
      if (message.kind === "sessionActivity")
        for (const id of message.sessionIds) this.onHeard(process, id, clock.nowMs);
    });
    world.onLog.add((process, { event, session }) => {
      if (event === "serving") this.leaderships.set(process, { sinceMs: clock.nowMs, heardAtMs: new Map() });
      if (event === "expiry") this.onDecision(process, BigInt(session as string));
    });
    model.onExpiry.add((id, { timeoutMs }) => {
      world.count("expiries");
      const afterMs = clock.nowMs - (this.confirmedAtMs.get(id) ?? Number.NEGATIVE_INFINITY);
      if (afterMs >= timeoutMs) return;
      const what = `session ${hex(id)}, with a timeout of ${timeoutMs} ms, expires ${Math.round(afterMs)} ms`;
      throw new Violation("leases", `${what} after sending a write that succeeded`);
    });
  }

  /** The node has had a request or a report of this session, no earlier than `atMs`. */
  onHeard(process: NodeProcess, sessionId: bigint, atMs: number): void {
    const heard = this.leaderships.get(process)?.heardAtMs;
    heard?.set(sessionId, Math.max(atMs, heard.get(sessionId) ?? 0));
  }

  /** A write that was sent then is chosen. Locks rest on the session lasting a timeout from there. */
  onConfirmed(sessionId: bigint, sentAtMs: number): void {
    this.confirmedAtMs.set(sessionId, sentAtMs);
  }

  private onDecision(process: NodeProcess, id: bigint): void {
    const { sinceMs, heardAtMs } = this.leaderships.get(process) as Leadership;
    const timeoutMs = process.node.replica.state.sessions.get(id)?.timeoutMs ?? 0;
    const silenceMs = this.world.clock.nowMs - Math.max(sinceMs, heardAtMs.get(id) ?? 0);
    if (silenceMs >= timeoutMs) return;
    const what = `${process.machine.name} expires session ${hex(id)} after ${Math.round(silenceMs)} ms of silence`;
    throw new Violation("invariant 15", `${what}, and its timeout is ${timeoutMs} ms`);
  }
}
