import { expect, onTestFinished, test, vi } from "vitest";
import {
  PEER_FRAME_BYTES_MAX,
  PEER_HANDSHAKE_BYTES_MAX,
  PEER_HANDSHAKES_MAX,
} from "../../src/base/limits.js";
import { readHandshake } from "../../src/generated/peer.js";
import { introduce } from "../../src/net/peer-handshake.js";
import { TCP } from "../../src/net/peer-transport.js";
import { buf, int } from "../support/zookeeper-wire.js";
import { ensemble, fakeNames, HOST } from "./support.js";

const NODE_3 = { id: 3, instance: 1n, secret: null, clusterId: "" };

test("two nodes link, deliver in order, and link again when either comes back", async () => {
  const { start } = await ensemble();
  const [one, two] = [await start(1), await start(2)];
  await expect.poll(two.log).toMatch("up 1");
  for (const digest of [7, 8, 9]) two.say(1, digest);
  await expect.poll(one.log).toMatch(/from 2: 7\nfrom 2: 8\nfrom 2: 9/);

  one.links.close();
  await expect.poll(two.log).toMatch(/down 1[\s\S]*unreachable 1: .*ECONNREFUSED/);
  const newOne = await start(1);
  await expect.poll(newOne.log).toMatch("up 2");
  two.links.close();
  await expect.poll(newOne.log).toMatch("down 2");
  await expect.poll((await start(2)).log).toMatch("up 1");
  expect(one.log()).not.toMatch("exposed");
});

test("a name that does not resolve is tried until it does, by its owner too", async () => {
  const names = fakeNames();
  const { start } = await ensemble("", { 1: "one.test" });
  const [one, two] = [await start(1), await start(2)];
  await expect.poll(two.log).toMatch("unreachable 1: getaddrinfo ENOTFOUND one.test");
  expect(one.log()).toMatch("own host name does not resolve yet");
  names["one.test"] = HOST;
  await expect.poll(two.log).toMatch("up 1");
});

test("waiting for its own name, a node gathers neither servers nor listeners", async () => {
  fakeNames();
  const made = vi.spyOn(TCP, "createServer");
  onTestFinished(() => made.mockRestore());
  const { log } = await (await ensemble("", { 1: "one.test" })).start(1);
  await expect.poll(() => log().match(/does not resolve yet/g)?.length).toBeGreaterThan(2);
  expect(made.mock.results.map(({ value }) => value.listenerCount("listening"))).toEqual([0]);
});

test("a name that resolves to the wildcard is never dialled", async () => {
  fakeNames({ "one.test": "0.0.0.0" });
  const { start, impersonate } = await ensemble("", { 1: "one.test" });
  let dialled = false;
  await impersonate(1, async () => {
    dialled = true;
  });
  await expect.poll((await start(2)).log).toMatch("unreachable 1: one.test resolves to 0.0.0.0");
  expect(dialled).toBe(false);
});

test("a node at another's address is told so, and not linked", async () => {
  const { start, portOf } = await ensemble();
  const one = await start(1);
  const three = await start(3, "", { 1: portOf(2), 2: portOf(1) });
  await expect.poll(three.log).toMatch("unreachable 2: node 3 dialled node 2 and reached node 1: check myid");
  expect(one.log() + three.log()).not.toMatch("up ");
});

test.each([
  [9, "node 1 has no line for server.9"],
  [1, "two nodes have myid 1"],
])("a dialler with id %i is refused", async (id, reason) => {
  const { start, dial } = await ensemble();
  await start(1);
  await expect(introduce(dial(1), { ...NODE_3, id }, 1)).rejects.toThrow(reason);
});

test.each(["", "peerSecret=sixteen-characters"])(
  "the second holder of an id must end (%s)",
  async (lines) => {
    const { start, portOf } = await ensemble(lines);
    const [one, two] = [await start(1), await start(2)];
    await expect.poll(two.log).toMatch("up 1");
    const twin = await start(2, `${lines}\nheartbeatMs=10\nelectionTimeoutMs=200`, { 2: portOf(4) });
    await expect.poll(twin.log).toMatch("fatal: node 1 is linked to another running node with myid 2");
    expect(one.log() + two.log()).not.toMatch(/down|fatal/);
  },
);

