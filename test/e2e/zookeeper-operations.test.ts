/** Every opcode against a real cluster. The values are Apache ZooKeeper's. */
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { type Cluster, startCluster } from "../../dist/testing.js";
import {
  acls,
  buf,
  END,
  entry,
  int,
  join,
  list,
  namesOf,
  OPEN,
  op,
  statOf,
  Wire,
} from "../support/zookeeper-wire.js";

let cluster: Cluster;
let wire: Wire;
let other: Wire;
let root: string;
let roots = 0;

beforeAll(async () => {
  cluster = await startCluster({
    settings: { extendedTypesEnabled: true, "znode.container.checkIntervalMs": 100 },
  });
});
afterAll(() => cluster?.stop());
beforeEach(async () => {
  wire = await Wire.open(cluster.node(1).clientPort);
  other = await Wire.open(cluster.node(2).clientPort);
  root = `/test${++roots}`;
  await wire.must(op.create(root));
  await other.must(op.sync("/"));
});

const at = (name: string) => `${root}/${name}`;
const stat = async (path: string) => statOf(await wire.must(op.exists(path)));
const children = async (path: string) => namesOf(await wire.must(op.children(path)));
/** The events that `wire` has got, without the test's root. */
const events = async () => (await wire.takeEvents()).map((event) => event.replace(root, "."));

