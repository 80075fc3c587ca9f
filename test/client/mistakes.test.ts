/** What a caller in plain JavaScript, or with a wrong connect string, is told. */
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import * as zabkeeper from "../../dist/index.js";
import { runCli } from "../support/cli.js";
import { clusterForTest, expectRefusal } from "../support/cluster.js";
import { errorOf, sharedCluster } from "../support/shared-cluster.js";

const { connect, Config, Consumer, Group, Lock, Names, Provider, TreeCache } = zabkeeper;
const shared = sharedCluster(1);

function warnings() {
  const spy = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([message]) => message);
}

test("an unknown option is warned of once, with the one that was meant", async () => {
  const warned = warnings();
  const client = await shared.open({ sessionTimeout: 5000 });
  for (const path of ["/a", "/b"]) await client.create(path, "", { ephemral: true });
  await client.multi([{ type: "set", path: "/a", data: "", verison: 7 }]);
  await client.registry.register({ service: "s", group: "g", host: "a:1", create: true, wieght: 1 });
  await client.registry.whitelist({ servise: "s" });
  await new Lock(client, "/lock", { dta: "" }).run(() => {}, { timeout: 1 });
  await new Consumer({ registries: shared.cluster.connectString, snapshotdir: "x" }).close();
  await client.create("/c", "", { sequence: true });
  await client.get("/a", { colour: "red" });
  expect(warned().map((text) => /Did you mean "(\w+)"/.exec(text)?.[1] ?? text)).toEqual([
    ...["sessionTimeoutMs", "ephemeral", "version", "weight", "service", "data", "timeoutMs", "snapshotDir"],
    "sequential",
    'get has no option "colour", and ignores it. It takes watch, linearizable, signal.',
  ]);
});

test("a number that is given as a string is called one", async () => {
  const client = await shared.open();
  expect(() => new zabkeeper.Semaphore(client, "/s", "3")).toThrow('not the string "3"');
});

test("a wrong argument to any method is never a TypeError", async () => {
  warnings();
  const client = await shared.open();
  const registries = shared.cluster.connectString;
  await using provider = new Provider({ registries, drainMs: 0 });
  await using consumer = new Consumer({ registries });
  const key = { service: "s", group: "g", host: "a:1" };
  const calls = [
    [client, "create", "/w", "", {}],
    [client, "set", "/w", "", {}],
    [client, "setAcl", "/w", [zabkeeper.Acl.anyone()], {}],
    [client, "multi", [], {}],
    [client, "multiRead", [], {}],
    [client, "addAuth", "a:b", {}],
    [client, "addWatch", "/w", () => {}, {}],
    ...[
      "get",
      "exists",
      "children",
      "childrenPage",
      "getAcl",
      "delete",
      "deleteTree",
      "ephemerals",
      "watch",
    ].map((name) => [client, name, "/w", {}]),
    [client.registry, "register", key, {}],
    [client.registry, "unregister", key, {}],
    [client.registry, "edit", key, {}, {}],
    [client.registry, "lookup", "s", "g", {}],
    [client.registry, "changes", "s", "g", "", {}],
    [client.registry, "configure", "s", "g", {}, {}],
    [client.registry, "allow", "192.0.2.1", {}],
    [client.registry, "services", {}],
    [client.registry, "unwatch", key, () => {}],
    [provider, "unregister", key, {}],
    [consumer, "lookup", "s", "g", {}],
    [new Lock(client, "/l"), "run", () => {}, {}],
    [new Config(client, "/c"), "update", () => 1, {}],
    [new Group(client, "/g"), "join", "id", "", {}],
    [new Names(client, "/n"), "resolve", "name", {}],
    [TreeCache, "open", client, "/t", {}],
    [{ make: (...given) => new Lock(...given) }, "make", client, "/l", {}],
  ];
  const raw = [];
  for (const [owner, name, ...right] of calls) {
    for (const index of right.keys()) {
      for (const wrong of [null, 7, [null], { signal: {} }]) {
        try {
          await owner[name](...right.with(index, wrong));
        } catch (error) {
          if (error.name !== "ZabkeeperError") raw.push(`${name}, argument ${index}: ${error.message}`);
        }
      }
    }
  }
  expect(raw).toEqual([]);
  for (const call of [
    () => client.set("/w", "", 3),
    () => client.get("/w", () => {}),
    () => client.create("/w", "", { ephemeral: "false" }),
    () => connect({ servers: registries }),
    () => connect(registries, null),
  ])
    expect((await errorOf(call())).code).toBe("badArguments");
});

test("Apache ZooKeeper is named as such, by the client and the command line", async () => {
  const apache = createServer((socket) =>
    socket
      .on("error", () => {})
      .once("data", (word) =>
        socket.end(String(word) === "srvr" ? "Zookeeper version: 3.9.2-e454e8c\n" : ""),
      ),
  );
  await once(apache.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void apache.close());
  const address = `127.0.0.1:${apache.address().port}`;
  const error = await errorOf(connect(address, { connectTimeoutMs: 600_000 }));
  expect(error).toMatchObject({ code: "unreachable", message: expect.stringMatching(/is not zabkeeper/) });
  expect(error.message).not.toMatch(/quorum|TLS|maxClientCnxns/);
  expectRefusal(await runCli(["ls", "--server", address, "--connect-timeout", "1m"]), /is not zabkeeper/);
});

test("a connect string that names two clusters is warned of", async () => {
  const warned = warnings();
  const other = await clusterForTest({ nodes: 1 });
  const own = shared.cluster.connectString;
  await shared.open({ servers: `${own},${own.replace("127.0.0.1", "localhost")}` });
  await shared.open({ servers: `${own},${other.connectString}` });
  await expect.poll(warned).toEqual([expect.stringMatching(/belong to two different clusters/)]);
  expect(warned()[0]).toContain(other.connectString);
});
