// What is measured, and how. Each group calls `record(figure, system, value)` once a round.
import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { CLI } from "../paths.js";
import { Ensemble } from "./ensemble.js";

const SYSTEMS = ["zabkeeper", "apache"];

const more = (name, unit) => ({ name, unit, higherIsBetter: true });
const less = (name, unit) => ({ name, unit, higherIsBetter: false });

/** In the order of the tables. */
export function figuresOf({ znodes }) {
  const many = `${znodes.toLocaleString("en-US")} znodes`;
  return {
    writes: more("Writes, 30 × 32 in flight", "/s"),
    writesP99: less("p99 of those writes", "ms"),
    mixed: more("90% reads, 30 × 32", "/s"),
    reads: more("Reads, 30 × 32", "/s"),
    shallowWrites: more("Writes, 30 × 1", "/s"),
    loneWrite: less("One write at a time, p50", "ms"),
    start: less("Start to serving", "s"),
    idleMemory: less("Idle memory of a node", "MB"),
    killed: less("Leader killed, to the next write", "ms"),
    frozen: less("Leader frozen, to the next write", "ms"),
    creates: more(`Creating ${many}`, "/s"),
    fullMemory: less(`Memory with ${many}`, "MB"),
    restart: less(`Restart with ${many}`, "s"),
  };
}

/** The systems take turns at going first. */
function* turns(rounds) {
  for (let round = 0; round < rounds; round++) yield* round % 2 === 0 ? SYSTEMS : SYSTEMS.toReversed();
}

async function bench(nodes, flags) {
  const servers = nodes.map(({ port }) => `127.0.0.1:${port}`).join(",");
  // Without the user's ZABKEEPER_ variables, which would add identities or TLS.
  const words = [CLI, "bench", "--server", servers, "--json", ...flags.split(" ")];
  return JSON.parse((await promisify(execFile)(process.execPath, words, { env: {} })).stdout);
}

async function millisecondsOf(work) {
  const startedMs = performance.now();
  await work();
  return performance.now() - startedMs;
}

/** Both clusters stay up through all rounds, because a JVM is only fast after a long warm-up. */
async function throughput(size, plan, record) {
  const ensembles = {};
  for (const system of SYSTEMS) {
    ensembles[system] = await Ensemble.create(system, size);
    await ensembles[system].start();
    await bench(ensembles[system].nodes, `--reads 50 --warmup 0 --duration ${plan.warmupSeconds}s`);
  }
  const timing = `--warmup 500ms --duration ${plan.seconds}s`;
  for (const system of turns(plan.rounds)) {
    const ensemble = ensembles[system];
    const run = (flags, nodes = ensemble.nodes) => bench(nodes, `${flags} ${timing}`);
    const writes = await run("--reads 0");
    record("writes", system, writes.requestsPerSecond);
    record("writesP99", system, writes.latencyMs.p99);
    record("mixed", system, (await run("--reads 90")).requestsPerSecond);
    record("reads", system, (await run("--reads 100")).requestsPerSecond);
    record("shallowWrites", system, (await run("--depth 1")).requestsPerSecond);
    const lone = await run("--connections 1 --depth 1", [await ensemble.leader()]);
    record("loneWrite", system, lone.latencyMs.p50);
  }
  for (const system of SYSTEMS) await ensembles[system].stop();
}

async function failover(size, plan, record) {
  for (const system of turns(plan.rounds)) {
    const ensemble = await Ensemble.create(system, size);
    record("start", system, (await millisecondsOf(() => ensemble.start())) / 1000);
    await sleep(1000);
    record("idleMemory", system, ensemble.residentMegabytes());
    const strike = async (figure, signal) => {
      await bench(ensemble.nodes, `--connections ${size} --depth 4 --warmup 0 --duration 500ms`);
      const leader = await ensemble.leader();
      leader.child.kill(signal);
      const survivors = ensemble.nodes.filter((node) => node !== leader);
      record(figure, system, await millisecondsOf(() => ensemble.nextWrite(survivors)));
      await ensemble.kill([leader]);
      return leader;
    };
    const killed = await strike("killed", "SIGKILL");
    // This one waits out a timeout, which is the same for any size.
    if (size === plan.sizes[0]) {
      await ensemble.start([killed]);
      await strike("frozen", "SIGSTOP");
    }
    await ensemble.stop();
  }
}

async function scale(size, plan, record) {
  if (size !== plan.sizes[0]) return;
  for (const system of turns(plan.scaleRounds)) {
    const ensemble = await Ensemble.create(system, size);
    await ensemble.start();
    record(
      "creates",
      system,
      (await bench(ensemble.nodes, `--create ${plan.znodes} --keep`)).requestsPerSecond,
    );
    await sleep(plan.seconds * 1000);
    record("fullMemory", system, ensemble.residentMegabytes());
    await ensemble.kill();
    const restartMs = await millisecondsOf(() => ensemble.start().then(() => ensemble.nextWrite()));
    for (const node of ensemble.nodes) {
      const count = Number(await ensemble.field(node, "Node count"));
      if (!(count > plan.znodes))
        throw new Error(`node ${node.id} of ${system} came back with ${count} znodes`);
    }
    record("restart", system, restartMs / 1000);
    await ensemble.stop();
  }
}

export const GROUPS = { throughput, failover, scale };
