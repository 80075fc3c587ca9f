import { expect, test } from "vitest";
import { COUNTER_MAX, makeZxid } from "../../src/zab/zxid.js";
import { established } from "./network.js";

test("a write is forwarded, proposed, flushed, acknowledged, committed and applied; an observer gets it committed", () => {
  const network = established([1, 2, 3], { observers: [4] });
  network.crash(2);
  network.submit(4, "a");
  expect(network.takeTranscript()).toMatchInlineSnapshot(`
    [
      "4>3: FORWARD",
      "3>1: PROPOSAL 1:1",
      "3: flushes 1:1",
      "1: flushes 1:1",
      "1>3: ACK 1:1",
      "3: applies 1:1",
      "3>1: COMMIT 1:1",
      "3>4: PROPOSAL 1:1",
      "3>4: COMMIT 1:1",
      "1: applies 1:1",
      "4: flushes 1:1",
      "4: applies 1:1",
      "4>3: ACK 1:1",
    ]
  `);
});

test("nothing commits without a quorum of flushed copies, the leader's own included", () => {
  const network = established([1, 2, 3], { observers: [4] });
  network.node(2).diskStalled = network.node(3).diskStalled = true;
  network.submit(3, "a");
  expect([1, 2, 3, 4].flatMap((id) => network.node(id).applied)).toEqual([]);
  network.node(2).diskStalled = false;
  network.settle();
  // A node applies only what is on its own disk.
  expect([1, 2, 3, 4].map((id) => network.node(id).applied)).toEqual([["a"], ["a"], [], ["a"]]);
});

test("a single voter does not apply before its flush", () => {
  const network = established([1]);
  network.node(1).diskStalled = true;
  network.submit(1, "a");
  network.run(10_000);
  expect(network.node(1).applied).toEqual([]);
  network.node(1).diskStalled = false;
  network.settle();
  expect(network.node(1).applied).toEqual(["a"]);
});

test("what arrives during one flush goes out as one proposal", () => {
  const network = established([1, 2, 3]);
  network.node(3).diskStalled = true;
  for (const [id, text] of [
    [3, "a"],
    [1, "b"],
    [2, "c"],
    [1, "d"],
  ] as const)
    network.submit(id, text);
  network.node(3).diskStalled = false;
  network.settle();
  expect(network.node(1).applied).toEqual(["a", "bcd"]);
  expect(network.node(1).position.lastZxid).toBe(makeZxid(1, 4));
});

test("a counter about to run out starts a new epoch", () => {
  const network = established([1, 2, 3]);
  network.submit(1, "nearly all", COUNTER_MAX - 1);
  network.submit(1, "the last");
  expect(network.node(1).position.lastZxid).toBe(0x1_ffff_ffffn);
  network.submit(1, "one too many");
  network.run(100);
  network.submit(1, "again");
  expect(network.node(2).applied).toEqual(["nearly all", "the last", "again"]);
  expect(network.node(2).position.lastZxid).toBe(0x2_0000_0001n);
});

test("a follower that stops acknowledging is dropped, and the rest go on", () => {
  const network = established([1, 2, 3]);
  network.node(1).diskStalled = true;
  network.submit(3, "a");
  network.run(5500);
  expect(network.roles()).toEqual({ 1: "looking", 2: "following", 3: "leading" });
  network.node(1).diskStalled = false;
  network.run(100);
  expect(network.node(1).applied).toEqual(["a"]);
});

test("a slow follower is sent no more than its window, and catches up from the log", () => {
  const network = established([1, 2, 3], { logCacheBytes: 0 });
  network.node(1).diskStalled = true;
  for (let index = 0; index < 20; index++) network.submit(3, "x".repeat(2 ** 20));
  expect(network.takeTranscript(1).filter((line) => line.includes("PROPOSAL"))).toHaveLength(16);
  network.node(1).diskStalled = false;
  network.settle();
  expect(network.node(1).applied).toHaveLength(20);
  expect(network.node(1).notices.filter(({ event }) => event === "synced")).toHaveLength(1);
});

test("a proposal that leaves a gap is refused", () => {
  const network = established([1, 2, 3]);
  const gap = {
    previousZxid: makeZxid(1, 1),
    zxid: makeZxid(1, 2),
    count: 1,
    timeMs: 0,
    body: Buffer.from("x"),
  };
  network.core(1).onMessage(3, { kind: "proposal", ...gap });
  network.settle();
  expect(network.node(1).log).toEqual([]);
  expect(network.roles()[1]).toBe("looking");
});