describe("znodes", () => {
  test("a Stat follows data, children and the ACL apart", async () => {
    const created = await wire.call(op.create(at("a"), { data: "one", opcode: 15 }));
    const first = statOf(created.body);
    expect(first).toEqual({
      czxid: created.zxid,
      mzxid: created.zxid,
      pzxid: created.zxid,
      ctime: first.mtime,
      mtime: first.ctime,
      version: 0,
      cversion: 0,
      aversion: 0,
      ephemeralOwner: 0n,
      dataLength: 3,
      numChildren: 0,
    });
    const set = statOf(await wire.must(op.set(at("a"), "three", 0)));
    const child = statOf(await wire.must(op.create(at("a/b"), { opcode: 15, flags: 1 })));
    await wire.must(op.setAcl(at("a"), OPEN, 0));
    expect(child.ephemeralOwner).toBe(wire.session.id);
    expect(set.mzxid).toBeGreaterThan(first.mzxid);
    const last = {
      ...set,
      version: 1,
      cversion: 1,
      aversion: 1,
      dataLength: 5,
      numChildren: 1,
      pzxid: child.czxid,
    };
    expect(await stat(at("a"))).toEqual(last);
    expect(statOf(await wire.must(op.children2(at("a"))))).toEqual(last);
    expect((await wire.must(op.getAcl(at("a")))).subarray(0, -68)).toEqual(acls(OPEN));
  });

  test.each([null, ""])("data %j comes back as it was written, on another node", async (data) => {
    await wire.must(op.create(at("a"), { data }));
    expect((await other.must(op.sync("/"), op.get(at("a")))).subarray(0, -68)).toEqual(buf(data));
  });

  test("the sequence counts creates, and cversion deletes too", async () => {
    await wire.must(op.create(at("a")), op.delete(at("a")));
    expect(await wire.must(op.create(at(""), { flags: 2 }))).toEqual(buf(at("0000000001")));
    expect(await stat(root)).toMatchObject({ cversion: 3, numChildren: 1 });
  });

  test("errors come in ZooKeeper's order", async () => {
    await wire.must(op.create(at("a")), op.create(at("a/b")), op.create(at("e"), { flags: 1 }));
    const cases = {
      "bad flags before a bad ACL": [op.create(at("x"), { flags: 9, acl: [] }), -8],
      "no slash before a bad ACL": [op.create("x", { acl: [] }), -8],
      "a bad ACL before no parent": [op.create(at("x/y"), { acl: [] }), -114],
      "no parent before a bad name": [op.create(at("x/..")), -101],
      "a bad name": [op.create(at("..")), -8],
      "a final slash": [op.create(at("a/")), -8],
      "a double slash": [op.create(at("a//b")), -101],
      "an emoji": [op.create(at("😀")), -8],
      "invalid UTF-8": [op.create(join(Buffer.from(at("")), Buffer.of(0xff))), -8],
      "the root exists": [op.create("/"), -110],
      "an empty path": [op.create(""), -8],
      "a null path": [op.create(null), -5],
      "an ephemeral parent": [op.create(at("e/x")), -108],
      "a TTL flag with no ttl": [op.create(at("x"), { flags: 5 }), -8],
      "a ttl of zero": [op.create(at("x"), { flags: 5, opcode: 21 }), -8],
      "a ttl too long": [op.create(at("x"), { flags: 5, opcode: 21, ttl: 2 ** 40 }), -8],
      "version before children": [op.delete(at("a"), 5), -103],
      children: [op.delete(at("a")), -111],
      "a built-in node": [op.delete("/zookeeper/quota"), -8],
      "deleting the root": [op.delete("/"), -8],
      "deleting a bad name": [op.delete(at("..")), -101],
      "deleting with a final slash": [op.delete(at("a/b/")), -101],
      "setting a bad name": [op.set(at(".."), ""), -8],
      "setting a null path": [op.set(null, ""), -8],
      "setting another version": [op.set(at("a"), "", 1), -103],
      "a bad ACL before no node": [op.setAcl(at("x"), []), -114],
      "another aversion": [op.setAcl(at("a"), OPEN, 1), -103],
      "reading a bad name": [op.get(at("a/")), -101],
      "reading with no slash": [op.get(root.slice(1)), -101],
      "reading with two slashes": [op.get(`/${root}`), -101],
      "reading the empty path": [op.children(""), 0],
      "counting nothing": [op.count(at("x")), -101],
      "writing the config": [op.set("/zookeeper/config", ""), -102],
      reconfig: [op.reconfig, -123],
    };
    for (const [name, [request, code]] of Object.entries(cases)) {
      expect.soft(await wire.code(request), name).toBe(code);
    }
  });

  test("ephemerals are listed by prefix, and descendants counted", async () => {
    await wire.must(
      op.create(at("a")),
      op.create(at("a/e"), { flags: 1 }),
      op.create(at("ab"), { flags: 1 }),
    );
    await other.must(op.create(at("a/theirs"), { flags: 1 }));
    await wire.must(op.sync("/"));
    expect(namesOf(await wire.must(op.ephemerals(at("a"))))).toEqual([at("a/e"), at("ab")]);
    expect(namesOf(await wire.must(op.ephemerals(at("a/"))))).toEqual([at("a/e")]);
    expect(namesOf(await wire.must(op.ephemerals(null)))).toHaveLength(2);
    expect(await wire.must(op.count(root))).toEqual(int(4));
  });

  test("the built-in nodes are there", async () => {
    expect(await children("/zookeeper")).toEqual(["config", "quota"]);
    expect(await stat("/zookeeper")).toMatchObject({ czxid: 0n, cversion: -2 });
    const config = await wire.must(op.get("/zookeeper/config"));
    expect(String(config.subarray(4, -68))).toMatch(/^(server\.\d=[^\n]+:participant[^\n]*\n){3}version=0$/);
    expect(statOf(config)).toMatchObject({ version: -1, mzxid: 0n, dataLength: config.length - 72 });
    const viaAcl = statOf(await wire.must(op.getAcl("/zookeeper/config")));
    expect(viaAcl).toEqual(statOf(config));
    expect(statOf(await wire.must(op.children2("/zookeeper/config")))).toEqual(viaAcl);
  });

  test("the sweep takes used containers and stale TTL nodes, and nothing else", async () => {
    const container = { opcode: 19, flags: 4 };
    await wire.must(
      op.create(at("unused"), container),
      op.create(at("plain"), { flags: 4 }),
      op.create(at("plain/x")),
      op.delete(at("plain/x")),
      op.create(at("long"), { opcode: 21, flags: 5, ttl: 3_600_000 }),
      op.multi(op.create(at("parent"), { opcode: 21, flags: 5, ttl: 1 }), op.create(at("parent/x"))),
      op.create(at("outer"), container),
      op.create(at("outer/inner"), container),
      op.create(at("outer/inner/x")),
      op.exists(at("outer"), true),
      op.create(at("short"), { opcode: 21, flags: 6, ttl: 1 }),
      op.delete(at("outer/inner/x")),
    );
    await expect.poll(() => children(root)).toEqual(["long", "parent", "plain", "unused"]);
    expect(await events()).toEqual(["deleted ./outer"]);
    expect((await stat(at("long"))).ephemeralOwner).toBe(0n);
    expect((await stat(at("unused"))).ephemeralOwner).toBe(0n);
  });
});

describe("multi", () => {
  test("each operation sees those before it, under one zxid", async () => {
    const path = at("broker");
    const { body, zxid } = await wire.call(
      op.multi(op.create(path, { data: null, flags: 1 }), op.set(path, "up", 0), op.check(path, 1)),
    );
    const after = await wire.must(op.exists(path));
    expect(body).toEqual(join(entry(1, 0, buf(path)), entry(5, 0, after), entry(13, 0), END));
    expect(statOf(after)).toMatchObject({ czxid: zxid, mzxid: zxid, version: 1 });
  });

  test("a failure changes nothing, uses no sequence number and fires no watch", async () => {
    await wire.must(op.children(root, true));
    const failing = op.multi(op.create(at("s"), { flags: 2 }), op.check(root, 7), op.delete(root));
    expect(await wire.must(failing)).toEqual(
      join(entry(-1, 0, int(0)), entry(-1, -103, int(-103)), entry(-1, -2, int(-2)), END),
    );
    expect(await events()).toEqual([]);
    expect(await wire.must(op.create(at("s"), { flags: 2 }))).toEqual(buf(at("s0000000000")));
    expect(await wire.must(op.multi())).toEqual(END);
  });

  test("each lookup of a multiRead stands alone, and sets no watch", async () => {
    const data = await wire.must(op.get(root));
    expect(
      await wire.must(op.multiRead(op.get(root, true), op.get(at("x")), op.children(root, true))),
    ).toEqual(join(entry(4, 0, data), entry(-1, -101, int(-101)), entry(8, 0, list([])), END));
    await wire.must(op.delete(root));
    expect(await events()).toEqual([]);
  });
});

