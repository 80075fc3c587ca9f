import { once } from "node:events";
import { promisify } from "node:util";
import zookeeper from "node-zookeeper-client";
import { expect, onTestFinished, test } from "vitest";
import { clusterForTest } from "../support/cluster.js";

const { ACL, CreateMode, Exception, Id, Permission } = zookeeper;

async function open(servers: string) {
  const client = zookeeper.createClient(servers, { sessionTimeout: 20_000, spinDelay: 50 });
  onTestFinished(() => client.close());
  client.connect();
  await once(client, "connected");
  return { client, call: (method, ...args) => promisify(client[method]).call(client, ...args) };
}

test("node-zookeeper-client has its calls, under a chroot", async () => {
  const cluster = await clusterForTest();
  const outside = await open(cluster.connectString);
  await outside.call("mkdirp", "/app/config");
  const { client, call } = await open(`${cluster.connectString}/app`);
  const commit = (transaction) => promisify(transaction.commit).call(transaction);
  await commit(
    client.transaction().create("/a").setData("/a", Buffer.from("x"), 0).check("/a", 1).remove("/config"),
  );
  await expect(commit(client.transaction().create("/b").check("/a", 7))).rejects.toMatchObject({
    code: Exception.BAD_VERSION,
  });
  expect(await call("getChildren", "/")).toEqual(["a"]);
  expect(String(await call("getData", "/a"))).toBe("x");

  client.addAuthInfo("digest", Buffer.from("ann:secret"));
  await call("setACL", "/a", [new ACL(Permission.ALL, new Id("auth", ""))]);
  expect(await call("getACL", "/a")).toMatchObject([{ id: { scheme: "digest" } }]);
  await expect(outside.call("remove", "/app")).rejects.toMatchObject({ code: Exception.NOT_EMPTY });
  await expect(outside.call("getData", "/app/a")).rejects.toMatchObject({ code: Exception.NO_AUTH });
});

test("node-zookeeper-client keeps a registration and a watch across a leader kill", async () => {
  const cluster = await clusterForTest();
  const leader = await cluster.leader();
  const provider = await open(cluster.node((await cluster.followers())[0]).address);
  await provider.call("mkdirp", "/providers");
  await provider.call("create", "/providers/one", CreateMode.EPHEMERAL);

  // It shuffles its servers, so only trying again puts it on the leader.
  let consumer = await open(cluster.connectString);
  while (consumer.client.getSessionId()[0] !== leader) consumer = await open(cluster.connectString);
  const session = consumer.client.getSessionId();
  const events = [];
  await consumer.call("getChildren", "/providers", (event) => events.push(event.name));
  const reconnected = once(consumer.client, "connected");
  await cluster.kill(leader);
  await reconnected;

  expect(consumer.client.getSessionId()).toEqual(session);
  expect([await consumer.call("getChildren", "/providers"), events]).toEqual([["one"], []]);
  await (await open(cluster.connectString)).call("remove", "/providers/one");
  await expect.poll(() => events).toEqual(["NODE_CHILDREN_CHANGED"]);
});
