import type { State } from "../../../src/state/state.js";
import type { Zxid } from "../../../src/zab/zxid.js";
import type { NodeProcess } from "../world/process.js";
import { HEARTBEAT_MS } from "../world/setup.js";
import type { ServerSocket } from "../world/socket.js";
import { Violation, type World } from "../world/world.js";
import type { Model } from "./model.js";

interface Seen {
  readonly process: NodeProcess;
  state: State;
  zxid: Zxid;
  /** Null while it serves. */
  heldSinceMs: number | null;
}

/** A node without a quorum keeps its clients, tells them nothing, and lets go at the bound or at a SNAP. */
export class HoldingCheck {
  private readonly seen: (Seen | undefined)[] = [];
  /** What the node has done to sockets in this step. It is judged at the step's end. */
  private readonly written: ServerSocket[] = [];
  private readonly ended: ServerSocket[] = [];
  private readonly destroyed: ServerSocket[] = [];

  constructor(
    private readonly world: World,
    private readonly model: Model,
  ) {
    world.onSocket.add((socket, deed) => {
      if (deed === "destroy" && socket.greeted) this.destroyed.push(socket);
      if (deed === "end" && socket.sessionId !== 0n) this.ended.push(socket);
      if (deed === "write" && !socket.process.node.replica.zab.serving) this.written.push(socket);
    });
    world.onLog.add((process, { event }) => {
      if (event !== "serving") return;
      this.seenOf(process).heldSinceMs = null;
      for (const socket of process.sockets) if (socket.greeted) socket.holds++;
    });
    world.onStep.add((process) => this.onStep(process));
  }

  private seenOf(process: NodeProcess): Seen {
    const seen = this.seen[process.machine.id];
    if (seen?.process === process) return seen;
    const { state } = process.node.replica;
    const fresh = { process, state, zxid: state.zxid, heldSinceMs: null };
    this.seen[process.machine.id] = fresh;
    return fresh;
  }

  private boundMs({ sessionTimeoutMs }: ServerSocket): number {
    return Math.min(2 * this.world.setup.electionTimeoutMs, sessionTimeoutMs / 4);
  }

  private onStep(process: NodeProcess): void {
    const { node, sockets } = process;
    const { nowMs } = this.world.clock;
    const seen = this.seenOf(process);
    const replaced = seen.state !== node.replica.state;
    const zxidBefore = seen.zxid;
    seen.state = node.replica.state;
    seen.zxid = seen.state.zxid;
    seen.heldSinceMs = node.serving ? null : (seen.heldSinceMs ?? nowMs);
    const heldMs = nowMs - (seen.heldSinceMs ?? nowMs);

    // Last words are allowed: a session that has moved or ended gets what was answered, and is closed.
    for (let socket = this.written.pop(); socket; socket = this.written.pop())
      if (!socket.closed) this.fail(socket, "answers, with no quorum,");
    for (let socket = this.ended.pop(); socket; socket = this.ended.pop()) {
      const { sessionId, address } = socket;
      const [before, after] = [zxidBefore, seen.zxid].map((zxid) =>
        this.model.at(zxid, address).sessions.get(sessionId),
      );
      if (before === after) this.fail(socket, "ends, though its session has neither moved nor ended,");
    }
    // The node times a hold by its ticks, so it may be a heartbeat out either way.
    for (let socket = this.destroyed.pop(); socket; socket = this.destroyed.pop()) {
      this.world.count(replaced ? "holds ended by SNAP" : "holds that ran out");
      if (!replaced && (node.serving || heldMs < this.boundMs(socket) - HEARTBEAT_MS))
        this.fail(socket, `closes, after holding it for only ${Math.round(heldMs)} ms,`);
    }
    if (node.serving && !replaced) return;
    const awakeMs = Math.min(heldMs, nowMs - process.awakeSinceMs);
    for (const socket of sockets) {
      if (socket.greeted && replaced) this.fail(socket, "keeps, through a SNAP,");
      if (socket.greeted && awakeMs > this.boundMs(socket) + HEARTBEAT_MS)
        this.fail(socket, `still holds, after ${Math.round(awakeMs)} ms,`);
    }
  }

  private fail({ process, address }: ServerSocket, deed: string): never {
    throw new Violation("holding", `${process.machine.name} ${deed} the connection from ${address}`);
  }
}