describe("order", () => {
  test("a pipelined read sees exactly the earlier writes", async () => {
    const rounds = Array.from({ length: 1500 }, (_, round) => round);
    wire.send(...rounds.flatMap((round) => [op.set(root, "", round), op.get(root), op.get(null)]));
    const seen = [];
    for (const _ of rounds) {
      const [set, get, broken] = [await wire.reply(), await wire.reply(), await wire.reply()];
      seen.push([set.code, statOf(get.body).version, broken.code, broken.xid]);
    }
    expect(seen).toEqual(rounds.map((round) => [0, round + 1, -5, 3 * round + 4]));
  });

  test("an event comes after the reply that set its watch, and before that of its write", async () => {
    wire.send(op.get(root, true), op.set(root, "x"));
    await wire.reply();
    expect(wire.events).toEqual([]);
    await wire.reply();
    expect(wire.events).toEqual([`changed ${root}`]);
  });
});

describe("watches", () => {
  test("one-shot watches fire once, a node's before its parent's", async () => {
    await wire.code(op.exists(at("a"), true));
    await wire.code(op.get(at("b"), true));
    await wire.must(op.children(root, true));
    await other.must(op.create(at("a")), op.create(at("b")), op.set(at("a"), "x"));
    expect(await events()).toEqual(["created ./a", "children ."]);
    await wire.must(op.get(at("a"), true), op.exists(at("a"), true), op.children2(at("a"), true));
    await other.must(op.setAcl(at("a"), OPEN), op.delete(at("a")));
    expect(await events()).toEqual(["deleted ./a"]);
  });

  test("persistent and recursive watches outlive their node", async () => {
    expect(await wire.must(op.addWatch(at("p"), 0), op.addWatch(at("r"), 1))).toEqual(int(0));
    for (const top of ["p", "r", "p"]) {
      const [parent, child] = [at(top), at(`${top}/c`)];
      await other.must(
        op.create(parent),
        op.create(child),
        op.set(child, ""),
        op.delete(child),
        op.delete(parent),
      );
    }
    const persistent = ["created ./p", "children ./p", "children ./p", "deleted ./p"];
    const recursive = ["created ./r", "created ./r/c", "changed ./r/c", "deleted ./r/c", "deleted ./r"];
    expect(await events()).toEqual([...persistent, ...recursive, ...persistent]);
  });

  test("modes coexist, and are checked and removed exactly", async () => {
    await wire.must(op.addWatch(root, 0), op.get(root, true));
    const held = async () => {
      const types = [];
      for (const type of [1, 2, 3, 4, 5])
        if ((await wire.code(op.checkWatches(root, type))) === 0) types.push(type);
      return types;
    };
    expect(await held()).toEqual([2, 3, 4]);
    expect(await other.code(op.checkWatches(root, 3))).toBe(-121);
    expect(await wire.code(op.removeWatches(root, 1))).toBe(-121);
    await wire.must(op.removeWatches(root, 2));
    expect(await held()).toEqual([3, 4]);
    await wire.must(op.removeWatches(root, 3), op.set(root, ""));
    expect([await held(), await events()]).toEqual([[], []]);
  });

  test("setWatches2 catches up one-shot watches before its reply, and sets the rest", async () => {
    await other.must(...["same", "set", "gone", "parent"].map((name) => op.create(at(name))));
    const { zxid } = await other.call(op.sync("/"));
    await wire.must(op.set(at("set"), "x"), op.delete(at("gone")), op.create(at("parent/new")));
    const lists = [["same", "set", "gone"], ["parent/new", "later"], ["parent", "same"], ["set"], ["parent"]];
    await wire.must(op.setWatches(zxid, ...lists.map((names) => names.map(at))));
    expect(wire.events).toHaveLength(4);
    expect(await events()).toEqual([
      "changed ./set",
      "deleted ./gone",
      "created ./parent/new",
      "children ./parent",
    ]);
    await other.must(
      op.create(at("later")),
      ...["same", "set", "parent/new"].map((name) => op.set(at(name), "")),
    );
    expect(await events()).toEqual([
      "created ./later",
      "changed ./same",
      "changed ./set",
      "changed ./parent/new",
    ]);
  });

  test("closing a session deletes its ephemerals and fires their watches", async () => {
    await other.must(op.create(at("e"), { flags: 1 }));
    await wire.must(op.sync("/"), op.get(at("e"), true), op.children(root, true));
    await other.must(op.close);
    expect(await other.frame()).toBeNull();
    expect(await events()).toEqual(["deleted ./e", "children ."]);
  });
});
