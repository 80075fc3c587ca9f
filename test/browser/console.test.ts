import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { metricsAt, serverForTest } from "../admin/support.js";
import { clusterForTest, freePorts } from "../support/cluster.js";
import { range } from "../support/shared-cluster.js";
import { click, countOf, follow, screenshot, sharedBrowser, textOf } from "./support.js";

const open = sharedBrowser();
const MARKUP = `<img src=x onerror="alert(1)"><script>alert(2)&amp;#?%`;

const clickFor = (page, id, name) =>
  page
    .locator("tbody tr")
    .nth(id - 1)
    .getByRole("button", { name })
    .click();

test("the buttons partition, kill, restart and heal, and the drawing follows", async () => {
  const cluster = await clusterForTest({ nodes: 5, admin: true });
  const leader = await cluster.leader();
  const [own, victim] = await cluster.followers();
  const client = await cluster.connect({ node: own, sessionTimeoutMs: 40_000 });
  await client.create("/jobs/nightly", "queued", { parents: true });
  await client.exists("/jobs", { watch: () => {} });
  const page = await open(cluster.node(own).adminPort);
  await countOf(page, ".link.feeding").toBe(4);
  await page.setViewportSize({ width: 1280, height: 930 });
  let busy = true;
  const load = (async () => {
    while (busy)
      await Promise.all([client.set("/jobs/nightly", "running"), client.get("/jobs"), client.get("/")]);
  })();
  const charted = async () => (await page.locator(".series.warn").getAttribute("d")).split("h0").length;
  await expect.poll(charted).toBeGreaterThan(8);
  await textOf(page, "tbody").toMatch(/leader\t0x\w+\t0\t2\t/);
  await screenshot(page, "healthy");

  await click(page, String(leader));
  await click(page, "Partition");
  await countOf(page, ".link.broken").toBe(4);
  await countOf(page, ".node.looking").toBe(1);
  await countOf(page, ".link.feeding").toBe(3);
  await textOf(page, ".timeline").toMatch(/Looking for a leader/);
  await Promise.all(range(42).map((index) => client.create(`/jobs/${index}`)));
  await textOf(page, "tbody").toMatch(/looking\t0x\w+\t[1-9]/);
  await countOf(page, `.election text:text-is('★${await cluster.leader()}')`).toBeGreaterThan(1);
  await expect.poll(charted).toBeGreaterThan((await charted()) + 6);
  busy = false;
  await load;
  await countOf(page, ".caption:text-is('follower · lag 0')").toBe(3);
  await screenshot(page, "console");
  await click(page, "Heal");
  await countOf(page, ".link.feeding").toBe(4);

  await clickFor(page, victim, "Kill");
  await countOf(page, ".node.down").toBe(1);
  await cluster.waitForRole(victim, "down");
  await clickFor(page, victim, "Restart");
  await countOf(page, ".link.feeding").toBe(4);
});

test("it stays useful with no quorum, and moves on when its own node is killed", async () => {
  const cluster = await clusterForTest({ admin: true });
  await (await cluster.connect({ node: 1 })).create("/kept", "still here");
  const page = await open(cluster.node(1).adminPort);
  await cluster.partition([1]);
  await textOf(page, "#banners").toMatch(/no quorum/);
  await countOf(page, ".link.broken").toBe(2);
  await expect.poll(() => page.locator(".outage").first().getAttribute("d")).toMatch(/H5\d\dV/);
  await page.emulateMedia({ colorScheme: "light" });
  await screenshot(page, "no-quorum");
  await follow(page, "znodes");
  await follow(page, "kept");
  await textOf(page, "pre").toBe("still here");

  await follow(page, "cluster");
  await click(page, "Heal");
  await clickFor(page, 1, "Kill");
  await page.waitForURL(`http://127.0.0.1:${cluster.node(2).adminPort}/#cluster`);
  await countOf(page, ".node.down").toBe(1);

  await cluster.kill(2);
  await textOf(page, "#banners").toMatch(/does not answer[\s\S]*Go to node 3/);
  await cluster.restart(2);
  await textOf(page, "#health").toBe("Node 2 is serving");
});

test("a voter that has yet to sync is marked as joining, until it is taken out again", async () => {
  const cluster = await clusterForTest({ admin: true, settings: { reconfigEnabled: true, skipACL: "yes" } });
  const client = await cluster.connect();
  const reconfig = (joining, leaving) =>
    client.call({ kind: "reconfig", joining, leaving, members: null, version: -1n }, "nodeData");
  const page = await open(cluster.node(1).adminPort);
  await textOf(page, ".tiles").toMatch(/Cluster version\s+2/i);
  const port = await freePorts(3);
  await reconfig(`server.4=127.0.0.1:${port}:${port + 1};${port + 2}`, null);
  await textOf(page, "tbody tr:has-text('joining')").toMatch(/^4\t/);
  await countOf(page, "tbody button:text-is('Kill')").toBe(3);
  await screenshot(page, "joining");
  await reconfig(null, "4");
  await countOf(page, "tbody tr").toBe(3);
});

