import { expect, onTestFinished, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { ACTIVITY_IDLE_MS, ACTIVITY_KEYS_MAX, USAGE_PAGE_MAX } from "../../src/base/limits.js";
import { serverForTest } from "../admin/support.js";
import { Standalone } from "../node/standalone.js";
import { createMany, expectRefusal } from "../support/cluster.js";
import { sharedCluster } from "../support/shared-cluster.js";
import { commandsFor, printed } from "./support.js";

const shared = sharedCluster(3, { "DigestAuthenticationProvider.superDigest": Acl.digest("root", "pw").id });
const { start, run, json, succeed } = commandsFor(shared);

test("du gives the largest subtrees, and no figure of one that is hidden", async () => {
  const client = await shared.open({ auth: "ada:pw" });
  await client.create("/du/big/blob", "x".repeat(100_000), { parents: true });
  await client.create("/du/secret", "x".repeat(500), { acl: [Acl.creator()] });
  await client.create("/du/secret/name");
  const many = (await createMany(client, "/du/many", USAGE_PAGE_MAX + 1)).length;
  expect(await json("du /du -L 2 -n 3")).toMatchObject({
    znodes: many + 4,
    bytes: 100_000 + 6 * many,
    children: [
      { path: "/du/big", znodes: 2, bytes: 100_000, children: [{ path: "/du/big/blob" }] },
      { path: "/du/many", znodes: many + 1, others: { count: many - 3, bytes: 6 * (many - 3) } },
      { path: "/du/secret", znodes: null, bytes: null },
    ],
  });
  expect(
    await succeed(`du --server ${shared.cluster.connectString}/du --sort znodes -n 2 --auth ada:pw`),
  ).toMatch(
    /^ZNODES +DATA +PATH\n[\d,]+ +[\d.]+ KiB +\/\n.* \/many\n2 +97.7 KiB +\/big\n2 +500 B +\(1 more\)\n$/,
  );
  expectRefusal(await run("du /du/secret"), /ACL does not allow/);
});

test("top finds every node, names the busy client and path, obeys ACLs, and outlasts a node", async () => {
  const { cluster } = shared;
  const [first, second] = await cluster.followers();
  const client = await shared.openOn(await cluster.leader(), { auth: "ada:pw" });
  await client.create("/hot");
  await client.create("/closed", "", { acl: [Acl.creator()] });
  await client.create("/closed/open");
  let busy = true;
  const load = (async () => {
    while (busy)
      await Promise.all([client.set("/hot", ""), client.get("/closed/open"), client.get("/closed")]);
  })();
  onTestFinished(() => {
    busy = false;
    return load;
  });
  const server = `--server ${cluster.node(first).address}`;
  const top = start(`top ${server} -i 200ms --json`);
  const latest = () => JSON.parse(top.output.stdout.split("\n").at(-2) ?? "{}");
  const counted = { writesPerSecond: expect.any(Number) };
  await expect.poll(latest).toMatchObject({
    nodes: [counted, counted, counted],
    clients: [{ session: `0x${client.sessionId.toString(16)}`, address: "127.0.0.1", users: [] }],
    paths: [{ path: "/hot", readsPerSecond: 0, writesPerSecond: expect.toSatisfy((rate) => rate > 0) }],
  });
  expect(top.output.stdout).not.toContain("closed");
  const privileged = start(`top ${server} -i 200ms --auth root:pw`);
  await printed(privileged, "stdout", /leader[\s\S]*127.0.0.1 digest:ada[\s\S]*\/closed\/open/);
  privileged.child.kill("SIGINT");
  expect(await privileged.ended).toMatchObject({ code: 0, stderr: "" });

  await cluster.kill(second);
  await expect.poll(() => latest().nodes[second - 1]).toEqual({ id: second, role: "unreachable" });
  await cluster.restart(second);
  await expect.poll(() => latest().nodes[second - 1]).toMatchObject({ role: "follower", ...counted });
});

test("writes over HTTP count once each, for their address and their group", async () => {
  const server = await serverForTest();
  const viewer = await server.connect();
  const look = () => viewer.call({ kind: "getActivity" }, "activity");
  await look();
  for (const host of ["192.0.2.1:80", "192.0.2.2:80"]) {
    const nodes = [{ service: "s", group: "g", host, create: true }];
    await server.call("/v1/registry/register-static", { body: { nodes } });
  }
  expect(await look()).toMatchObject({
    writes: 2,
    clients: [{ sessionId: 0n, address: "127.0.0.1", writes: 2 }],
    paths: [{ path: "/zabkeeper/registry/services/s/g", writes: 2 }],
  });
});

test("a node counts only while somebody looks, and keeps the busiest of very many paths", async () => {
  const server = await Standalone.start();
  const { telemetry, activity, host } = server.node;
  const [viewer, client] = [server.connect(), server.connect()];
  const read = (path) => ({ kind: "exists", path, watch: false });
  expect(telemetry.onReply).toBe(null);
  viewer.send({ kind: "getActivity" });
  for (let index = 0; index < 2 * ACTIVITY_KEYS_MAX; index += 100)
    client.send(
      read("/hot"),
      read("/hot"),
      ...Array.from({ length: 100 }, (_, each) => read(`/${index + each}`)),
    );
  const [{ paths }] = viewer.send({ kind: "getActivity" });
  expect(paths[0]).toMatchObject({ path: "/hot", reads: 2 * Math.ceil((2 * ACTIVITY_KEYS_MAX) / 100) });
  activity.onTick(host.monotonicMs() + ACTIVITY_IDLE_MS + 1);
  expect(telemetry.onReply).toBe(null);
});
