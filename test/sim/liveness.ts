import type { Client } from "./client/client.js";
import type { SimulatedCluster } from "./cluster.js";
import { hex } from "./world/describe.js";
import type { Machine } from "./world/machine.js";
import { Violation } from "./world/world.js";

/** In election timeouts. Two stalled disks cost five each, and the longest session lasts ten. */
const BOUND = 40;
/** In election timeouts: longer than a leader waits before it gives way to a higher promise. */
const STABLE = 2.5;

/** A voter that has never promised an epoch waits for the others, so it cannot be one of a bare quorum. */
function chooseHealthy({ world, checks }: SimulatedCluster): Machine[] {
  const voters = world.machines.filter(({ voter }) => voter);
  const able = voters.filter((voter) => checks.disks.of(voter).head.acceptedEpoch > 0);
  return able.length < world.quorumSize ? voters : world.random.shuffled(able).slice(0, world.quorumSize);
}

function heal({ world }: SimulatedCluster, healthy: readonly Machine[]): void {
  world.trace?.("FAULT", `all are frozen, and ${healthy.map(({ name }) => name).join(", ")} made healthy`);
  for (const machine of healthy) {
    machine.disk.setCondition("healthy");
    machine.process?.resume();
    world.clock.after(0, () => machine.start());
  }
  const between = healthy.flatMap((machine) => healthy.map((other) => machine.routeTo(other)));
  for (const route of [
    ...between,
    ...world.machines.flatMap((machine) => [machine.fromClients, machine.toClients]),
  ]) {
    route.slow = false;
    route.unblock();
  }
}

/** Tracks what a cluster with a healthy quorum still owes. */
class Progress {
  private stable = { epoch: 0, sinceMs: 0 };
  /** For each living client: how many of its writes must have been answered. */
  private readonly goals: Map<Client, number>;

  constructor(private readonly cluster: SimulatedCluster) {
    const { clients, world } = cluster;
    const living = clients.filter((_, index) => index === 0 || world.random.chance(0.6));
    for (const client of clients) if (!living.includes(client)) client.stop();
    this.goals = new Map(
      living.map((client) => [client, client.answeredWrites + client.unanswered.length + 1]),
    );
  }

  /** Null once nothing is. */
  lacking(): string | null {
    const [ofLeader, ofClients] = [this.lackOfLeader(), this.lackOfClients()];
    return ofLeader ?? ofClients ?? this.lackOfNodes();
  }

  private lackOfLeader(): string | null {
    const { leader, world, checks } = this.cluster;
    const epoch = leader?.running ? checks.disks.of(leader).head.currentEpoch : 0;
    if (epoch !== this.stable.epoch) this.stable = { epoch, sinceMs: world.clock.nowMs };
    if (epoch === 0) return "there is no leader";
    const settled = world.clock.nowMs - this.stable.sinceMs >= STABLE * world.setup.electionTimeoutMs;
    return settled ? null : `no leader lasts, and the epoch is now ${epoch}`;
  }

  private lackOfClients(): string | null {
    let lack: string | null = null;
    for (const [client, goal] of this.goals) {
      const owed = client.answeredWrites < goal;
      if (owed && client.ready && client.unanswered.length === 0) client.call({ kind: "sync", path: "/" });
      if (owed || client.unanswered.length > 0) lack = `${client.name} cannot write`;
      else if (client.stream?.caughtUp === false) lack = `${client.name}'s stream is behind`;
    }
    const living = [...this.goals.keys()].map(({ sessionId }) => sessionId);
    const dead = [...this.cluster.checks.model.latest.sessions.keys()].find((id) => !living.includes(id));
    return lack ?? (dead === undefined ? null : `the dead session ${hex(dead)} has not expired`);
  }

  private lackOfNodes(): string | null {
    const { leader, world, checks } = this.cluster;
    const behind = world.machines.find((machine) => {
      const node = machine.running?.node;
      if (!node || machine.disk.condition === "stalled" || !machine.reaches(leader as Machine)) return false;
      return !node.serving || node.replica.state.zxid !== checks.ledger.chosen.zxid;
    });
    return behind ? `${behind.name} reaches the leader and has not caught up` : null;
  }
}

/** Makes one quorum healthy while every other fault stays for good. Gives the election timeouts that progress took. */
export async function demandProgress(cluster: SimulatedCluster): Promise<number> {
  const { clock, setup } = cluster.world;
  const startMs = clock.nowMs;
  heal(cluster, chooseHealthy(cluster));
  const progress = new Progress(cluster);
  if (await cluster.runUntil(() => progress.lacking() === null, BOUND * setup.electionTimeoutMs))
    return (clock.nowMs - startMs) / setup.electionTimeoutMs;
  throw new Violation(
    "liveness",
    `after ${BOUND} election timeouts with a healthy quorum, ${progress.lacking()}`,
  );
}
