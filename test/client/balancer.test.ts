import { expect, test } from "vitest";
import { Balancer } from "../../src/client/registry/balancer.js";

const candidates = (...weights) =>
  weights.map((weight, index) => ({ node: { host: `n${index}:80`, weight }, active: 0 }));
const COUNT = 6000;

/** Each candidate's share in percent, with draws that are spread evenly and not random. */
function shares(strategy, all) {
  let draws = 0;
  const balancer = new Balancer(() => ((draws++ % COUNT) + 0.5) / COUNT);
  const chosen = Array.from({ length: COUNT }, (_, index) => balancer.choose(strategy, all, `key-${index}`));
  return all.map((each) => Math.round((100 * chosen.filter((one) => one === each).length) / COUNT));
}

test.each([
  ["random", [10, 30, 0], [50, 50, 0]],
  ["roundRobin", [10, 30, 0], [50, 50, 0]],
  ["weighted", [10, 30, 0], [25, 75, 0]],
  ["weighted", [0, 0], [50, 50]],
  ["leastActive", [10, 30, 0], [25, 75, 0]],
  ["ofALaterRelease", [10, 30], [25, 75]],
])("%s shares calls among weights %j as %j", (strategy, weights, expected) => {
  expect(shares(strategy, candidates(...weights))).toEqual(expected);
});

test("leastActive takes the node with the fewest calls, whatever its weight", () => {
  const all = candidates(1000, 1, 1000).map((each, index) => ({ ...each, active: [2, 1, 3][index] }));
  expect(shares("leastActive", all)).toEqual([0, 100, 0]);
});

test("consistentHash heeds weights, agrees between consumers, and moves only the keys of a node that leaves", () => {
  const all = candidates(10, 10, 20, 60);
  for (const [index, share] of shares("consistentHash", all).entries())
    expect(Math.abs(share - all[index].node.weight)).toBeLessThanOrEqual(2);
  const fewer = candidates(10, 10, 20).reverse();
  for (let key = 0; key < 500; key++) {
    const [before, after] = [all, fewer].map(
      (each) => new Balancer().choose("consistentHash", each, `${key}`).node.host,
    );
    if (before !== "n3:80") expect(after).toBe(before);
  }
});

test("no strategy finds a node among none", () => {
  for (const strategy of ["random", "weighted", "roundRobin", "leastActive", "consistentHash"])
    expect(new Balancer().choose(strategy, [], "key")).toBeUndefined();
});
