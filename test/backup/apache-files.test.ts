/** ZooKeeper's own files, whole and damaged. test/fixtures/apache/make.js has made them. */

import { cpSync, existsSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { convert } from "../../src/backup/apache/convert.js";
import { readLog } from "../../src/backup/apache/log.js";
import { adler32 } from "../../src/backup/apache/record-reader.js";
import { recover } from "../../src/backup/apache/recover.js";
import { Tally } from "../../src/backup/tally.js";
import { OperatorError } from "../../src/base/errors.js";
import { SnapshotBuilder } from "../../src/state/snapshot-builder.js";
import { runCli } from "../support/cli.js";
import { clusterForTest, expectRefusal, temporaryDirectory } from "../support/cluster.js";
import { dumpTree } from "../support/dump-tree.js";
import { writeApacheSnapshot } from "./apache-snapshot.js";
import { cliJson, newFile, restoreInto, znodesOf } from "./support.js";

const SOURCE = "test/fixtures/apache/version-2";
const zxidIn = (name: string) => Number.parseInt(name.split(".")[1], 16);
const named = (prefix: string) =>
  readdirSync(SOURCE)
    .filter((name) => name.startsWith(prefix))
    .sort((a, b) => zxidIn(a) - zxidIn(b));
const [SNAPSHOTS, LOGS] = [named("snapshot."), named("log.")];
const [NEWEST, LAST_LOG] = [SNAPSHOTS.at(-1), LOGS.at(-1)];
const original = (name: string) => readFileSync(`${SOURCE}/${name}`);

function copy(without: string[] = [], dir = temporaryDirectory()) {
  cpSync(SOURCE, dir, { recursive: true });
  for (const name of without) rmSync(`${dir}/${name}`);
  return dir;
}

async function read(dir: string) {
  const recovered = await recover(dir, dir, () => {});
  const chunks = [...convert(recovered, new Tally(), () => {}).chunks];
  const builder = new SnapshotBuilder();
  for (const chunk of chunks) builder.addChunk(chunk);
  builder.finish();
  const { "/zookeeper/config": _, ...znodes } = await znodesOf(chunks);
  return { znodes, warnings: recovered.warnings.join("\n") };
}

const WHOLE = await read(SOURCE);

async function entriesOf(name: string) {
  const entries = [];
  for await (const entry of readLog(`${SOURCE}/${name}`)) entries.push(entry);
  return entries;
}

test("the tree is the one that ZooKeeper showed, with its containers and TTL nodes", async () => {
  const file = newFile();
  expect(await cliJson("import", "--data-dir", "test/fixtures/apache", file)).toMatchObject({ warnings: [] });
  expect(await znodesOf(file)).toMatchObject({ "/é0/box": { container: true }, "/é3/ttl": { ttlMs: 1e9 } });
  const cluster = await clusterForTest({ nodes: 1 });
  await restoreInto(cluster, file);
  expect(await dumpTree(await cluster.connect())).toEqual(
    JSON.parse(readFileSync("test/fixtures/apache/expected.json", "utf8")),
  );
});

test.each([1, 2, 3, 4])(
  "so it is without the newest %i snapshots: gzip, snappy, empty, and none as in 3.4",
  async (count) => {
    expect(await read(copy(SNAPSHOTS.slice(-count)))).toEqual(WHOLE);
  },
);

test("a snapshot may end as those of 3.4 and of 3.9 do", async () => {
  const [dir, bytes] = [copy(), original(NEWEST)];
  const sealed = (body: Buffer) => {
    const seal = Buffer.from("\0\0\0\0....\0\0\0\x01/", "latin1");
    seal.writeUInt32BE(adler32(body), 4);
    return Buffer.concat([body, seal]);
  };
  const withoutDigest = bytes.subarray(0, -33);
  const zxid = bytes.subarray(-33, -25);
  for (const form of [
    withoutDigest,
    ...[bytes, withoutDigest].map((body) => sealed(Buffer.concat([body, zxid]))),
  ]) {
    writeFileSync(`${dir}/${NEWEST}`, form);
    expect(await read(dir)).toEqual(WHOLE);
  }
});

test.each(SNAPSHOTS.slice(1))("%s, cut short, is passed over and reported", async (name) => {
  const dir = copy(SNAPSHOTS.slice(SNAPSHOTS.indexOf(name) + 1));
  for (const length of [original(name).length - 30, 100, 3, 0]) {
    truncateSync(`${dir}/${name}`, length);
    expect(await read(dir)).toEqual({ ...WHOLE, warnings: expect.stringContaining(`${name} is cut short`) });
  }
});

test("a last entry that is cut at any byte, with or without padding, is left out and reported", async () => {
  const dir = copy();
  const { offset, transaction } = (await entriesOf(LAST_LOG)).at(-1);
  for (let end = offset + 6; end <= offset + 12 + transaction.length; end++) {
    writeFileSync(
      `${dir}/${LAST_LOG}`,
      Buffer.concat([original(LAST_LOG).subarray(0, end), Buffer.alloc(999 * (end % 2))]),
    );
    const { znodes, warnings } = await read(dir);
    expect(warnings).toContain(`${LAST_LOG} ends in a cut entry at byte ${offset}`);
    expect(String(znodes["/é3"].data)).toBe("BBB");
  }
});

test("damage is refused by name, and each remedy works", async () => {
  const [dir, file] = [copy(), newFile()];
  const refusal = async () => (await read(dir).catch((error) => error)).message;
  writeFileSync(`${dir}/${NEWEST}`, original(NEWEST).fill(0xff, 200, 204));
  expectRefusal(
    await runCli(["import", "--data-dir", dir, file]),
    new RegExp(`${NEWEST} is damaged: .*move it away`),
  );
  expect(existsSync(file)).toBe(false);
  rmSync(`${dir}/${NEWEST}`);
  expect(await read(dir)).toEqual(WHOLE);

  // A length that reaches into the padding looks like the log's end to ZooKeeper.
  const { offset } = (await entriesOf(LAST_LOG))[3];
  writeFileSync(`${dir}/${LAST_LOG}`, original(LAST_LOG).fill(9, offset + 10, offset + 11));
  expect(await refusal()).toMatch(`${LAST_LOG} is damaged: the entry at byte ${offset} fails its checksum`);
  truncateSync(`${dir}/${LAST_LOG}`, offset);
  expect(Object.keys((await read(dir)).znodes).filter((path) => path.startsWith("/é3"))).toEqual([
    "/é3",
    "/é3/box",
  ]);

  rmSync(`${dir}/${LOGS.at(-2)}`);
  expect(await refusal()).toMatch(/the transactions between 0x\w+ and 0x\w+, which is in .* are missing/);
  await expect(read(copy([...SNAPSHOTS, LOGS[0]]))).rejects.toThrow("are missing");
  await expect(read(temporaryDirectory())).rejects.toThrow("no whole snapshot and no log");
  await expect(read(`${dir}/absent`)).rejects.toThrow("cannot read ZooKeeper's files");
  expect((await read(copy(LOGS))).warnings).toMatch("give it with --log-dir");
});

const EDITS = fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 255 })), { minLength: 1, maxLength: 3 });
function edited(bytes: Buffer, edits: [number, number][], length = bytes.length) {
  for (const [at, bits] of edits) bytes[at % length] ^= bits;
  return bytes;
}
const refused = (error: unknown) => void expect(error).toBeInstanceOf(OperatorError);

