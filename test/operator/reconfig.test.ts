/** Changing the members of a running cluster: by ZooKeeper's reconfig, by `zabkeeper members` and by the launcher. */
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { runCli } from "../support/cli.js";
import {
  clusterForTest,
  createMany,
  expectHolds,
  expectRefusal,
  modeAt,
  temporaryDirectory,
} from "../support/cluster.js";
import { handRunServers, RECONFIG_SETTINGS, SUPER } from "../support/hand-run.js";

const reconfig = (client, fields = {}) =>
  client.call(
    {
      kind: "reconfig",
      joining: null,
      leaving: null,
      members: null,
      version: -1n,
      lenient: false,
      ...fields,
    },
    "nodeData",
  );

test("reconfig refuses in ZooKeeper's order, and a change is shown, watched and kept across a restart", async () => {
  const servers = await handRunServers(RECONFIG_SETTINGS);
  const { lineOf } = servers;
  await servers.found([1, 2, 3]);
  const [admin, anonymous] = [await servers.open([1], { auth: SUPER }), await servers.open([2])];
  for (const [fields, code] of [
    [{ version: 99n, joining: "nonsense" }, "badVersion"],
    [{ joining: "nonsense" }, "badArguments"],
    [{ joining: "server.4=127.0.0.1:1:2" }, "badArguments"],
    [{ joining: lineOf(3).replace("server.3", "server.4") }, "badArguments"],
    [{ members: `${lineOf(1)},${lineOf(2)},clientPort=1` }, "badArguments"],
    [{ leaving: "x" }, "marshallingError"],
    [{ leaving: "2,3" }, "badArguments"],
    [{ members: [1, 4, 5].map((id) => lineOf(id)).join("\n") }, "newConfigNoQuorum"],
    [{}, "noAuth"],
  ]) {
    await expect(
      reconfig(anonymous, fields),
      JSON.stringify(fields, (_, value) => (typeof value === "bigint" ? 0 : value)),
    ).rejects.toMatchObject({ code });
  }

  const events = [];
  await anonymous.get("/zookeeper/config", { watch: (event) => events.push(event.type) });
  const { data, stat } = await reconfig(admin, { joining: lineOf(4, "observer"), leaving: "9", version: 0n });
  const lines = [
    lineOf(1),
    lineOf(2),
    lineOf(3),
    lineOf(4, "observer"),
    `version=${stat.mzxid.toString(16)}`,
  ];
  expect([String(data), stat.version]).toEqual([lines.join("\n"), -1]);
  expect(await anonymous.get("/zookeeper/config", { linearizable: true })).toEqual({
    data: Buffer.from(data),
    stat,
  });
  expect(events).toEqual(["dataChanged"]);

  // The files still list three, and must not undo it.
  await servers.kill(1, 2, 3);
  for (const id of [1, 2, 3]) await servers.restart(id);
  expect(String((await admin.get("/zookeeper/config", { linearizable: true })).data)).toBe(lines.join("\n"));
});

test("one reconfig replaces every voter, and a client that knew only the old ones follows", async () => {
  const servers = await handRunServers(RECONFIG_SETTINGS);
  await servers.found([1, 2, 3]);
  const client = await servers.open([1], { auth: SUPER });
  const pinned = await servers.open([1], { followMembers: false, reconnectTimeoutMs: 1000 });
  const names = await createMany(client, "/kept", 5);
  for (const id of [4, 5]) await servers.restart(id, [1, 2, 3, id]);
  await servers.leaderOnceAllServe([4, 5]);
  // The node that is asked hears within a heartbeat that they have synced.
  const replace = () => reconfig(client, { members: [4, 5].map((id) => servers.lineOf(id)).join(",") });
  await expect
    .poll(() =>
      replace().then(
        () => "done",
        ({ code }) => code,
      ),
    )
    .toBe("done");
  await servers.expectVoters(4, [4, 5]);
  await servers.kill(1, 2, 3);
  await client.create("/kept/later");
  await servers.expectChildren(5, "/kept", [...names, "later"]);
  expect(await pinned.closed()).toMatchObject({ code: "unreachable" });
});

