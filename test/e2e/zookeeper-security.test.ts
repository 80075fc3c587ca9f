/** ACLs, authentication and quotas in ZooKeeper's protocol. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Cluster, startCluster } from "../../dist/testing.js";
import { respond } from "../support/sasl.js";
import { acls, buf, int, join, op, Wire } from "../support/zookeeper-wire.js";

const SUPER = "super:D/InIHSb7yEEbrWz8b9l71RjZJU=";
const directory = mkdtempSync(`${tmpdir()}/zabkeeper-jaas-`);
const SASL = { "java.security.auth.login.config": `${directory}/jaas.conf` };

let cluster: Cluster;
const open = () => Wire.open(cluster.node(1).clientPort);

beforeAll(async () => {
  writeFileSync(
    SASL["java.security.auth.login.config"],
    'Server { org.apache.zookeeper.server.auth.DigestLoginModule required user_ann="hunter2" user_root="r"; };',
  );
  const settings = {
    "DigestAuthenticationProvider.superDigest": SUPER,
    superUser: "root",
    enforceQuota: true,
  };
  cluster = await startCluster({ nodes: 1, settings: { ...SASL, ...settings, logLevel: "debug" } });
});
afterAll(async () => {
  await cluster?.stop();
  rmSync(directory, { recursive: true });
});

async function logIn(wire: Wire, user: string, password: string) {
  const { token, proof } = respond(await wire.must(op.sasl("")), user, password);
  const { code, body } = await wire.call(op.sasl(token));
  if (code === 0) expect(body).toEqual(buf(proof));
  return code;
}

describe("ACLs", () => {
  test("each operation needs its own permission", async () => {
    const wire = await open();
    const allowed = {};
    for (const bit of [1, 2, 4, 8, 16]) {
      const path = `/bit${bit}`;
      const acl = [[bit, "world", "anyone"]];
      await wire.must(op.create(path), op.create(`${path}/old`), op.setAcl(path, acl));
      const requests = {
        get: op.get(path),
        exists: op.exists(path),
        children: op.children(path),
        count: op.count(path),
        getAcl: op.getAcl(path),
        set: op.set(path, ""),
        create: op.create(`${path}/new`),
        delete: op.delete(`${path}/old`),
        setAcl: op.setAcl(path, acl),
      };
      allowed[bit] = [];
      for (const [name, request] of Object.entries(requests)) {
        const code = await wire.code(request);
        if (code === 0) allowed[bit].push(name);
        else expect(code).toBe(-102);
      }
    }
    expect(allowed).toEqual({
      1: ["get", "exists", "children", "count", "getAcl"],
      2: ["set"],
      4: ["create"],
      8: ["delete"],
      16: ["getAcl", "setAcl"],
    });
    expect(await wire.code(op.delete("/bit1/missing"))).toBe(-102);
    expect(await wire.code(op.set("/bit1", "", 9))).toBe(-102);
  });

  test.each([
    [["auth", null], -114],
    [["world", "nobody"], -114],
    [["digest", "no-colon"], -114],
    [["ip", "localhost"], -114],
    [["ip", "10.0.0.0/33"], -114],
    [["unknown", "x"], -114],
    [["ip", "::1/128"], 0],
    [["sasl", "ann"], 0],
  ])("an entry for %j gives %i", async (id, code) => {
    expect(await (await open()).code(op.create("/valid", { flags: 2, acl: [[31, ...id]] }))).toBe(code);
  });

  test("an address matches by range", async () => {
    const wire = await open();
    await wire.must(op.create("/near", { acl: [[1, "ip", "127.0.0.0/8"]] }), op.get("/near"));
    await wire.must(op.create("/far", { acl: [[1, "ip", "192.0.2.0/24"]] }));
    expect(await wire.code(op.get("/far"))).toBe(-102);
  });

  test("a digest counts from the next request, its hash is hidden, and the super digest passes", async () => {
    const [owner, reader] = [await open(), await open()];
    await owner.must(
      op.auth("digest", "bob:pw"),
      op.create("/bob", {
        acl: [
          [31, "auth", null],
          [1, "world", "anyone"],
        ],
      }),
    );
    expect((await reader.must(op.getAcl("/bob"))).subarray(0, -68)).toEqual(
      acls([
        [31, "digest", "bob:x"],
        [1, "world", "anyone"],
      ]),
    );
    for (const [credential, code] of [
      ["bob:wrong", -102],
      ["super:wrong", -102],
      ["bob:pw", 0],
      ["super:test", 0],
    ]) {
      const wire = await open();
      wire.send(op.set("/bob", ""), op.auth("digest", credential), op.set("/bob", ""));
      expect([await wire.reply(), await wire.reply(), await wire.reply()].map((reply) => reply.code)).toEqual(
        [-102, 0, code],
      );
    }
    expect(await owner.must(op.whoAmI)).toEqual(
      join(int(2), ...["ip", "127.0.0.1", "digest", "bob"].map(buf)),
    );
    expect(await (await Wire.open(cluster.node(1).clientPort, owner.session)).code(op.set("/bob", ""))).toBe(
      -102,
    );
  });

  test("no event tells of a node that the connection may not read", async () => {
    const wire = await open();
    await wire.must(op.create("/seen"), op.addWatch("/seen", 1));
    await wire.must(op.create("/seen/hidden", { acl: [[2, "world", "anyone"]] }), op.create("/seen/open"));
    expect(await wire.takeEvents()).toEqual(["created /seen/open"]);
  });
});

describe("authentication", () => {
  test.each(["world", "sasl", "nonsense"])("auth with the scheme %s fails and closes", async (scheme) => {
    const wire = await open();
    expect([await wire.code(op.auth(scheme, "ann:hunter2")), await wire.frame()]).toEqual([-115, null]);
  });

  test("SASL gives an identity, and a wrong password closes", async () => {
    const [ann, root, stranger] = [await open(), await open(), await open()];
    expect([await logIn(ann, "ann", "hunter2"), await logIn(root, "root", "r")]).toEqual([0, 0]);
    const stored = await ann.must(op.create("/ann", { acl: [[31, "auth", ""]] }), op.getAcl("/ann"));
    expect(stored.subarray(0, -68)).toEqual(acls([[31, "sasl", "ann"]]));
    expect([await root.code(op.get("/ann")), await stranger.code(op.get("/ann"))]).toEqual([0, -102]);
    expect([await logIn(stranger, "ann", "hunter3"), await stranger.frame()]).toEqual([-115, null]);
    expect(readFileSync(cluster.node(1).logFile, "utf8")).not.toMatch(/hunter|D\/InIHSb7/);
  });

  test("a server that requires SASL serves nobody else", async () => {
    const strict = await startCluster({
      nodes: 1,
      settings: { ...SASL, sessionRequireClientSASLAuth: true },
    });
    try {
      const [ann, digest, wrong] = await Promise.all(
        [1, 2, 3].map(() => Wire.open(strict.node(1).clientPort)),
      );
      await digest.must(op.ping, op.auth("digest", "ann:hunter2"));
      expect([await digest.code(op.exists("/")), await digest.frame()]).toEqual([-124, null]);
      expect([await logIn(wrong, "ann", "guess"), await wrong.frame()]).toEqual([-124, null]);
      expect([await logIn(ann, "ann", "hunter2"), await ann.code(op.exists("/"))]).toEqual([0, 0]);
    } finally {
      await strict.stop();
    }
  });
});

describe("quotas", () => {
  /** As zkCli's setquota does it. */
  async function withQuota(path: string, limits: string) {
    const wire = await open();
    const quota = `/zookeeper/quota${path}`;
    await wire.must(
      op.create(path, { data: "12345" }),
      op.create(quota, { data: null }),
      op.create(`${quota}/zookeeper_limits`, { data: limits }),
      op.create(`${quota}/zookeeper_stats`, { data: "count=0,bytes=0" }),
    );
    return {
      wire,
      usage: async () => String((await wire.must(op.get(`${quota}/zookeeper_stats`))).subarray(4, -68)),
    };
  }

  test("the stats follow the subtree, and a soft limit refuses nothing", async () => {
    const { wire, usage } = await withQuota("/soft", "count=1,bytes=-1");
    expect(await usage()).toBe("count=1,bytes=5");
    await wire.must(op.create("/soft/a", { data: "123" }), op.create("/soft/a/b"), op.set("/soft", "1"));
    expect(await usage()).toBe("count=3,bytes=4");
    await wire.must(op.delete("/soft/a/b"));
    expect(await usage()).toBe("count=2,bytes=4");
  });

  test("a hard limit refuses growth alone, before the version is compared", async () => {
    const { wire, usage } = await withQuota("/hard", "count=-1,bytes=-1=;byteHardLimit=8;countHardLimit=2");
    await wire.must(op.create("/hard/a", { data: "123" }));
    expect(await wire.code(op.create("/hard/b"))).toBe(-125);
    expect(await wire.code(op.set("/hard/a", "1234", 9))).toBe(-125);
    await wire.must(op.set("/hard/a", "1"), op.create("/harder"));
    expect(await usage()).toBe("count=2,bytes=6");
  });
});
