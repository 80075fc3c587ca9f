import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { numberOfErrorCode } from "../../src/generated/client.js";
import { FrameReader, ProtocolError } from "../../src/net/frame-reader.js";
import { FrameWriter } from "../../src/net/frame-writer.js";
import { ZooKeeperCodec } from "../../src/protocol/zookeeper/codec.js";
import { Opcode } from "../../src/protocol/zookeeper/opcodes.js";
import { pathProblem } from "../../src/state/path.js";
import * as wire from "../support/zookeeper-wire.js";

const { op, buf, int, long, join, entry, END } = wire;
const SEEDED = { seed: 2181, numRuns: 2000 };
const STAT = {
  czxid: 0x7654321000000001n,
  mzxid: 0x7654321080000002n,
  ctime: 1_800_000_000_123,
  mtime: 1_800_000_000_456,
  version: 3,
  cversion: -1,
  aversion: 5,
  ephemeralOwner: -0x0100000000000007n,
  dataLength: 8,
  numChildren: 9,
  pzxid: 10n,
};
const STAT_BYTES = join(
  ...[STAT.czxid, STAT.mzxid, STAT.ctime, STAT.mtime].map(long),
  ...[3, -1, 5].map(int),
  long(STAT.ephemeralOwner),
  int(8),
  int(9),
  long(10),
);
const DONE = { kind: "done" };
const CREATED = { kind: "created", path: "/a", stat: STAT };
const CHILDREN = { kind: "children", names: ["节点"], stat: STAT, more: false };
const failure = (code) => ({ kind: "failure", code, detail: "" });

const decode = (request) => new ZooKeeperCodec().decodeCall(wire.request(7, request));

function written(write) {
  const output = new FrameWriter();
  write(output);
  const bytes = output.take();
  expect(bytes.readInt32BE(0)).toBe(bytes.length - 4);
  return bytes.subarray(4);
}

const answer = (request, result) =>
  wire.parseReply(
    written((output) => new ZooKeeperCodec().encodeReply(output, decode(request), 42n, result)),
  );

describe("the handshake", () => {
  const password = Buffer.alloc(16, 9);
  const connected = { kind: "connected", sessionId: -5n, password, timeoutMs: 4000, readOnly: false };
  function replyTo(options, reply) {
    const codec = new ZooKeeperCodec();
    codec.decodeConnect(wire.handshake(options));
    return written((output) => codec.encodeConnectReply(output, reply));
  }

  test("keeps all 64 bits of an id and a zxid", () => {
    const frame = wire.handshake({ id: -5n, zxid: STAT.czxid, password, timeoutMs: 9, readOnly: true });
    expect(new ZooKeeperCodec().decodeConnect(frame)).toMatchObject({
      sessionId: -5n,
      lastZxid: STAT.czxid,
      password,
      timeoutMs: 9,
      allowReadOnly: true,
      followsMembers: false,
    });
  });

  test("takes a zxid of -1 as none", () => {
    expect(new ZooKeeperCodec().decodeConnect(wire.handshake({ zxid: -1n })).lastZxid).toBe(0n);
  });

  test("has its last byte only if the request had it", () => {
    const short = join(int(0), int(4000), long(-5), buf(password));
    expect(replyTo({}, connected)).toEqual(short);
    expect(replyTo({ readOnly: false }, connected)).toEqual(join(short, wire.bool(false)));
  });

  test("says expired with zeros", () => {
    expect(replyTo({ id: 3n, password }, { kind: "expired" })).toEqual(
      join(int(0), int(0), long(0), buf(Buffer.alloc(16))),
    );
  });
});

