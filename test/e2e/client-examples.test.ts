import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { sharedCluster } from "../support/shared-cluster.js";

const OUTPUTS = {
  basics: ["hello at version 0", "badVersion", "greeting", "job-0000000001", "deleted 3 nodes"],
  config: ["the pool size is 4", "the pool size is 8", "the pool size is 16"],
  election: ["east leads", "west leads"],
  group: ["worker-1 joined at 192.0.2.7:8080", "worker-1 left"],
  lock: ["the counter is 3"],
  watch: [
    "created /orders open",
    "created /orders/17 new",
    "dataChanged /orders/17 paid",
    "deleted /orders/17 paid",
    "deleted /orders open",
  ],
};

const node = (...parameters) => promisify(execFile)(process.execPath, parameters);
const shared = sharedCluster(1);

beforeAll(() => node("node_modules/typescript/bin/tsc", "-p", "examples"));

test.each(Object.keys(OUTPUTS))("the example %s runs, and its process ends by itself", async (name) => {
  const { stdout, stderr } = await node(`.build/examples/${name}.js`, shared.cluster.connectString);
  expect([stdout.trimEnd().split("\n"), stderr]).toEqual([OUTPUTS[name], ""]);
});

test("the registry's example loses no call while a provider and then the leader are killed", async () => {
  const { stdout } = await node(".build/examples/registry.js");
  expect(stdout.trimEnd().split("\n")).toEqual([
    "ann and bob serve: 20 calls were answered by ann and bob",
    "ann is killed: 20 calls were answered by bob",
    "ann is listed as unreachable: 20 calls were answered by bob",
    "the leader is killed: 20 calls were answered by bob",
    "cal joins: 20 calls were answered by bob and cal",
    "bob has drained: 20 calls were answered by cal",
  ]);
});