test("a reconfig moves a member's ports while it runs, and those that are taken open once they are free", async () => {
  const servers = await handRunServers(RECONFIG_SETTINGS);
  await servers.found([1, 2, 3]);
  const ports = [servers.portOf(7), servers.portOf(7) + 1];
  const holders = ports.map((port) => createServer((socket) => socket.destroy()).listen(port, "127.0.0.1"));
  const free = () => holders.map((holder) => holder.close());
  onTestFinished(() => void free());
  await reconfig(await servers.open([2], { auth: SUPER }), {
    joining: servers.lineOf(7).replace("server.7", "server.1"),
  });
  for (const port of ports)
    await expect
      .poll(() => servers.outputOf(1))
      .toContain(`port ${port}: the port is in use. Stop what holds it`);
  free();
  await expect.poll(() => modeAt(servers.portOf(7))).toMatch(/leader|follower/);
  await servers.kill(3);
  await servers.restart(2);
  await (await servers.open([2])).create("/through-the-new-peer-port");
});

test("`zabkeeper members` adds, demotes, promotes, hands over and removes, down to a standalone server", async () => {
  const servers = await handRunServers(RECONFIG_SETTINGS);
  await servers.found([1, 2]);
  const names = await createMany(await servers.open([1]), "/kept", 5);
  const run = (...words: string[]) =>
    runCli(["members", ...words, "--server", servers.addresses([1]), "--auth", SUPER]);
  const members = async (...words: string[]) => {
    const { stdout, stderr } = await run(...words, "--json");
    expect(stderr).toBe("");
    const { members, leaderId } = JSON.parse(stdout);
    return { roles: members.map(({ id, role }) => `${id} ${role}`).join(", "), leaderId };
  };
  expect((await run()).stdout).toMatch(
    /^ID +ROLE +STATE +VERSION.*\n1 +voter +\w+ +2 +127.*\n2 .*\nCluster version 2.\n$/,
  );
  expectRefusal(await runCli(["members", "remove", "2", "--server", servers.addresses([1])]), /--auth super/);
  expectRefusal(
    await run("add", servers.lineOf(3), "--wait", "200ms"),
    /stays an observer. Start it .* `zabkeeper members promote 3`/,
  );
  await servers.restart(3, [1, 2, 3]);
  expect((await members("promote", "3")).roles).toBe("1 voter, 2 voter, 3 voter");
  expect((await members("lead", "1")).leaderId).toBe(1);

  await servers.kill(3);
  await expect.poll(async () => (await run()).stdout).toContain("unreachable");
  expectRefusal(await run("demote", "2"), /no working quorum.*have not synced: 3/);
  await members("remove", "3");
  expect(await members("demote", "1")).toEqual({ roles: "1 observer, 2 voter", leaderId: 2 });
  await members("promote", "1");
  expect(await members("remove", "2")).toEqual({ roles: "1 voter", leaderId: 1 });
  await servers.restart(1, []);
  await expect.poll(() => servers.modeOf(1)).toBe("standalone");
  await servers.expectChildren(1, "/kept", names);
  expectRefusal(await run("remove", "1"), /a standalone server has no members/);
});

test("the launcher grows from one node, removes its leader, and starts again with the members that it had", async () => {
  const dir = temporaryDirectory();
  const cluster = await clusterForTest({ nodes: 1, dir });
  const client = await cluster.connect({ sessionTimeoutMs: 60_000 });
  const names = await createMany(client, "/kept", 5);
  for (const observer of [false, false, true]) await cluster.add({ observer });
  const removed = await cluster.remove("leader");
  const shape = ({ nodes }) => nodes.map(({ id, voter }) => [id, voter]);
  const expected = [
    [1, true],
    [2, true],
    [3, true],
    [4, false],
  ].filter(([id]) => id !== removed);
  expect(shape(cluster)).toEqual(expected);
  await client.create("/followed");
  const [first, second] = cluster.nodes;
  await cluster.kill(second.id);
  await expect(cluster.remove(first.id)).rejects.toThrow(/no majority/);
  await cluster.stop();

  const again = await clusterForTest({ dir });
  expect(shape(again)).toEqual(expected);
  await expectHolds(again, 4, "/kept", names);
});

test("a cluster that is held at version 1 refuses a reconfig by name, and rises once it is let go", async () => {
  const servers = await handRunServers(RECONFIG_SETTINGS);
  await servers.restart(1, [1, 2], { clusterVersionMax: 1 });
  await servers.restart(2, [1, 2]);
  const client = await servers.open([1, 2], { auth: SUPER });
  await expect(reconfig(client)).rejects.toThrow(/reconfig needs cluster version 2.*clusterVersionMax/);
  await servers.restart(1, [1, 2]);
  await expect
    .poll(() =>
      reconfig(client).then(
        () => "done",
        ({ code }) => code,
      ),
    )
    .toBe("done");
});
