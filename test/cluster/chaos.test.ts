import { describe, expect, test } from "vitest";
import { checkHistory } from "../../src/cluster/chaos/check.js";
import { longestOutageMs } from "../../src/cluster/chaos/history.js";
import { faultsOf, victimsOf } from "../../src/cluster/chaos/schedule.js";

const write = (session, startMs, endMs, name, version, outcome = "acknowledged") => ({
  kind: "write",
  session,
  startMs,
  endMs,
  name,
  version,
  outcome,
});
const read = (session, startMs, endMs, name, version, linearizable = false) => ({
  kind: "read",
  session,
  startMs,
  endMs,
  linearizable,
  seen: { name, version },
});

/** Each log is given as a word, one letter for each write. */
function kindsIn(calls, ...logs) {
  const history = { calls, logs: new Map(logs.map((log, index) => [index + 1, [...log]])) };
  return [...new Set(checkHistory(history).map(({ kind }) => kind))];
}

const a = write(1, 0, 1, "a", 1);
const b = write(1, 2, 3, "b", 2);

describe("the history check allows", () => {
  test.each([
    ["writes in order", [a, b], "ab"],
    [
      "overlapping writes of two sessions in either order",
      [write(1, 0, 5, "a", 2), write(2, 1, 6, "b", 1)],
      "ba",
    ],
    ["an unknown write that did not happen", [a, write(1, 2, 3, "b", null, "unknown")], "a"],
    [
      "an unknown write that happened late",
      [write(1, 0, 1, "a", null, "unknown"), write(2, 2, 3, "b", 1)],
      "ba",
    ],
    ["a refused write that did not happen", [a, write(1, 2, 3, "b", null, "refused")], "a"],
    ["another session's plain read that lags", [a, b, read(2, 4, 5, "", 0)], "ab"],
    ["a linearizable read during a write", [a, write(1, 2, 9, "b", 2), read(2, 3, 4, "a", 1, true)], "ab"],
    ["a read that failed", [a, { ...read(1, 2, 3, "", 0, true), seen: null }], "a"],
  ])("%s", (_, calls, log) => expect(kindsIn(calls, log, log)).toEqual([]));
});

describe("the history check catches", () => {
  test.each([
    ["a write lost everywhere", [a, b], ["a", "a"], ["lost"]],
    ["a write lost on one node", [a, b], ["ab", "a"], ["lost", "diverged"]],
    ["nodes with different orders", [a, b], ["ab", "ba"], ["diverged"]],
    ["a write applied twice", [write(1, 0, 1, "a", 2)], ["aa"], ["duplicated"]],
    ["a write that nobody made", [a], ["ax"], ["unexpected"]],
    ["a refused write that happened", [a, write(1, 2, 3, "b", null, "refused")], ["ab"], ["unexpected"]],
    [
      "writes that moved after their answers",
      [write(1, 0, 5, "a", 1), write(2, 0, 5, "b", 2)],
      ["ba"],
      ["reordered"],
    ],
    [
      "pipelined writes that swapped",
      [write(1, 0, 5, "a", 2), write(1, 0, 5, "b", 1)],
      ["ba"],
      ["reordered"],
    ],
    [
      "a write placed before one that had finished",
      [write(1, 0, 1, "a", 2), write(2, 2, 3, "b", 1)],
      ["ba"],
      ["reordered"],
    ],
    ["a read of a write that had not begun", [read(2, -2, -1, "a", 1), a], ["a"], ["reordered"]],
    ["a read of a write that was then undone", [a, read(2, 1.2, 1.4, "x", 2)], ["a"], ["wrong read"]],
    ["a read with the wrong data", [a, b, read(2, 4, 5, "a", 2)], ["ab"], ["wrong read"]],
    ["a read that misses its session's write", [a, b, read(1, 2, 3, "a", 1)], ["ab"], ["stale read"]],
    [
      "reads that go back in time",
      [a, b, read(2, 4, 5, "b", 2), read(2, 6, 7, "a", 1)],
      ["ab"],
      ["stale read"],
    ],
    ["a linearizable read that misses a write", [a, b, read(2, 4, 5, "a", 1, true)], ["ab"], ["stale read"]],
    [
      "a linearizable read behind another's read",
      [write(1, 0, 9, "a", 1), read(2, 1, 2, "a", 1), read(3, 3, 4, "", 0, true)],
      ["a"],
      ["stale read"],
    ],
  ])("%s", (_, calls, logs, kinds) => expect(kindsIn(calls, ...logs)).toEqual(kinds));
});

test("an outage is a time with no acknowledgement, at either end too", () => {
  const calls = [write(1, 0, 30, "a", 1), write(2, 0, 10, "b", 2), write(3, 0, 20, "c", null, "unknown")];
  expect(longestOutageMs(calls, 0, 35)).toBe(20);
  expect(longestOutageMs(calls, 0, 100)).toBe(70);
  expect(longestOutageMs([], 0, 100)).toBe(100);
});

describe("the schedule", () => {
  function firstFaults(seed, count) {
    const faults = faultsOf(seed);
    return Array.from({ length: count }, () => faults.next().value);
  }

  test("follows from the seed alone", () => {
    expect(firstFaults(7, 30)).toEqual(firstFaults(7, 30));
    expect(firstFaults(7, 30)).not.toEqual(firstFaults(8, 30));
  });

  test.each([0, 1, 2])("of seed %d opens with a kill, a pause and a partition", (seed) => {
    expect(
      firstFaults(seed, 3)
        .map(({ action }) => action)
        .sort(),
    ).toEqual(["kill", "partition", "pause"]);
  });

  test.each([
    ["minority", [2, 3, 4, 5], [2, 3, 4, 5, 6], [1, 3]],
    ["minority", [2, 3, 4], [2, 3, 4], [1]],
    ["minority", [2, 3], [2, 3], [1]],
    ["follower", [2, 3], [2, 3], [3]],
    ["follower", [], [], [1]],
    ["all", [2, 3], [2, 3, 4], [1, 2, 3, 4]],
  ])("strikes %s among %j", (victims, followers, others, ids) => {
    expect(victimsOf({ victims, pick: 1 }, 1, followers, others)).toEqual(ids);
  });
});
