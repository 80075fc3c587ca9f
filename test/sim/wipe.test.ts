import { expect, test } from "vitest";
import { create, Scenario } from "./scenario.js";

/** A write that is only on the leader, which is down, and on a follower. */
async function writeOnTwo() {
  const scenario = await Scenario.start();
  const [leader, holder, behind] = scenario.cast;
  const client = await scenario.connect(leader);
  behind.kill();
  await scenario.write(client, create("/kept"));
  client.stop();
  leader.kill();
  return { scenario, leader, holder, behind };
}

test("a wiped voter does not elect a node that lacks a committed write, and waits for its other holder", async () => {
  const { scenario, leader, holder, behind } = await writeOnTwo();
  holder.wipe();
  await holder.start();
  await behind.start();
  await scenario.world.clock.pass(20_000);
  expect(scenario.leader?.id).toBeUndefined();

  await leader.start();
  await scenario.until(() => holder.process?.node.serving === true);
  expect(holder.process?.node.replica.state.tree.find("/kept")).toBeDefined();
});

test("the limit: a quorum of wiped voters that reach no history found a new cluster, and the checker says so", async () => {
  const { scenario, holder, behind } = await writeOnTwo();
  for (const machine of [holder, behind]) {
    machine.wipe();
    await machine.start();
  }
  await expect(scenario.world.clock.pass(20_000)).rejects.toThrow(/^invariant 2: .*epoch 1/);
});
