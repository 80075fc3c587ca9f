import type { Client } from "./client/client.js";
import { NATIVE } from "./client/native.js";
import { drawRequest } from "./client/workload.js";
import { ZOOKEEPER } from "./client/zookeeper.js";
import type { SimulatedCluster } from "./cluster.js";
import { HEARTBEAT_MS } from "./world/setup.js";

/** Clients that pipeline, move between nodes, and close or abandon their sessions, until `stop`. */
export class Load {
  private stopped = false;
  private callCount = 0;

  constructor(private readonly cluster: SimulatedCluster) {
    const { random, setup } = cluster.world;
    for (let count = 0; count < setup.clients; count++) {
      const timeoutMs = random.pick([2, 3, 4, 4, 6, 10]) * setup.electionTimeoutMs;
      const client = cluster.addClient(random.chance(0.6) ? NATIVE : ZOOKEEPER, timeoutMs);
      this.act(client, random.pick([1, 3, 8]), random.pick([0.3, 0.6, 2]) * setup.electionTimeoutMs);
    }
  }

  /** Makes a client act now, so that a fault has writes in flight to meet. */
  provoke(): void {
    const client = this.cluster.world.random.pick(this.cluster.clients);
    if (client.ready && !client.dozing && client.unanswered.length < 8) this.burst(client, 2);
  }

  stop(): void {
    this.stopped = true;
  }

  private act(client: Client, depth: number, pauseMsMax: number): void {
    if (this.stopped) return;
    const { clock, random, setup } = this.cluster.world;
    clock.after(random.skewed(0, pauseMsMax), () => this.act(client, depth, pauseMsMax));
    if (!client.ready || client.dozing) return;
    const draw = random.next();
    if (draw < 0.01) client.call({ kind: "closeSession" });
    else if (draw < 0.02) client.restart();
    else if (draw < 0.15 && client.timeoutMs <= 2 * setup.electionTimeoutMs) this.doze(client);
    else if (client.unanswered.length < depth) this.burst(client, depth - client.unanswered.length);
    // With calls on their way, which the old node may yet forward.
    if (draw > 0.94) clock.after(random.skewed(0, 30), () => client.move());
  }

  /** Keeps silent until just before the tick at which its session is due, so that a write races with the expiry. */
  private doze(client: Client): void {
    const { clock, random, setup } = this.cluster.world;
    const leader = this.cluster.leader?.running;
    const leftMs = leader?.node.housekeeping?.expiresInMs(client.sessionId) ?? null;
    client.dozing = !this.stopped && leftMs !== null && client.ready;
    if (!client.dozing || !leader || leftMs === null) return;
    if (leftMs > HEARTBEAT_MS / 2) {
      clock.after(Math.max(leftMs - HEARTBEAT_MS, HEARTBEAT_MS / 10), () => this.doze(client));
      return;
    }
    const aheadMs = random.between(0, (setup.networkMs + setup.diskMs) / 2);
    clock.after(Math.max(leader.nextTickAtMs - aheadMs - clock.nowMs, 0), () => {
      client.dozing = false;
      if (client.ready) this.burst(client, 1);
    });
  }

  private burst(client: Client, countMax: number): void {
    const { random } = this.cluster.world;
    const native = client.protocol === NATIVE;
    const length = Math.ceil(random.next() * random.next() * countMax);
    client.call(
      ...Array.from({ length }, () => drawRequest(random, Buffer.from(`v${++this.callCount}`), native)),
    );
  }
}
