/** Replication between real processes, through `zabkeeper/testing`. */
import { existsSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Cluster, startCluster } from "../../src/testing.js";
import {
  clusterForTest,
  createMany,
  expectHolds,
  isAlive,
  logOf,
  modeAt,
  syncsOf,
  temporaryDirectory,
} from "../support/cluster.js";

describe("three voters and an observer", () => {
  let cluster: Cluster;
  beforeAll(async () => {
    cluster = await startCluster({
      nodes: 3,
      observers: 1,
      settings: { tickTime: 100, maxSessionTimeout: 30_000 },
    });
  });
  afterAll(() => cluster.stop());

  test("killing the leader under load loses no write, and keeps order, session and ephemerals", async () => {
    const old = await cluster.leader();
    await using client = await cluster.connect();
    await client.create("/failover");
    await client.create("/mine", "", { ephemeral: true });
    const writes = [];
    let killed = false;
    const load = async () => {
      while (!killed) {
        for (let count = 0; count < 50; count++) writes.push(client.set("/failover", String(writes.length)));
        await writes.at(-25);
      }
    };
    const loading = load();
    await expect.poll(() => writes.length).toBeGreaterThan(200);
    await cluster.kill(old);
    killed = true;
    await loading;

    expect((await Promise.all(writes)).map(({ version }) => version)).toEqual(
      writes.map((_, index) => index + 1),
    );
    expect(await cluster.leader()).not.toBe(old);
    await cluster.restart(old);
    await cluster.waitUntilSettled();
    await using reader = await cluster.connect({ node: old });
    expect((await reader.get("/failover")).stat.version).toBe(writes.length);
    expect((await reader.exists("/mine")).ephemeralOwner).toBe(client.sessionId);
  });

  test("a paused leader is replaced, and follows when it wakes", async () => {
    const old = await cluster.pause("leader");
    await using client = await cluster.connect({ node: await cluster.leader() });
    const names = await createMany(client, "/paused", 10);
    expect(await cluster.resume("leader")).toBe(old);
    await cluster.waitForRole(old, "follower");
    await expectHolds(cluster, old, "/paused", names);
  });

  test("the observer serves and forwards, but does not make a majority", async () => {
    await cluster.waitForRole(4, "observer");
    await using client = await cluster.connect({ node: 4 });
    const names = await createMany(client, "/observed", 10);
    const leader = await cluster.leader();
    await expectHolds(cluster, leader, "/observed", names);

    const followers = await cluster.followers();
    await Promise.all(followers.map((id) => cluster.kill(id)));
    await cluster.waitForRole(leader, "looking");
    await cluster.waitForRole(4, "looking");
    await expect(cluster.leader()).rejects.toThrow(/no majority/);
    await Promise.all(followers.map((id) => cluster.restart(id)));
    await cluster.waitUntilSettled();
    await expectHolds(cluster, 4, "/observed", names);
  });

  test("a silent session expires, and its ephemeral goes from every node", async () => {
    const owner = await cluster.connect({ sessionTimeoutMs: 1500 });
    await using watcher = await cluster.connect({ node: 4 });
    await owner.create("/silent", "", { ephemeral: true });
    const events = [];
    expect(
      await watcher.exists("/silent", { linearizable: true, watch: ({ type }) => events.push(type) }),
    ).not.toBeNull();
    await owner.close({ keepSession: true });
    await expect.poll(() => events).toEqual(["deleted"]);
    const session = { id: owner.sessionId, password: owner.sessionPassword };
    await expect(cluster.connect({ session })).rejects.toMatchObject({ code: "sessionExpired" });
  });

  test("expireSession ends a live session", async () => {
    const owner = await cluster.connect();
    await owner.create("/expired", "", { ephemeral: true });
    await cluster.expireSession(owner);
    expect(await owner.closed()).toMatchObject({ code: "sessionExpired" });
    await using other = await cluster.connect();
    expect(await other.exists("/expired", { linearizable: true })).toBeNull();
  });

  test("killing every node at once loses nothing, and a session lives on", async () => {
    await using client = await cluster.connect({ sessionTimeoutMs: 30_000 });
    await client.create("/survivor", "", { ephemeral: true });
    const names = await createMany(client, "/all", 200);
    await Promise.all(cluster.nodes.map(({ id }) => cluster.kill(id)));
    await Promise.all(cluster.nodes.map(({ id }) => cluster.restart(id)));
    await cluster.waitUntilSettled();
    for (const { id } of cluster.nodes) await expectHolds(cluster, id, "/all", names);
    expect(await client.ephemerals()).toEqual(["/survivor"]);
  });
});

