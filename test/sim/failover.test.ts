import { describe, expect, test } from "vitest";
import { NATIVE } from "./client/native.js";
import { ZOOKEEPER } from "./client/zookeeper.js";
import { create, Scenario } from "./scenario.js";

const append = create("/n", "persistentSequential");

describe.each([NATIVE, ZOOKEEPER])("a client of the $name protocol", (protocol) => {
  test("keeps its connection wherever in a write the leader dies, and each write takes effect once", async () => {
    for (let delayMs = 0; delayMs < 6; delayMs += 0.25) {
      const scenario = await Scenario.start();
      const [leader, follower] = scenario.cast;
      const client = await scenario.connect(follower, protocol);
      const { connection } = client;
      for (const atMs of [0, 1, 2, 3]) scenario.world.clock.after(atMs, () => client.call(append, append));
      scenario.world.clock.after(delayMs, () => leader.powerOff());
      await scenario.until(() => client.answeredWrites === 8);
      expect(client.connection === connection).toBe(true);
      expect(scenario.paths).toHaveLength(1 + 8);
    }
  });

  test.each([
    [20_000, 2000],
    [4000, 1000],
  ])("with a session of %i ms is let go after %i ms in a minority", async (timeoutMs, boundMs) => {
    const scenario = await Scenario.start();
    const [leader, follower, other] = scenario.cast;
    const client = await scenario.connect(follower, protocol, timeoutMs);
    const socket = client.connection?.socket;
    leader.kill();
    other.kill();
    await scenario.until(() => follower.process?.node.serving === false);
    const sinceMs = scenario.world.clock.nowMs;
    await scenario.until(() => socket?.closed === true);
    expect(Math.abs(scenario.world.clock.nowMs - sinceMs - boundMs)).toBeLessThan(100);
  });

  test("is let go when its node is synced by SNAP", async () => {
    const scenario = await Scenario.start({ logCacheBytes: 0 });
    const [leader, follower] = scenario.cast;
    const client = await scenario.connect(follower, protocol);
    const writer = await scenario.connect(leader);
    const socket = client.connection?.socket;
    scenario.setCutOff(follower, true);
    await scenario.until(() => follower.process?.node.serving === false);
    for (let count = 0; count < 3; count++) await scenario.write(writer, append);
    scenario.setCutOff(follower, false);
    await scenario.until(() => socket?.closed === true);
    expect(scenario.world.counts.get("holds ended by SNAP")).toBe(1);
  });
});

test("a write whose reply was lost is resent to a node that has only a snapshot of it, and takes effect once", async () => {
  const scenario = await Scenario.start({ logCacheBytes: 0 });
  const [, first, second] = scenario.cast;
  const client = await scenario.connect(first);
  second.wipe();
  first.toClients.blocked = true;
  const [call] = client.call(append);
  await scenario.until(() => call?.effect !== null);
  await scenario.world.clock.pass(100);
  await second.start();
  client.machines = [second];
  client.move();
  await scenario.until(() => client.answeredWrites === 1);
  expect(scenario.paths).toEqual(["/", "/n0000000000"]);
  expect(Object.fromEntries(scenario.world.counts)).toMatchObject({
    SNAP: 1,
    "writes resent after taking effect": 1,
  });
});
