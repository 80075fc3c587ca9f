import { expect, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { codeOf, collect, range, sharedCluster } from "../support/shared-cluster.js";

const shared = sharedCluster(3, { "readonlymode.enabled": true });

const FAULTS = {
  "is killed": [(cluster, id) => cluster.kill(id), (cluster, id) => cluster.restart(id)],
  "is cut off": [(cluster, id) => cluster.partition([id]), (cluster) => cluster.heal()],
  freezes: [(cluster, id) => cluster.pause(id), (cluster, id) => cluster.resume(id)],
};

test.each(Object.keys(FAULTS))(
  "when the client's node leads and %s, each write happens and is streamed once",
  async (name) => {
    const { cluster } = shared;
    const [cause, mend] = FAULTS[name];
    const leader = await cluster.leader();
    const options = { auth: "app:secret", chroot: `/${name}`, sessionTimeoutMs: 6000 };
    const client = await shared.openAt(leader, options);
    const { stat } = await client.create("/", "", { acl: [Acl.creator()] });
    await client.create("/mine", "", { ephemeral: true });
    const heard = [];
    await client.exists("/end", { watch: ({ type }) => heard.push(type) });
    const events = collect(client.watch("/", { afterZxid: stat.czxid }), (event) => event.stat?.version);

    const versions = [];
    let writing = true;
    const writers = range(20).map(async () => {
      while (writing) versions.push((await client.set("/", "")).version);
    });
    await expect.poll(() => versions.length).toBeGreaterThan(100);
    await cause(cluster, leader);
    await expect
      .poll(() => client.server ?? cluster.node(leader).address)
      .not.toBe(cluster.node(leader).address);
    writing = false;
    await Promise.all(writers);
    await client.create("/end");

    const expected = range(versions.length).map((index) => index + 1);
    expect(versions).toEqual(expected);
    await expect.poll(() => events.values.length).toBeGreaterThanOrEqual(expected.length);
    expect(events.values).toEqual(expected);
    expect([heard, await client.ephemerals()]).toEqual([["created"], ["/mine"]]);
    await mend(cluster, leader);
    await cluster.waitUntilSettled();
  },
);

test("a client on a node that is cut off reads on, and catches up with its session and watches", async () => {
  const { cluster } = shared;
  const [follower] = await cluster.followers();
  const client = await shared.openOn(follower, { allowReadOnly: true });
  const writer = await shared.openOn(await cluster.leader());
  await client.create("/stale", "old", { ephemeral: true });
  const heard = [];
  await client.get("/stale", { watch: ({ type }) => heard.push(type) });

  await cluster.partition([follower]);
  await expect.poll(() => client.state).toBe("readOnly");
  await writer.set("/stale", "new");
  expect(String((await client.get("/stale")).data)).toBe("old");
  expect(await codeOf(client.get("/stale", { linearizable: true }))).toBe("notReadOnly");
  const visitor = await shared.openOn(follower, { allowReadOnly: true });
  expect([visitor.state, visitor.sessionId]).toEqual(["readOnly", 0n]);

  await cluster.heal();
  await expect.poll(() => [client.state, visitor.state]).toEqual(["connected", "connected"]);
  expect(await client.get("/stale")).toMatchObject({
    data: Buffer.from("new"),
    stat: { ephemeralOwner: client.sessionId },
  });
  expect(heard).toEqual(["dataChanged"]);
  expect((await visitor.create("/visitor", "", { ephemeral: true })).stat.ephemeralOwner).toBe(
    visitor.sessionId,
  );
});

test("a session outlives a restart of the whole cluster, and so do its calls", async () => {
  const { cluster } = shared;
  const client = await shared.open();
  await client.create("/survivor", "", { ephemeral: true });
  await Promise.all(cluster.nodes.map(({ id }) => cluster.kill(id)));
  const written = client.set("/survivor", "back");
  await Promise.all(cluster.nodes.map(({ id }) => cluster.restart(id)));
  expect(await written).toMatchObject({ version: 1, ephemeralOwner: client.sessionId });
});
