import { expect, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { serverForTest } from "../admin/support.js";
import { range } from "../support/shared-cluster.js";
import { click, countOf, follow, screenshot, sharedBrowser, textOf } from "./support.js";

const open = sharedBrowser();
const fill = (page, label, text) =>
  page.locator("dialog[open]").getByLabel(label, { exact: true }).fill(text);
const closed = (page) => countOf(page, "dialog[open]").toBe(0);

test("znodes and ACLs are made, edited through a conflict, and deleted after a question", async () => {
  const server = await serverForTest();
  const client = await server.connect();
  const data = async (path) => (await client.get(path)).data;
  const page = await open(server.port, "#znodes");
  const json = '{"id":12345678901234567890,"tags":["a,b"],"none":{}}';
  await click(page, "New child");
  await fill(page, "Name", "app/config");
  await fill(page, "Data", json);
  await screenshot(page, "create");
  await click(page, "Create");
  await textOf(page, "pre").toBe(
    '{\n  "id": 12345678901234567890,\n  "tags": [\n    "a,b"\n  ],\n  "none": {}\n}',
  );
  expect(String(await data("/app/config"))).toBe(json);

  await click(page, "Edit data");
  await fill(page, "Data", "mine");
  await client.set("/app/config", "theirs");
  await click(page, "Save");
  await textOf(page, ".problem").toMatch(/Someone else.*Version 1 holds:\s+theirs/s);
  await screenshot(page, "conflict");
  expect(String(await data("/app/config"))).toBe("theirs");
  await click(page, "Overwrite");
  await textOf(page, "pre").toBe("mine");

  await client.set("/app/config", Buffer.from([0xff, 0x41]));
  await textOf(page, "pre").toMatch(/^000000 {2}ff 41 +\.A$/);
  await click(page, "Edit data");
  await fill(page, "Data", "00 f");
  await click(page, "Save");
  await textOf(page, ".problem").toMatch(/two hex digits/);
  await fill(page, "Data", "00 fe");
  await click(page, "Save");
  await closed(page);
  expect([...(await data("/app/config"))]).toEqual([0, 0xfe]);

  await click(page, "Edit ACL");
  await page.getByLabel("Write", { exact: true }).uncheck();
  await click(page, "Save");
  await closed(page);
  expect((await client.getAcl("/app/config")).acl).toEqual([Acl.anyone(29)]);
  await click(page, "Edit data");
  await click(page, "Save");
  await textOf(page, ".problem").toMatch(/the ACL does not allow this/);
  await click(page, "Cancel");

  await page.locator(".tree").getByRole("link", { name: "app" }).click();
  await textOf(page, ".breadcrumbs").not.toContain("config");
  await click(page, "Delete");
  await client.create("/app/late");
  await click(page, "Delete 2 znodes");
  await textOf(page, "dialog[open]").toMatch(/This deletes 3 znodes.*nothing was deleted/s);
  await click(page, "Delete 3 znodes");
  await textOf(page, ".tree a").toBe("zookeeper");
  expect(await client.exists("/app")).toBe(null);
});

test("a znode of the largest size is edited and saved whole", async () => {
  const server = await serverForTest();
  const client = await server.connect();
  const largest = `${"x".repeat(127)}\n`.repeat(8192);
  await client.create("/large", largest.slice(1));
  const page = await open(server.port, "#znodes?path=/large");
  await click(page, "Edit data");
  await page.locator("dialog[open] textarea").press("Control+Home");
  await page.keyboard.type("xx");
  await click(page, "Save");
  await textOf(page, ".problem").toMatch(/1048577 bytes, and the limit is 1048576/);
  await page.locator("dialog[open] textarea").press("Backspace");
  await click(page, "Save");
  await closed(page);
  expect((await client.get("/large")).data.equals(Buffer.from(largest))).toBe(true);
});

test("the tree opens in place over 100,000 children, follows changes, and is searched", async () => {
  const server = await serverForTest();
  const client = await server.connect({ sessionTimeoutMs: 60_000 });
  const nameOf = (index) => `job-${String(index).padStart(6, "0")}`;
  await client.create("/jobs");
  await client.create("/app/config", '{"pool":8,"hosts":["a","b"]}', { parents: true });
  for (const batch of range(20))
    await client.multi(
      range(5000).map((index) => ({ type: "create", path: `/jobs/${nameOf(5000 * batch + index)}` })),
    );
  const page = await open(server.port, "#znodes?path=/app/config");
  await click(page, "Children of /jobs");
  await countOf(page, ".tree a:text('job-')").toBe(100);
  await click(page, "Next page");
  await countOf(page, `.tree a:text('${nameOf(100)}')`).toBe(1);
  await client.create("/app/live", "", { ephemeral: true });
  await textOf(page, ".tree").toMatch(/live\s+ephemeral/);
  await screenshot(page, "tree");

  await page.getByLabel("Search by name").fill("B-099999");
  await page.keyboard.press("Enter");
  await follow(page, `/jobs/${nameOf(99_999)}`);
  await textOf(page, ".breadcrumbs").toContain(nameOf(99_999));
  await textOf(page, ".sidebar > .card .note").toMatch(/^1 found in 100,0\d\d znodes\./);
  await follow(page, "Show the tree");
  await textOf(page, ".tree [aria-current]").toBe(nameOf(99_999));
});

async function registryServer(settings = []) {
  const server = await serverForTest(settings);
  const { registry } = await server.connect();
  const node = {
    service: "cart",
    group: "east",
    host: "192.0.2.7:8881",
    extInfo: "zone=a&version=1.4",
    create: true,
  };
  await registry.register([node, { ...node, group: "west" }, { ...node, service: "search" }]);
  return { registry, page: await open(server.port, "#registry") };
}

test("registry nodes are disabled, weighed and unregistered, and whitelists and strategies edited", async () => {
  const { registry, page } = await registryServer();
  await textOf(page, ".service, .list .name").toBe("cart\neast\nwest\nsearch\neast");
  await textOf(page, ".metadata").toBe("zone\ta\nversion\t1.4");
  await click(page, "Disable");
  await textOf(page, "h2").toContain("1 disabled");
  await click(page, "Enable");
  await click(page, "Weigh");
  await fill(page, "Weight", "7");
  await click(page, "Save");
  await click(page, "Edit strategy");
  await page.locator("dialog[open] select").selectOption("consistentHash");
  await click(page, "Save");
  for (const [button, entries] of [
    ["Edit whitelist", "192.0.2.7\n10.0.0.1"],
    ["Edit global whitelist", "192.0.2.0/24"],
  ]) {
    await click(page, button);
    await fill(page, "Entries", entries);
    await click(page, "Save");
    await closed(page);
  }
  await textOf(page, ".fields").toContain("10.0.0.1, 192.0.2.7");
  await screenshot(page, "registry-editing");
  await click(page, "Edit whitelist");
  await fill(page, "Entries", "192.0.2.7");
  await click(page, "Save");
  await closed(page);
  expect([await registry.whitelist(), await registry.whitelist({ service: "cart" })]).toEqual([
    ["192.0.2.0/24"],
    ["192.0.2.7"],
  ]);
  expect(await registry.lookup("cart", "east")).toMatchObject({
    strategy: "consistentHash",
    nodes: { working: [{ weight: 7, enabled: true }] },
  });
  await click(page, "Unregister");
  await click(page, "Unregister it");
  await textOf(page, ".note").toContain("No node is registered.");
});

test("a read-only console has no button that changes anything", async () => {
  const { page } = await registryServer(["admin.consoleReadOnly=true"]);
  await countOf(page, ".metadata").toBe(1);
  await textOf(page, "#health").toMatch(/^Read-only/);
  await countOf(page, "main button").toBe(0);
  await follow(page, "znodes");
  await countOf(page, ".tree").toBe(1);
  await countOf(page, "main button:not(.twist)").toBe(0);
});