test.each([
  [
    "an oversize frame",
    int(PEER_HANDSHAKE_BYTES_MAX + 1),
    /refused: a frame of 4097 bytes is over the limit/,
  ],
  ["a malformed frame", buf(Buffer.of(0x0a, 0x7f)), /refused: malformed message/],
  ["a Hello with no version", buf(Buffer.of(0x0a, 0)), /refused: .*no protocol version/],
  ["silence", Buffer.of(0), /refused: it finished no handshake in time/],
])("%s in the handshake ends that connection alone", async (_, bytes, refusal) => {
  const { start, dial } = await ensemble();
  const one = await start(1);
  const peer = dial(1);
  peer.socket.write(bytes);
  await expect.poll(one.log).toMatch(refusal);
  await expect.poll(() => peer.socket.destroyed).toBe(true);
  await expect.poll((await start(2)).log).toMatch("up 1");
});

test.each([
  ["an oversize frame", int(PEER_FRAME_BYTES_MAX + 1), /down 3: a frame of \d+ bytes is over the limit/],
  ["a malformed frame", buf(Buffer.of(0x0a, 0x7f)), /down 3: malformed message/],
])("%s ends a link, which can then be made anew", async (_, bytes, cause) => {
  const { start, dial } = await ensemble();
  const one = await start(1);
  const peer = dial(1);
  await introduce(peer, NODE_3, 1);
  peer.socket.write(bytes);
  await expect.poll(one.log).toMatch(cause);
  expect(await introduce(dial(1), NODE_3, 1)).toMatchObject({ fromId: 1 });
});

// Only Linux answers on all of 127/8.
test.runIf(process.platform === "linux")("a flood from one address pushes out no other", async () => {
  const { start, dial } = await ensemble("electionTimeoutMs=60000");
  const one = await start(1);
  const slow = dial(1);
  const flood = Array.from({ length: PEER_HANDSHAKES_MAX }, () => dial(1, "127.0.0.2"));
  await expect(Promise.race(flood.map((peer) => peer.next(readHandshake)))).rejects.toThrow();
  expect(one.log()).toMatch("refused: too many connections are waiting");
  expect(await introduce(slow, NODE_3, 1)).toMatchObject({ fromId: 1 });
});

test("a node that is still loading tells of its history, and links once it has started", async () => {
  const { start } = await ensemble();
  const loading = await start(1, "", {}, true);
  const empty = await start(2);
  await expect.poll(empty.log).toContain("history at 1, loading");
  expect(empty.log()).not.toContain("up 1");
  await loading.links.start(loading.listeners);
  await expect.poll(empty.log).toContain("up 1");
});

test("a stranger hears of the history, and is let in by reconfigEnabled or by the cluster's id", async () => {
  const { start } = await ensemble();
  const [closed, open] = [await start(1), await start(2, "reconfigEnabled=true")];
  closed.links.update({ members: closed.config.members, clusterId: "ours" });
  const joiner = await start(4);
  await expect.poll(joiner.log).toContain("history at 1");
  await expect.poll(open.log).toContain("up 4");
  expect(closed.log()).toContain("refused: node 1 has no line for server.4");
  joiner.links.update({ members: joiner.config.members, clusterId: "ours" });
  await expect.poll(closed.log).toContain("up 4");
});

test("a lower id keeps its own dial where the higher one has no address for it, or a wrong one", async () => {
  const { start, portOf } = await ensemble("reconfigEnabled=true");
  const three = await start(3, undefined, { 2: portOf(4) });
  three.links.update({ members: three.config.members.slice(1), clusterId: "" });
  for (const id of [1, 2]) {
    const lower = await start(id);
    await expect.poll(lower.log).toContain("up 3");
    lower.say(3, 7);
    await expect.poll(three.log).toContain(`from ${id}: 7`);
  }
});