test("changed bytes give the same tree, a report or a refusal, and never another tree in silence", async () => {
  const dir = temporaryDirectory();
  const property = fc.asyncProperty(
    fc.constantFrom(...SNAPSHOTS.slice(1), LAST_LOG),
    EDITS,
    async (name, edits) => {
      copy(
        SNAPSHOTS.filter((other) => zxidIn(other) > zxidIn(name)),
        dir,
      );
      const bytes = original(name);
      writeFileSync(`${dir}/${name}`, edited(bytes, edits, bytes.findLastIndex((byte) => byte !== 0) + 1));
      const result = await read(dir).catch(refused);
      if (result && !result.warnings.includes("ends in a cut entry"))
        expect(result.znodes).toEqual(WHOLE.znodes);
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 200 });
});

test("nonsense under a right checksum gives a refusal or a backup that loads", async () => {
  const [dir, entries] = [copy(), await entriesOf(LAST_LOG)];
  const property = fc.asyncProperty(
    fc.boolean(),
    fc.constantFrom(...entries),
    EDITS,
    async (inLog, { offset, transaction }, edits) => {
      const [log, snapshot] = [original(LAST_LOG), original(NEWEST).subarray(0, -33)];
      if (inLog)
        log.writeUInt32BE(
          adler32(edited(log.subarray(offset + 12, offset + 12 + transaction.length), edits)),
          offset + 4,
        );
      else snapshot.writeUInt32BE(adler32(edited(snapshot.subarray(0, -13), edits)), snapshot.length - 9);
      writeFileSync(`${dir}/${LAST_LOG}`, log);
      writeFileSync(`${dir}/${NEWEST}`, snapshot);
      await read(dir).catch(refused);
    },
  );
  await fc.assert(property, { seed: 15, numRuns: 400 });
});

test("a tree that does not fit in the heap is refused, with a setting that lets it through", async () => {
  const [dir, target] = [temporaryDirectory(), temporaryDirectory()];
  writeApacheSnapshot(`${dir}/snapshot.100000`, 80_000);
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("NODE_OPTIONS", "--max-old-space-size=24");
  const words = ["import", "--data-dir", dir, `${target}/old.zkb`];
  const refused = await runCli(words);
  expect([refused.code, readdirSync(target)]).toEqual([1, []]);
  vi.stubEnv("NODE_OPTIONS", /does not fit .* NODE_OPTIONS=(\S+),/.exec(refused.stderr)[1]);
  expect(await cliJson(...words)).toMatchObject({ znodes: 80_004 });
});