const create = { kind: "create", path: "/a", parents: "required" };
const REQUESTS = [
  [op.create("/a", { data: null }), { ...create, data: null, mode: "persistent", ttlMs: 0 }],
  [op.create("/a", { flags: 3, opcode: 15 }), { ...create, data: join(), mode: "ephemeralSequential" }],
  [op.create("/a", { flags: 4 }), { mode: "persistent" }],
  [op.create("/a", { flags: 4, opcode: 19 }), { mode: "container" }],
  [
    op.create("/a", { flags: 6, opcode: 21, ttl: 2 ** 40 - 1 }),
    { mode: "ttlSequential", ttlMs: 2 ** 40 - 1 },
  ],
  [op.create("/a", { flags: 5, opcode: 21, ttl: -1 }), { mode: "ttl", ttlMs: -1 }],
  [op.create("/a"), { acl: [{ permissions: 31, scheme: "world", id: "anyone" }] }],
  [op.create("/a", { acl: [[30, "world", "anyone"]] }), { acl: [{ permissions: 30 }] }],
  [op.create("/a", { acl: [[31, "auth", null]] }), { acl: [{ scheme: "auth", id: "" }] }],
  [op.delete("/a", 4), { kind: "delete", path: "/a", version: 4 }],
  [op.exists("/节点", true), { kind: "exists", path: "/节点", watch: true }],
  [op.get("/a"), { kind: "getData", path: "/a", watch: false }],
  [op.set("/a", "x"), { kind: "setData", path: "/a", data: Buffer.from("x"), version: -1 }],
  [op.getAcl("/a"), { kind: "getAcl", path: "/a" }],
  [op.setAcl("/a", [], 2), { kind: "setAcl", path: "/a", acl: [], version: 2 }],
  [op.children("/a", true), { kind: "getChildren", path: "/a", watch: true }],
  [op.children2("/a"), { kind: "getChildren" }],
  [op.sync("/a"), { kind: "sync", path: "/a" }],
  [op.ping, { kind: "ping" }],
  [
    op.multi(op.check("/a", 1), op.create("/a", { flags: 4 })),
    { kind: "multi", operations: [{ kind: "check", version: 1 }, { mode: "container" }] },
  ],
  [
    op.multiRead(op.get("/a"), op.children("/b")),
    { lookups: [{ kind: "getData" }, { kind: "getChildren" }] },
  ],
  [op.checkWatches("/a", 3), { kind: "checkWatches", type: "any" }],
  [op.removeWatches("/a", 5), { kind: "removeWatches", type: "recursive" }],
  [op.auth("digest", "a:b"), { kind: "authenticate", scheme: "digest", credential: Buffer.from("a:b") }],
  [op.setWatches(-1n, ["/d"], [], ["/c"]), { relativeZxid: 0n, data: ["/d"], child: ["/c"], recursive: [] }],
  [
    op.setWatches(9n, [], ["/e"], [], ["/p"], ["/r"]),
    { exist: ["/e"], persistent: ["/p"], recursive: ["/r"] },
  ],
  [op.sasl(null), { kind: "sasl", token: Buffer.alloc(0) }],
  [op.ephemerals(null), { kind: "getEphemerals", prefix: "" }],
  [op.count("/a"), { kind: "countDescendants", path: "/a" }],
  [op.addWatch("/a", 1), { kind: "addWatch", recursive: true }],
  [op.whoAmI, { kind: "whoAmI" }],
  [op.close, { kind: "closeSession" }],
];

describe("requests", () => {
  test.each(REQUESTS)("number %# is decoded, whatever follows it", ([opcode, body], expected) => {
    expect(decode([opcode, body])).toMatchObject({ xid: 7, last: false, request: expected });
    expect(decode([opcode, join(body, int(5))])).toEqual(decode([opcode, body]));
  });

  test("every body that is cut short is a marshalling error", () => {
    for (const [[opcode, body]] of REQUESTS) {
      for (let length = 0; length < body.length; length++) {
        expect(decode([opcode, body.subarray(0, length)])).toMatchObject({
          request: { code: "marshallingError" },
          last: false,
        });
      }
    }
  });

  test.each([
    ["flags of 7", op.create("/a", { flags: 7 }), -8],
    ["negative flags", op.create("/a", { flags: -1 }), -8],
    ["a ttl on a plain node", op.create("/a", { opcode: 21, ttl: 5 }), -8],
    ["a null path in a read", op.get(null), -5],
    ["a length of -2", [4, join(int(-2), wire.bool(false))], -5],
    ["a huge count", [101, join(long(0), int(2 ** 31 - 1))], -5],
    ["bad flags in a multi", op.multi(op.create("/a", { flags: 7 })), -5],
    ["a read in a multi", op.multi(op.delete("/a"), op.get("/a")), -5],
    ["a multi in a multi", op.multi(op.multi()), -5],
    ["a write in a multiRead", op.multiRead(op.delete("/a")), -5],
    ["an unknown watch type", op.removeWatches("/a", 0), -5],
    ["an unknown watch mode", op.addWatch("/a", 2), -5],
  ])("refuses %s and stays open", (_, request, code) => {
    expect(decode(request).last).toBe(false);
    expect(answer(request, decode(request).request)).toEqual({ xid: 7, zxid: 42n, code, body: join() });
  });

  test.each([0, 13, 20, -10, 999])("opcode %i is unimplemented, and the last", (opcode) => {
    const request = [opcode, op.check("/a")[1]];
    expect(decode(request).last).toBe(true);
    expect(answer(request, decode(request).request)).toMatchObject({ zxid: -1n, code: -6 });
  });

  test.each(["2f61ff", "2f61c0af62", "2feda080", "2f61e28a"])("invalid UTF-8 %s is no valid path", (hex) => {
    expect(pathProblem(decode(op.create(Buffer.from(hex, "hex"))).request.path)).not.toBeNull();
  });
});

