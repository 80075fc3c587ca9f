import { expect, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { CONSOLE_SEARCH_ZNODES, HTTP_BODY_BYTES_MAX } from "../../src/base/limits.js";
import { createMany } from "../support/cluster.js";
import { outcome, serverForTest } from "./support.js";

const ADA = { "zabkeeper-auth": "digest ada:pw" };
const NODE = { service: "s", group: "g", host: "192.0.2.1:80" };

/** A znode's data follows the other fields as it is. */
function post(server, route, { data = undefined, ...fields }, headers = {}) {
  const raw = data !== undefined && {
    body: `${JSON.stringify(fields)}\n${data}`,
    headers: { ...headers, "content-type": "application/octet-stream" },
  };
  return outcome(server.call(`/console/${route}`, raw || { body: fields, headers }));
}

/** One request for each route that changes something, on what only ada may touch. */
async function changesOn(server) {
  const client = await server.connect({ auth: "ada:pw" });
  const acl = [Acl.digest("ada", "pw")];
  const { path, stat } = await client.create("/own/a", "", { acl, parents: true });
  await client.registry.register({ ...NODE, create: true });
  await client.registry.setAcl(acl);
  const seen = { path, czxid: `0x${stat.czxid.toString(16)}`, version: 0 };
  return Object.entries({
    create: { path: "/own/b", data: "", acl, mode: "persistent" },
    set: { ...seen, data: "x" },
    "set-acl": { ...seen, acl },
    delete: { ...seen, version: 1, count: 1 },
    whitelist: { service: "s", add: ["192.0.2.0/24"], remove: [] },
    "registry/configure": { service: "s", group: "g", strategy: "random" },
    "registry/edit": { ...NODE, weight: 5 },
    "registry/unregister": { nodes: [NODE] },
  });
}

test("each of the console's changes needs the token, the right site and the ACL's leave", async () => {
  const server = await serverForTest(["admin.token=s3cret"]);
  const token = { authorization: "Bearer s3cret" };
  for (const [route, body] of await changesOn(server)) {
    const outcomes = [];
    for (const headers of [
      ADA,
      { ...ADA, ...token, origin: "http://other.example" },
      token,
      { ...ADA, ...token },
    ])
      outcomes.push(await post(server, route, body, headers));
    expect(outcomes, route).toEqual(["401 tokenRequired", "403 crossSite", "403 noAuth", "200"]);
  }
});

test("a read-only console refuses them all, and providers still register", async () => {
  const server = await serverForTest(["admin.consoleReadOnly=true"]);
  for (const [route, body] of await changesOn(server))
    expect(await post(server, route, body, ADA)).toBe("403 consoleReadOnly");
  const body = { nodes: [{ ...NODE, host: "192.0.2.2:80" }] };
  expect(await outcome(server.call("/v1/registry/register", { body, headers: ADA }))).toBe("200");
});

test("an edit does not reach a znode that was deleted and made again", async () => {
  const server = await serverForTest();
  const client = await server.connect();
  await client.create("/a", "first");
  const { czxid, version } = (await server.call("/console/znode?path=/a")).body.stat;
  await client.multi([
    { type: "delete", path: "/a" },
    { type: "create", path: "/a", data: "second" },
  ]);
  const body = { path: "/a", data: "", czxid, version };
  expect(await post(server, "set", body)).toBe("409 badVersion");
});

test("data is saved up to the node's own limit, and the other fields up to a body's", async () => {
  const bytes = 3 * HTTP_BODY_BYTES_MAX;
  const server = await serverForTest([`jute.maxbuffer=${bytes - 1}`]);
  const create = (path, length) =>
    post(server, "create", { path, acl: [Acl.anyone()], mode: "persistent", data: "\n".repeat(length) });
  expect(await create("/a", bytes)).toBe("200");
  expect(await (await server.connect()).exists("/a")).toMatchObject({ dataLength: bytes });
  expect(await create("/b", bytes + 1)).toBe("413 tooLarge");
  expect(await create(`/${"c".repeat(HTTP_BODY_BYTES_MAX)}`, 0)).toBe("400 badArguments");
});

test("a search goes on where it stopped, and neither it nor the sessions name what is hidden", async () => {
  const server = await serverForTest();
  const client = await server.connect({ auth: "ada:pw" });
  await createMany(client, "/many", CONSOLE_SEARCH_ZNODES);
  for (const path of ["/a/Needle", "/many/n09999/needles", "/z/needle"])
    await client.create(path, "", { parents: true });
  await client.setAcl("/z", [Acl.creator()]);
  const search = async (headers, after = "") => {
    const { paths, next } = (await server.call(`/console/search?text=NEEDLE&after=${after}`, { headers }))
      .body;
    return next === null ? [paths] : [paths, ...(await search(headers, next))];
  };
  expect(await search({})).toEqual([["/a/Needle"], ["/many/n09999/needles"]]);
  expect((await search(ADA)).flat()).toContain("/z/needle");

  await client.create("/z/needle/lock", "", { ephemeral: true });
  await client.registry.register({ ...NODE, group: "hidden", create: true });
  await client.registry.listAsSubscriber("s", "hidden", "me");
  await client.registry.setAcl([Acl.creator()], { service: "s" });
  const ephemerals = async (headers) =>
    (await server.call("/console/sessions", { headers })).body.sessions[0].ephemerals;
  expect(await ephemerals({})).toEqual([]);
  expect(await ephemerals(ADA)).toHaveLength(3);
});
