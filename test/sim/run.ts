import { SimulatedCluster } from "./cluster.js";
import { Faults } from "./faults.js";
import { demandProgress } from "./liveness.js";
import { Load } from "./load.js";
import { scheduleFaults } from "./schedule.js";
import { describe } from "./world/describe.js";
import { Violation } from "./world/world.js";

/** How long the faults last, in election timeouts. */
const FAULTY = { least: 4, most: 16 };

export interface Outcome {
  readonly violation: Violation | null;
  readonly counts: ReadonlyMap<string, number>;
  readonly simulatedMs: number;
  /** How many election timeouts the healthy quorum needed. */
  readonly recovery: number;
}

/** One run, which its seed fixes entirely. Its steps go to `trace`, if there is one. */
export async function simulate(seed: number, trace: string[] | null = null): Promise<Outcome> {
  const cluster = new SimulatedCluster(seed, {}, trace);
  const { world } = cluster;
  const { clock, random, setup, counts } = world;
  world.trace?.("setup", describe(setup));
  const load = new Load(cluster);
  const faults = new Faults(cluster);
  scheduleFaults(cluster, faults, load);
  try {
    await clock.pass(random.between(FAULTY.least, FAULTY.most) * setup.electionTimeoutMs);
    load.stop();
    faults.frozen = true;
    const recovery = await demandProgress(cluster);
    // Whatever state the run has left a disk in, a node must start from it.
    for (const machine of world.machines) machine.powerOff();
    for (const machine of world.machines) await machine.start();
    return { violation: null, counts, simulatedMs: clock.nowMs, recovery };
  } catch (error) {
    if (!(error instanceof Violation))
      throw new Error(`the simulator failed at seed ${seed}`, { cause: error });
    world.trace?.("VIOLATION", error.message);
    return { violation: error, counts, simulatedMs: clock.nowMs, recovery: 0 };
  }
}
