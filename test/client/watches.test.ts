import { describe, expect, onTestFinished, test, vi } from "vitest";
import { TreeCache } from "../../src/index.js";
import { failure, NODE_DATA, STAT, scripted } from "./scripted-server.js";

const event = (type, path, zxid = 9n) => ({ kind: "watchEvent", type, path, zxid });
const change = (type, path, zxid, stat = {}) => ({
  type,
  path,
  zxid,
  data: null,
  stat: { ...STAT, ...stat },
});
const page = (changes, zxid, reset = false) => ({ kind: "streamPage", id: 1, changes, zxid, reset });
/** When this returns, the client has read all that was pushed, and the server all that was sent. */
const settle = (client, peer) => Promise.all([client.sync(), peer.serve("sync")]);

describe("a one-shot watch", () => {
  test("hears one event, and none from before its reply", async () => {
    const { client, peer } = await scripted({ chroot: "/app" });
    const heard = [];
    const read = client.get("/a", { watch: (each) => heard.push(each) });
    await peer.received(1);
    peer.push(event("dataChanged", "/app/a", 1n));
    peer.answer(NODE_DATA);
    peer.push(event("dataChanged", "/app/a", 2n));
    peer.push(event("deleted", "/app/a", 3n));
    await Promise.all([read, settle(client, peer)]);
    expect(heard).toEqual([{ type: "dataChanged", path: "/a", zxid: 2n }]);
  });

  test("is set again from the last reply, not from an event or a failed restoration", async () => {
    const { client, server, peer } = await scripted();
    peer.zxid = 4n;
    await Promise.all([client.addAuth("a:b"), peer.serve("authenticate")]);
    await Promise.all([client.exists("/b", { watch() {} }), peer.serve("exists", failure("noNode"))]);
    peer.push(event("created", "/a", 5n));
    await expect.poll(() => client.lastZxid).toBe(5n);
    const brief = await server.cut();
    brief.zxid = 8n;
    await brief.serve("authenticate");
    const next = await server.cut();
    await next.serve("authenticate");
    expect(await next.serve("setWatches")).toMatchObject({ relativeZxid: 4n, exist: ["/b"] });
  });

  test("stays on the server while another caller wants it", async () => {
    const { client, peer } = await scripted();
    const [first, second] = [() => {}, () => {}];
    await Promise.all([client.get("/a", { watch: first }), peer.serve("getData", NODE_DATA)]);
    const pending = client.get("/a", { watch: second });
    client.unwatch("/a", first);
    await Promise.all([pending, peer.serve("getData", NODE_DATA)]);
    await settle(client, peer);
    client.unwatch("/a", second);
    expect(await peer.serve("removeWatches")).toMatchObject({ path: "/a", type: "data" });
  });

  test("is taken back when its read was aborted", async () => {
    const { client, peer } = await scripted();
    const controller = new AbortController();
    const read = client.get("/a", { watch() {}, signal: controller.signal });
    controller.abort();
    await expect(read).rejects.toMatchObject({ code: "aborted" });
    await peer.serve("getData", NODE_DATA);
    expect((await peer.serve("removeWatches")).path).toBe("/a");
  });

  test("is set again in several requests when there are many", async () => {
    const { client, server, peer } = await scripted();
    const paths = Array.from({ length: 300 }, (_, index) => `/${"x".repeat(1000)}${index}`);
    const reads = Promise.all(paths.map((path) => client.get(path, { watch() {} })));
    for (const _ of await peer.received(300)) peer.answer(NODE_DATA);
    await reads;
    const calls = await (await server.cut()).received(3);
    expect(calls.flatMap(({ request }) => request.data)).toEqual(paths);
  });
});

test("a listener that throws or rejects becomes a warning and stops nothing", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const { client, server, peer } = await scripted();
  const heard = [];
  for (const watcher of [
    () => JSON.parse("{"),
    async () => JSON.parse("{"),
    ({ path }) => heard.push(path),
  ]) {
    await Promise.all([client.addWatch("/a", watcher, { recursive: true }), peer.serve("addWatch")]);
  }
  client.onState(() => JSON.parse("{"));
  const next = await server.cut();
  await next.serve("setWatches");
  for (const path of ["/ab", "/a/b/c"]) next.push(event("created", path));
  await settle(client, next);
  expect(heard).toEqual(["/a/b/c"]);
  expect(warn).toHaveBeenCalledTimes(4);
});

describe("a stream", () => {
  test("pulls no page until the last is taken, and resumes after what it received", async () => {
    const { client, server, peer } = await scripted();
    const stream = client.watch("/a", { afterZxid: 1n });
    await peer.serve("openStream");
    peer.push(page([change("created", "/a", 2n), change("dataChanged", "/a", 2n)], 3n));
    await settle(client, peer);
    const next = await server.cut();
    await settle(client, next);

    const events = stream[Symbol.asyncIterator]();
    expect([(await events.next()).value.type, stream.zxid]).toEqual(["created", 1n]);
    expect([(await events.next()).value.type, stream.zxid]).toEqual(["dataChanged", 2n]);
    expect((await next.serve("openStream")).afterZxid).toBe(3n);
    await events.return();
    await next.serve("closeStream");
  });

  test("starts the present state afresh when it was cut short, and a cache hides that", async () => {
    const { client, server, peer } = await scripted();
    const opening = TreeCache.open(client, "/a");
    await peer.serve("openStream");
    const names = ["/a", "/a/gone", "/a/set", "/a/again"];
    peer.push(
      page(
        names.map((path) => change("created", path, 1n)),
        1n,
        true,
      ),
    );
    const cache = await opening;
    const heard = [];
    cache.onChange((changes) => heard.push(changes.map(({ type, path }) => `${type} ${path}`)));
    await peer.serve("pullStream");
    peer.push(page([change("created", "/a", 1n), change("created", "/a/partial", 5n)], null, true));
    await peer.serve("pullStream");
    expect([cache.zxid, cache.children("/a")]).toEqual([1n, ["again", "gone", "set"]]);

    const next = await server.cut();
    expect((await next.serve("openStream")).afterZxid).toBe(null);
    const image = [
      change("created", "/a", 1n),
      change("created", "/a/set", 6n, { mzxid: 6n }),
      change("created", "/a/again", 7n, { czxid: 7n }),
    ];
    next.push(page(image, null, true));
    await next.serve("pullStream");
    next.push(page([], 8n));
    await expect.poll(() => cache.zxid).toBe(8n);
    expect(heard).toEqual([
      ["deleted /a/again", "deleted /a/gone", "dataChanged /a/set", "created /a/again"],
    ]);
    expect(cache.children("/a")).toEqual(["again", "set"]);
  });

  test("throws the server's refusal", async () => {
    const { client, peer } = await scripted();
    const opening = TreeCache.open(client, "/a");
    await peer.serve("openStream", failure("limitReached"));
    await expect(opening).rejects.toMatchObject({ code: "limitReached", path: "/a" });
  });
});
