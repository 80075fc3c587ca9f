import { isRead, isWrite, type Request, type Result } from "../../../src/generated/client.js";
import type { Entry, Sender } from "../../../src/generated/storage.js";
import type { Zxid } from "../../../src/zab/zxid.js";
import { describe, hex } from "../world/describe.js";
import { Violation, type World } from "../world/world.js";
import type { ExpiryCheck } from "./expiry.js";
import { matches } from "./matches.js";
import type { Model, Step } from "./model.js";
import { DONE, type Expected, expectedRead } from "./model-tree.js";

/** A request as its client made it, however often it is sent. */
export interface Call {
  readonly who: string;
  readonly request: Request;
  /** Rises with each call of the session. Zero for a connection's own upkeep. */
  readonly number: number;
  /** The latest write, of any client, that had been answered when this call began. */
  readonly finishedBefore: Zxid;
  /** Where a write took effect. */
  effect: Step | null;
}

/** One sending of a call, on one connection. */
export interface Sending {
  readonly call: Call;
  readonly atMs: number;
  /** The socket's count of holds when it was sent. */
  readonly holds: number;
  /** Where this sending of a write stands in the chosen sequence. */
  step: Step | null;
}

/**
 * Checks client histories with the chosen sequence as their witness. A write takes effect when it is
 * chosen; that is after it was sent and before its reply, and each reply is what the model gives
 * there, so the history is linearizable and no search for an order is needed.
 *
 * Each connection has an address of its own, and a command carries its sender's address, so every
 * chosen write is known as one sending of one call.
 */
export class CallCheck {
  finishedZxid: Zxid = 0n;
  /** By address: the writes sent on that connection that are not yet chosen. */
  private readonly unchosen = new Map<string, Sending[]>();
  /** By session. */
  private readonly lastPerformed = new Map<bigint, number>();

  constructor(
    private readonly world: World,
    model: Model,
    private readonly expiry: ExpiryCheck,
  ) {
    model.onClientWrite.add((step, entry, sender) => this.onChosen(step, entry, sender));
  }

  onSent(address: string, sending: Sending): void {
    if (!isWrite(sending.call.request)) return;
    const writes = this.unchosen.get(address);
    if (writes === undefined) this.unchosen.set(address, [sending]);
    else writes.push(sending);
  }

  /** `shown` is the state that the reply names, and `seenZxid` the latest that the client saw before. */
  onReply(sending: Sending, result: Result, shown: Step, seenZxid: Zxid): void {
    const { who, request, finishedBefore } = sending.call;
    let expected: Expected = DONE;
    if (isWrite(request)) {
      const { step } = sending;
      if (step === null)
        this.fail(sending, `is answered at ${hex(shown.zxid)}, and is not chosen`, "invariant 6");
      if (step.zxid < seenZxid || step.zxid > shown.zxid)
        this.fail(
          sending,
          `is at ${hex(step.zxid)}, and is answered at ${hex(shown.zxid)} after ${hex(seenZxid)}`,
        );
      if ((sending.call.effect ?? step).zxid <= finishedBefore)
        this.fail(sending, `takes effect before ${hex(finishedBefore)}, which was answered before it began`);
      if (step.zxid > this.finishedZxid) this.finishedZxid = step.zxid;
      expected = step.result;
    } else if (isRead(request) && "path" in request) {
      expected = expectedRead(shown.nodes, request);
    }
    const actual = result.kind === "children" ? { ...result, names: result.names.toSorted() } : result;
    if (!matches(expected, actual)) {
      const difference = `gives ${describe(actual)}, and the model gives ${describe(expected)}`;
      const rule = sending.step?.outcome === "repeated" ? "exactly once" : "invariant 14";
      throw new Violation(rule, `${who}'s ${describe(request)} at ${hex(shown.zxid)} ${difference}`);
    }
    this.world.count("replies");
  }

  /** Whatever elections come between, a connection's writes reach the log once each, in order, with no gap. */
  private onChosen(step: Step, { command, number }: Entry, { sessionId, identities }: Sender): void {
    const address = identities[0]?.id ?? "";
    const sending = this.unchosen.get(address)?.shift();
    if (
      sending === undefined ||
      !matches(sending.call.request, command) ||
      (number || sending.call.number) !== sending.call.number
    ) {
      const next = sending ? describe(sending.call.request) : "nothing";
      const what = `${hex(step.zxid)} is ${describe(command)} from ${address}`;
      throw new Violation("exactly once", `${what}, whose next write is ${next}`);
    }
    const { call } = sending;
    sending.step = step;
    if (step.outcome === "fenced") {
      this.world.count("writes fenced");
      return;
    }
    this.expiry.onConfirmed(sessionId, sending.atMs);
    if (step.outcome === "repeated") {
      this.world.count("writes resent after taking effect");
      return;
    }
    if (call.effect !== null)
      this.fail(sending, `took effect at ${hex(call.effect.zxid)} already`, "exactly once");
    if (call.number <= (this.lastPerformed.get(sessionId) ?? 0))
      this.fail(sending, "takes effect after a later write of its session");
    this.lastPerformed.set(sessionId, call.number);
    call.effect = step;
  }

  private fail({ call }: Sending, what: string, rule = "invariant 14"): never {
    throw new Violation(rule, `${call.who}'s call ${call.number}, ${describe(call.request)}, ${what}`);
  }
}