test("2|3 with the leader in the minority: only the majority serves, and healing drops what the minority logged", async () => {
  const cluster = await clusterForTest({ nodes: 5 });
  const [companion, ...majority] = await cluster.followers();
  const old = await cluster.leader();
  const stranded = await cluster.connect({ node: old });
  const before = await createMany(stranded, "/before", 10);

  await cluster.partition([old, companion], majority);
  const abandon = new AbortController();
  const doomed = stranded.create("/doomed", "", { signal: abandon.signal }).catch((error) => error);
  for (const id of [old, companion]) {
    await cluster.waitForRole(id, "looking");
    expect(await modeAt(cluster.node(id).clientPort)).toBeUndefined();
  }
  // Otherwise the client would send the write again after the heal.
  abandon.abort();
  expect(await doomed).toMatchObject({ outcome: "unknown" });
  const closing = stranded.close({ keepSession: true });

  expect(majority).toContain(await cluster.leader());
  const client = await cluster.connect({ node: "leader" });
  await cluster.restart(companion);
  const during = await createMany(client, "/during", 10);
  await closing;
  await expect(cluster.connect({ node: companion, connectTimeoutMs: 500 })).rejects.toMatchObject({
    code: "unreachable",
  });

  await cluster.heal();
  expect((await cluster.waitUntilSettled()).filter(({ role }) => role === "follower")).toHaveLength(4);
  for (const { id } of cluster.nodes) {
    await expectHolds(cluster, id, "/before", before);
    await expectHolds(cluster, id, "/during", during);
  }
  expect(await (await cluster.connect({ node: old })).exists("/doomed")).toBeNull();
  expect(syncsOf(cluster, old)).toContain("TRUNC");
});

test("a node that is a little behind gets a DIFF, and one far behind a snapshot, which it can start from", async () => {
  const dir = temporaryDirectory();
  const options = { dir, settings: { snapshotLogBytes: 16_384, logCacheBytes: 16_384 } };
  await using cluster = await startCluster(options);
  const [behind] = await cluster.followers();
  const client = await cluster.connect({ node: "leader" });
  const missing = async (parent, count) => {
    await cluster.waitUntilSettled();
    await cluster.kill(behind);
    const names = await createMany(client, parent, count);
    await cluster.restart(behind);
    await expectHolds(cluster, behind, parent, names);
    return names;
  };
  await missing("/few", 5);
  expect(syncsOf(cluster, behind).at(-1)).toBe("DIFF");
  const names = await missing("/many", 5000);
  expect(syncsOf(cluster, behind)).toContain("SNAP");

  await cluster.stop();
  await using again = await startCluster(options);
  expect(logOf(again, behind).findLast(({ msg }) => msg === "started").znodes).toBeGreaterThan(5000);
  for (const { id } of again.nodes) await expectHolds(again, id, "/many", names);
});

test("a standalone node survives a kill, and stop leaves nothing behind, though the node is paused", async () => {
  const cluster = await clusterForTest({ nodes: 1 });
  const client = await cluster.connect();
  const names = await createMany(client, "/alone", 10);
  await cluster.kill("leader");
  await expect(cluster.pause(1)).rejects.toThrow("node 1 is down. Restart it first.");
  await Promise.all([cluster.restart(1), cluster.restart(1)]);
  const { pid } = await cluster.waitForRole(1, "standalone");
  await expectHolds(cluster, 1, "/alone", names);

  await cluster.pause(1);
  await cluster.stop();
  expect([isAlive(pid), existsSync(cluster.dir), client.state]).toEqual([false, false, "closed"]);
  await expect(cluster.restart(1)).rejects.toThrow(/has been stopped/);
});
