import { expect } from "vitest";
import { MIB } from "../../src/base/limits.js";
import type { Request } from "../../src/generated/client.js";
import { COUNTER_MAX } from "../../src/zab/zxid.js";
import type { Client } from "./client/client.js";
import { NATIVE } from "./client/native.js";
import { SimulatedCluster } from "./cluster.js";
import type { Machine } from "./world/machine.js";
import type { Setup } from "./world/setup.js";

const CALM: Setup = {
  voters: 3,
  observers: 0,
  spares: 0,
  mixesReleases: false,
  reconfigEnabled: true,
  clients: 0,
  electionTimeoutMs: 1000,
  counterMax: COUNTER_MAX,
  snapshotLogBytes: MIB,
  snapshotChunkBytes: MIB,
  logCacheBytes: MIB,
  learnerWindowBytes: MIB,
  networkMs: 1,
  diskMs: 2,
  encodesPeerMessages: true,
};

export const create = (
  path: string,
  mode: "persistent" | "persistentSequential" = "persistent",
): Request => ({
  kind: "create",
  path,
  data: Buffer.from("x"),
  acl: [{ permissions: 31, scheme: "world", id: "anyone" }],
  mode,
  ttlMs: 0,
  parents: "required",
});

/** A simulated cluster that a test scripts, with no faults but the test's. Every check still runs. */
export class Scenario extends SimulatedCluster {
  static async start(setup: Partial<Setup> = {}, seed = 1, firstReleaseIds: number[] = []) {
    const scenario = new Scenario(seed, { ...CALM, ...setup });
    for (const machine of scenario.world.machines)
      if (firstReleaseIds.includes(machine.id)) machine.versionKnown = 1;
    await scenario.until(() =>
      scenario.world.machines.every(({ process, inUse }) => !inUse || process?.node.serving),
    );
    await scenario.world.clock.pass(50);
    return scenario;
  }

  /** The leader, then the followers, then the observers. */
  get cast() {
    const { leader } = this;
    const rest = this.world.machines.filter((machine) => machine !== leader);
    return [leader, ...rest] as [Machine, Machine, Machine, Machine, Machine];
  }

  get paths() {
    return [...this.checks.model.latest.nodes.keys()];
  }

  async until(condition: () => boolean, stepMs = 1) {
    expect(await this.runUntil(condition, 30_000, stepMs), String(condition)).toBe(true);
  }

  async connect(machine: Machine, protocol = NATIVE, timeoutMs = 20_000) {
    const client = this.addClient(protocol, timeoutMs);
    client.machines = [machine];
    await this.until(() => client.ready);
    return client;
  }

  async write(client: Client, ...requests: Request[]) {
    const goal = client.answeredWrites + requests.length;
    client.call(...requests);
    await this.until(() => client.answeredWrites === goal);
  }

  setCutOff(machine: Machine, cutOff: boolean, from: readonly Machine[] = this.world.machines) {
    for (const route of from.flatMap((other) => [machine.routeTo(other), other.routeTo(machine)])) {
      if (cutOff) route.blocked = true;
      else route.unblock();
    }
  }
}