describe("replies", () => {
  test.each([
    [op.create("/a"), CREATED, buf("/a")],
    [op.create("/a", { opcode: 15 }), CREATED, join(buf("/a"), STAT_BYTES)],
    [op.create("/a", { opcode: 19, flags: 4 }), CREATED, join(buf("/a"), STAT_BYTES)],
    [op.delete("/a"), DONE, join()],
    [op.get("/a"), { kind: "nodeData", data: null, stat: STAT }, join(int(-1), STAT_BYTES)],
    [op.get("/a"), { kind: "nodeData", data: join(), stat: STAT }, join(int(0), STAT_BYTES)],
    [op.children("/a"), CHILDREN, wire.list(["节点"])],
    [op.children2("/a"), CHILDREN, join(wire.list(["节点"]), STAT_BYTES)],
    [op.sync("no path"), DONE, buf("no path")],
    [op.sync("/é节"), DONE, buf("/é节")],
    [op.sync("/😀"), DONE, buf(Buffer.from("2feda0bdedb880", "hex"))],
    [op.addWatch("/a", 0), DONE, int(0)],
    [op.multi(), { kind: "results", results: [] }, END],
    [
      op.multi(op.create("/a"), op.create("/a", { opcode: 21, flags: 5 }), op.check("/a")),
      { kind: "results", results: [CREATED, CREATED, DONE] },
      join(entry(1, 0, buf("/a")), entry(15, 0, buf("/a"), STAT_BYTES), entry(13, 0), END),
    ],
    [
      op.multi(op.delete("/a"), op.delete("/b"), op.delete("/c")),
      { kind: "multiFailure", index: 1, failure: failure("noNode") },
      join(entry(-1, 0, int(0)), entry(-1, -101, int(-101)), entry(-1, -2, int(-2)), END),
    ],
    [
      op.multiRead(op.get("/a"), op.children("/a")),
      { kind: "results", results: [failure("noAuth"), CHILDREN] },
      join(entry(-1, -102, int(-102)), entry(8, 0, wire.list(["节点"])), END),
    ],
  ])("number %# has exactly ZooKeeper's bytes", (request, result, body) => {
    expect(answer(request, result)).toEqual({ xid: 7, zxid: 42n, code: 0, body });
  });

  test("a ping is answered as -2 whatever its xid", () => {
    expect(answer(op.ping, DONE).xid).toBe(-2);
  });

  test("a failed SASL step still has a token", () => {
    expect(answer(op.sasl("x"), failure("authFailed"))).toMatchObject({ code: -115, body: int(-1) });
  });

  test("our own codes become ones that every client knows", () => {
    const ours = Object.keys(numberOfErrorCode).filter((code) => numberOfErrorCode[code] >= 0);
    expect(new Set(ours.map((code) => answer(op.multi(), failure(code)).code))).toEqual(new Set([-1, -8]));
  });

  test.each([
    [5n, 5n],
    [null, -1n],
  ])("an event with zxid %s", (zxid, expected) => {
    const event = { kind: "watchEvent", type: "childrenChanged", path: "/a", zxid };
    expect(written((output) => new ZooKeeperCodec().encodePush(output, event))).toEqual(
      join(int(-1), long(expected), int(0), int(4), int(3), buf("/a")),
    );
  });
});

describe("arbitrary bytes", () => {
  const bytes = fc.uint8Array({ maxLength: 80, size: "max" }).map((array) => Buffer.from(array));
  const damaged = fc
    .tuple(fc.constantFrom(...REQUESTS), fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }))
    .map(([[request], changes]) => {
      const frame = wire.request(7, request);
      for (const [at, value] of changes) frame[at % frame.length] = value;
      return frame;
    });
  const underOpcode = fc
    .tuple(fc.constantFrom(...Object.values(Opcode)), bytes)
    .map((r) => wire.request(7, r));
  const frames = fc.oneof(damaged, underOpcode);

  test("a frame with a header can always be answered", () => {
    fc.assert(
      fc.property(frames, (frame) => {
        const codec = new ZooKeeperCodec();
        const call = codec.decodeCall(frame);
        const reply = written((output) => codec.encodeReply(output, call, 1n, failure("noNode")));
        expect(reply.readInt32BE(0)).toBe(frame.readInt32BE(4) === 11 ? -2 : frame.readInt32BE(0));
      }),
      SEEDED,
    );
  });

  test("anything else throws nothing but a ProtocolError", () => {
    fc.assert(
      fc.property(bytes, fc.constantFrom("decodeConnect", "decodeCall"), (frame, method) => {
        try {
          new ZooKeeperCodec()[method](frame);
        } catch (error) {
          expect(error).toBeInstanceOf(ProtocolError);
        }
      }),
      SEEDED,
    );
  });

  test("calls are the same however the stream is split", () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 });
    fc.assert(
      fc.property(fc.array(frames), sizes, (sent, cuts) => {
        const [codec, reader, calls] = [new ZooKeeperCodec(), new FrameReader(1024), []];
        let rest = join(...sent.map(buf));
        for (let turn = 0; rest.length > 0; turn++) {
          reader.push(rest.subarray(0, cuts[turn % cuts.length]));
          rest = rest.subarray(cuts[turn % cuts.length]);
          for (let frame = reader.next(); frame; frame = reader.next()) calls.push(codec.decodeCall(frame));
        }
        expect(calls).toEqual(sent.map((frame) => codec.decodeCall(frame)));
      }),
      { ...SEEDED, numRuns: 300 },
    );
  });
});
