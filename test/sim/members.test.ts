import { expect, test } from "vitest";
import { NO_CHANGE } from "../../src/node/members/reconfig.js";
import { Operator } from "./operator.js";
import { create, Scenario } from "./scenario.js";
import { memberOf } from "./world/setup.js";

const votersOf = (scenario: Scenario) => scenario.checks.ledger.chosen.voters;

test("a joiner that does not run never counts, so the loss of a voter still leaves a quorum", async () => {
  const scenario = await Scenario.start({ spares: 1 });
  const [leader, follower, other, spare] = scenario.cast;
  spare.disk.setCondition("stalled");
  new Operator(scenario).reconfig([memberOf(4, "voter")], []);
  await scenario.until(() => leader.process?.node.members.roster.members.length === 4);
  other.kill();
  await scenario.write(await scenario.connect(follower), create("/a"));
  expect(votersOf(scenario)).toEqual([1, 2, 3]);
  spare.disk.setCondition("healthy");
  await scenario.until(() => votersOf(scenario).length === 4);
});

test.each([
  ["promoted", [memberOf(4, "voter")], []],
  ["left as one of two voters", [], [1]],
])(
  "a node that has died unnoticed is not %s, which would cost the quorum",
  async (_, joiners, leavingIds) => {
    const scenario = await Scenario.start({ observers: 1 });
    const [leader, first, second, observer] = scenario.cast;
    const client = await scenario.connect(leader);
    if (joiners.length > 0) second.kill();
    // A host that is lost closes no connection, so the leader takes it for synced a while longer.
    scenario.setCutOff(joiners.length > 0 ? observer : second, true);
    expect([first.id, leader.id]).toEqual([1, 3]);
    const { node } = leader.process;
    const change = {
      members: joiners,
      leavingIds,
      syncedIds: node.replica.zab.syncedIds,
      leaderId: leader.id,
    };
    leader.process.input(() => node.submitter.addOwn({ ...NO_CHANGE, ...change }));
    await scenario.until(() => node.members.roster.zxid > 0n);
    await scenario.world.clock.pass(3000);
    await scenario.write(client, create("/a"));
    expect([votersOf(scenario), scenario.world.counts.get("elections")]).toEqual([[1, 2, 3], 1]);
  },
);

test("a leader does not leave the quorum to a node that had acknowledged everything, and died since", async () => {
  const scenario = await Scenario.start();
  const [leader, slow, lost] = scenario.cast;
  const client = await scenario.connect(leader);
  await scenario.world.clock.pass(50);
  slow.disk.fixedDelayMs = 20;
  const { node } = leader.process;
  const change = { leavingIds: [leader.id], syncedIds: node.replica.zab.syncedIds, leaderId: leader.id };
  scenario.world.onDeliver.add(({ machine }, _, { kind }) => {
    if (machine === lost && kind === "ack") scenario.setCutOff(lost, true);
  });
  leader.process.input(() => node.submitter.addOwn({ ...NO_CHANGE, ...change }));
  await scenario.world.clock.pass(3000);
  await scenario.write(client, create("/a"));
  expect([votersOf(scenario), node.members.roster.members.length]).toEqual([[1, 2, 3], 2]);
});

test("a version that waits for the leader's disk is not raised once a node has gone back a release", async () => {
  const scenario = await Scenario.start({}, 1, [1]);
  const [leader, old, other] = scenario.cast;
  const [client, operator] = [await scenario.connect(leader), new Operator(scenario)];
  leader.disk.setCondition("stalled");
  client.call(create("/a"));
  await scenario.world.clock.pass(50);
  operator.install(old, 2);
  const { members, replica } = leader.process.node;
  await scenario.until(() => members.versionOf(old.id) === 2 && replica.zab.progressOf(old.id) === "synced");
  operator.install(other, 1);
  await scenario.until(
    () =>
      other.process?.versionKnown === 1 &&
      members.versionOf(other.id) === 1 &&
      replica.zab.progressOf(other.id) === "synced",
  );
  leader.disk.setCondition("healthy");
  await scenario.write(client, create("/b"));
  expect([scenario.checks.ledger.chosen.version, scenario.leader]).toEqual([1, leader]);
});

test("a node that is removed says so, once in each life, and no member does", async () => {
  const scenario = await Scenario.start();
  const [, removed] = scenario.cast;
  const told = [];
  scenario.world.onLog.add(({ machine }, { event }) => event === "notMember" && told.push(machine.id));
  new Operator(scenario).reconfig([], [removed.id]);
  await scenario.until(() => told.length > 0);
  removed.kill();
  await removed.start();
  await scenario.write(await scenario.connect(removed), create("/a"));
  expect(told).toEqual([removed.id, removed.id]);
});

test("a leader of two that dies holding its own removal comes back to finish it", async () => {
  const scenario = await Scenario.start({ voters: 2 });
  const [leader, follower] = scenario.cast;
  scenario.world.onSend.add((_, __, message) => {
    if (message.kind === "proposal" && message.membership && leader.process?.leading)
      leader.routeTo(follower).blocked = true;
  });
  new Operator(scenario).reconfig([], [leader.id]);
  await scenario.until(() => scenario.checks.disks.of(leader).history.voters.length === 1);
  leader.powerOff();
  await scenario.world.clock.pass(3000);
  expect(scenario.checks.disks.of(follower).history.voters.length).toBe(2);
  leader.routeTo(follower).unblock();
  await leader.start();
  await scenario.until(() => scenario.leader === follower);
  expect(votersOf(scenario)).toEqual([follower.id]);
});

test("a leader whose disk is much slower than a quorum's says so, and within 10 s writes are fast again", async () => {
  const scenario = await Scenario.start();
  const { clock, onLog } = scenario.world;
  const [leader, follower] = scenario.cast;
  const client = await scenario.connect(follower);
  const events = [];
  onLog.add(({ machine }, { event }) => machine === leader && events.push(event));
  leader.disk.fixedDelayMs = 2000;
  const startMs = clock.nowMs;
  while (clock.nowMs < startMs + 20_000) {
    const sentAtMs = clock.nowMs;
    await scenario.write(client, create("/n", "persistentSequential"));
    if (clock.nowMs > startMs + 10_000) expect(clock.nowMs - sentAtMs).toBeLessThan(50);
    await clock.pass(200);
  }
  expect(events).toContain("slowDisk");
  expect(scenario.leader).not.toBe(leader);
});

test("where every disk is slow, the leader stays", async () => {
  const scenario = await Scenario.start();
  const [leader] = scenario.cast;
  const client = await scenario.connect(leader);
  for (const { disk } of scenario.world.machines) disk.fixedDelayMs = 2000;
  for (let count = 0; count < 10; count++) await scenario.write(client, create("/n", "persistentSequential"));
  expect(scenario.world.counts.get("elections")).toBe(1);
});

test.each([1, 2, 3, 4, 5, 6])(
  "the lead goes to the voter that is named, under writes (seed %i)",
  async (seed) => {
    const scenario = await Scenario.start({ voters: seed % 2 ? 3 : 5, networkMs: 25, diskMs: 30 }, seed);
    const client = await scenario.connect(scenario.cast[1]);
    for (const successor of scenario.world.machines) {
      await scenario.write(client, create("/n", "persistentSequential"));
      client.call(create("/n", "persistentSequential"));
      new Operator(scenario).perform("hand the lead on", successor);
      expect(await scenario.runUntil(() => scenario.leader === successor, 1000, 1)).toBe(true);
      await scenario.until(
        () => client.unanswered.length === 0 && scenario.cast.every(({ process }) => process?.node.serving),
      );
    }
  },
);
