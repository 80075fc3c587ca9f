import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runCli, startCli } from "../support/cli.js";
import { sharedCluster } from "../support/shared-cluster.js";
import { newFolder } from "./registry-support.js";

const shared = sharedCluster(1);
const argumentsOf = (line, ...more) => [
  "registry",
  ...line.split(" "),
  ...more,
  "--server",
  shared.cluster.connectString,
];
const run = (line, ...more) => runCli(argumentsOf(line, ...more));

async function json(line) {
  const { code, stdout, stderr } = await run(line, "--json");
  expect([code, stderr]).toEqual([0, ""]);
  return JSON.parse(stdout);
}

async function stay(line, ...more) {
  const running = startCli(argumentsOf(line, ...more));
  onTestFinished(() => void running.child.kill("SIGKILL"));
  await expect.poll(() => running.output.stdout).not.toBe("");
  return running;
}

async function expectRefusal(line, pattern) {
  const { code, stdout, stderr } = await run(line);
  expect([code, stdout, stderr]).toEqual([1, "", expect.stringMatching(pattern)]);
  expect(stderr.trimEnd()).not.toContain("\n");
}

test("a node is registered, killed, back, and gone after Ctrl-C, and a watcher sees it all", async () => {
  const [group, host] = ["com.acme/购物车 east", "192.0.2.7:8881"];
  const extInfo = "requestTimeout=200\u001b[2J";
  const register = () => stay(`register ${group} ${host} --session-timeout 2000`, "--ext-info", extInfo);
  await json(`create ${group}`);
  const first = await register();
  const found = await json(`lookup ${group}`);
  expect(found).toMatchObject({
    service: "com.acme/购物车",
    group: "east",
    nodes: { working: [{ host, extInfo }], unreachable: [] },
  });
  const watcher = await stay(`watch ${group}`);
  expect((await json(`subscribers ${group}`)).subscribers).toMatchObject([
    { name: "zabkeeper registry watch" },
  ]);

  first.child.kill("SIGKILL");
  await expect.poll(() => watcher.output.stdout).toContain("unreachable");
  const second = await register();
  await expect.poll(() => watcher.output.stdout).toMatch(/unreachable.*working/s);
  second.child.kill("SIGINT");
  expect((await second.ended).code).toBe(0);
  const after = await json(`lookup ${group}`);
  expect([after.nodes, after.sign === found.sign]).toEqual([{ working: [], unreachable: [] }, false]);

  await expect.poll(() => watcher.output.stdout).toContain("removed");
  watcher.child.kill("SIGTERM");
  const line = (state) => `${host}  ${state}  weight 100  requestTimeout=200\\u001b[2J\n`;
  const stdout = `${line("working")}${line("unreachable")}${line("working")}${host}  removed\n`;
  expect(await watcher.ended).toMatchObject({ code: 0, stdout });
});

test("an operator edits, lists and removes", async () => {
  const { registry } = await shared.open();
  const [a, b] = ["[2001:db8::1]:80", "b.example:80"];
  await registry.register(
    ["pay", "ship"].flatMap((service) => [a, b].map((host) => ({ service, group: "g", host, create: true }))),
  );
  await Promise.all(
    [
      `disable pay g ${a}`,
      `weight pay g ${b} 7`,
      "configure pay g --strategy leastActive --reap-after 1h",
    ].map(json),
  );
  expect((await run("lookup pay g")).stdout).toMatch(
    /^\S+ +working, disabled +weight 100\n\S+ +working +weight 7\n2 working/,
  );
  await json(`enable pay g ${a}`);
  expect((await registry.lookup("pay", "g")).nodes.working[0].enabled).toBe(true);
  expect((await json("list pay")).services).toMatchObject([
    { groups: [{ working: 2, reapAfterMs: 3_600_000 }] },
  ]);
  expect((await run("list")).stdout).toMatch(/^2 +0 +0 +leastActive +g +pay$/m);

  expect([await json(`unregister --all ${a}`), await json(`unregister pay g ${b}`)]).toEqual([
    { removed: 2 },
    { removed: 1 },
  ]);
  await expectRefusal("remove ship", /^error: g of ship has working nodes.*--force/);
  await Promise.all(["remove ship --force", "remove pay g"].map(json));
  const left = (await registry.services()).filter(({ service }) => service === "pay" || service === "ship");
  expect(left).toEqual([{ service: "pay", whitelist: [], groups: [] }]);
});

test("whitelists and ACLs are set, and each refusal names its cause", async () => {
  await json("create locked g");
  expect((await json("allow 10.1.2.3/8 10.0.0.1")).whitelist).toEqual(["10.0.0.0/8", "10.0.0.1"]);
  await json("acl world:anyone:ra --service locked");
  await Promise.all([
    expectRefusal("register none g 192.0.2.7:80", /not on the whitelist.*registry allow/),
    expectRefusal("register none g 10.0.0.1:80", /no such service.*registry create/),
    expectRefusal("register locked g 10.0.0.1:80", /ACL does not allow.*--auth/),
    expectRefusal("register locked g 10.0.0.1", /HOST:PORT/),
    expectRefusal("allow 10.0.0.2 10.0.0.3:80", /no port, and entry 2 is not/),
    expectRefusal("watch locked none", /no such group/),
    expectRefusal("unregister locked", /--all/),
  ]);
  await json("acl --inherit --service locked");
  expect((await run("acl --service locked")).stdout).toBe("world:anyone:cdrwa\n");
  expect((await run("disallow 10.0.0.0/8 10.0.0.1")).stdout).toMatch(/empty/);
});

test("an import leaves the registry out, since it would lose the nodes' owners", async () => {
  await json("create imported g");
  const file = join(newFolder(), "image");
  const { stdout, stderr } = await runCli(["import", "--from", shared.cluster.connectString, file]);
  expect(stdout + stderr).toMatch(/keeps it for its registry.*\/zabkeeper\/registry/s);
});

test("register gives up if no server answers at the start", async () => {
  await shared.cluster.kill(1);
  await expectRefusal("register a b c:1 --connect-timeout 300ms", /out of reach.*cluster start/);
});
