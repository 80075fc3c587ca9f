import { expect, test } from "vitest";
import { simulate } from "./run.js";
import { Tally } from "./tally.js";

const QUICK_RUNS = 150;

test("a fixed set of runs breaks no rule, and reaches all that the simulator counts", async () => {
  const tally = new Tally();
  for (let seed = 1; seed <= QUICK_RUNS; seed++) {
    const outcome = await simulate(seed);
    expect(outcome.violation, `npm run sim -- --seed ${seed} --runs 1`).toBeNull();
    tally.add(outcome);
  }
  expect([...tally.counts].filter(([, count]) => count === 0)).toEqual([]);
});

test("a seed replays the same run, with or without a trace", async () => {
  for (const seed of [1, 2, 3]) {
    const [first, second, other] = [[], [], []];
    const outcome = await simulate(seed, first);
    await simulate(seed + 1, other);
    await simulate(seed, second);
    expect(second.join("\n") === first.join("\n")).toBe(true);
    expect(other.join("\n") === first.join("\n")).toBe(false);
    expect(await simulate(seed)).toEqual(outcome);
  }
});