test("znodes, sessions and the registry show stored text as text, and follow changes", async () => {
  const cluster = await clusterForTest({ nodes: 1, admin: true });
  const [client, dying] = [await cluster.connect(), await cluster.connect()];
  const acl = [
    { scheme: "world", id: "anyone", permissions: 3 },
    { scheme: "sasl", id: MARKUP, permissions: 31 },
  ];
  await client.create(`/${MARKUP}`, MARKUP, { ephemeral: true, acl });
  const key = { service: MARKUP, group: "east", create: true };
  await client.registry.register([
    { ...key, host: "192.0.2.7:8881", extInfo: MARKUP },
    { ...key, host: "[2001:db8::7]:8881", enabled: false },
    { ...key, service: "com.example.Cart", host: "192.0.2.7:8881" },
  ]);
  await dying.registry.register({ ...key, host: "192.0.2.8:8881" });
  await client.registry.listAsSubscriber(MARKUP, "east", `checkout ${MARKUP}`);

  const page = await open(cluster.node(1).adminPort, "#sessions");
  await textOf(page, "h2:visible").toBe("2 sessions");
  await screenshot(page, "sessions");
  await follow(page, `/${MARKUP}`);
  await textOf(page, "pre").toBe(MARKUP);
  await textOf(page, "tbody").toContain(`sasl\t${MARKUP}\t✓`);
  await textOf(page, ".fields").toContain(`0x${client.sessionId.toString(16)}`);
  await screenshot(page, "znode");
  await client.set(`/${MARKUP}`, "changed");
  await textOf(page, "pre").toBe("changed");
  await page.getByLabel("Go to a path").fill("/absent");
  await page.keyboard.press("Enter");
  await textOf(page, ".note").toBe("no such node");

  await follow(page, "registry");
  await textOf(page, "h2").toContain("2 working, 1 disabled, 0 unreachable");
  await cluster.expireSession(dying);
  await textOf(page, "tbody").toMatch(/192.0.2.8:8881\tunreachable since/);
  await textOf(page, "tbody").toContain(`192.0.2.7:8881\tworking\t100\t${MARKUP}`);
  await textOf(page, "tbody").toContain(`checkout ${MARKUP}\t127.0.0.1`);
  await countOf(page, "main img, main script").toBe(0);
  expect(await page.getByLabel("Search services").inputValue()).toBe("");
  await screenshot(page, "registry");
  await page.getByLabel("Search services").fill("cart");
  await page.keyboard.press("Enter");
  await textOf(page, ".service, .list .name").toBe("com.example.Cart\neast");
});

test("a plain server asks for its token, obeys ACLs, and has no fault buttons", async () => {
  const server = await serverForTest(["admin.token=s3cret"]);
  await (await server.connect()).create("/private", "secret", { acl: [Acl.digest("zoë", "密码")] });
  const page = await open(server.port);
  await textOf(page, "main h2").toBe("Sign in to see this");
  await click(page, "Sign in");
  await page.getByLabel("Token").fill("s3cret");
  await screenshot(page, "sign-in");
  await click(page, "Use these");
  await countOf(page, ".node.standalone").toBe(1);
  await countOf(page, "main button").toBe(0);
  await page.setViewportSize({ width: 420, height: 900 });
  await screenshot(page, "narrow");

  await follow(page, "znodes");
  await follow(page, "private");
  await textOf(page, ".note").toMatch(/The ACL does not let you/);
  await click(page, "Signed in");
  await page.getByLabel("User").fill("zoë");
  await page.getByLabel("Password").fill("密码");
  await click(page, "Use these");
  await textOf(page, "pre").toBe("secret");
});

test("a page from another site is refused, whatever it sends", async () => {
  const server = await serverForTest();
  // A new cluster stores its version by itself.
  await expect.poll(() => metricsAt(server.port)).toMatchObject({ cluster_version: 2 });
  const { zxid_counter } = await metricsAt(server.port);
  const site = createServer((_, response) =>
    response.setHeader("content-type", "text/html").end("<p>Another site"),
  );
  onTestFinished(() => void site.close());
  await once(site.listen(0, "127.0.0.1"), "listening");
  const page = await open(site.address().port);
  const outcomes = await page.evaluate(async (base) => {
    const body = JSON.stringify({
      nodes: [{ service: "s", group: "g", host: "192.0.2.1:80", create: true }],
    });
    const register = (init) => fetch(`${base}/v1/registry/register`, { method: "POST", body, ...init });
    const embed = (tag, path) =>
      new Promise((onload, onerror) =>
        document.body.append(
          Object.assign(document.createElement(tag), { src: base + path, onload, onerror }),
        ),
      );
    const attempts = [
      fetch(`${base}/metrics`),
      register({ mode: "no-cors" }),
      register({ headers: { "content-type": "application/json" } }),
      embed("script", "/console/main.js"),
      embed("img", "/console/logo.svg"),
    ];
    return (await Promise.allSettled(attempts)).map(({ status }) => status);
  }, `http://127.0.0.1:${server.port}`);
  expect(outcomes).toEqual(Array(5).fill("rejected"));
  expect(await metricsAt(server.port)).toMatchObject({
    'refusals_total{reason="httpAccess"}': 5,
    zxid_counter,
  });
});
