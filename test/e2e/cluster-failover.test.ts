/** Clients of the surviving nodes do not notice that the leader has changed. */
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { type Cluster, startCluster } from "../../src/testing.js";
import { logOf } from "../support/cluster.js";
import { op, statOf, Wire } from "../support/zookeeper-wire.js";

const IN_FLIGHT = 32;
const SESSION_TIMEOUT_MS = 60_000;

let cluster: Cluster;
beforeAll(async () => {
  // The time for which a node holds its clients grows with this, so a slow machine stays within it.
  cluster = await startCluster({ settings: { electionTimeoutMs: 5000 } });
});
afterAll(() => cluster.stop());

/** Sets one znode over and over. `next` gives the version from the oldest reply not yet taken. */
interface Writer {
  send(): void;
  next(): Promise<number>;
}

async function nativeWriter(node: number, path: string): Promise<Writer> {
  const client = await cluster.connect({ node, sessionTimeoutMs: SESSION_TIMEOUT_MS });
  onTestFinished(() => client.close());
  await client.create(path);
  const changes = [];
  client.onState((state) => changes.push(state));
  const replies = [];
  return {
    send: () => replies.push(client.set(path, "x")),
    next: async () => {
      const { version } = await replies.shift();
      if (changes.length > 0) throw new Error(`the client went through ${changes}`);
      return version;
    },
  };
}

/** It never reconnects or sends again, so a dropped connection fails the test. */
async function zookeeperWriter(node: number, path: string): Promise<Writer> {
  const wire = new Wire(cluster.node(node).clientPort);
  onTestFinished(() => wire.drop());
  await wire.greet({ timeoutMs: SESSION_TIMEOUT_MS });
  await wire.must(op.create(path));
  return {
    send: () => wire.send(op.set(path, "x")),
    next: async () => {
      const { code, body } = await wire.reply();
      if (code !== 0) throw new Error(`a write failed with ${code}`);
      return statOf(body).version;
    },
  };
}

/** Keeps writes of both protocols in flight on each follower, before, during and after the fault. */
async function expectUnnoticed(name: string, fault: () => Promise<unknown>) {
  const writers = [];
  for (const id of await cluster.followers()) {
    writers.push(
      await nativeWriter(id, `/${name}-native-${id}`),
      await zookeeperWriter(id, `/${name}-zk-${id}`),
    );
  }
  expect(writers).toHaveLength(4);
  const versions = writers.map(() => []);
  let over = false;
  const loads = writers.map(async (writer, index) => {
    for (let count = 0; count < IN_FLIGHT; count++) writer.send();
    for (let after = 0; after < 2 * IN_FLIGHT; after += Number(over)) {
      versions[index].push(await writer.next());
      writer.send();
    }
    for (let count = 0; count < IN_FLIGHT; count++) versions[index].push(await writer.next());
  });
  const inflict = async () => {
    await expect.poll(() => versions.every((seen) => seen.length > 100)).toBe(true);
    await fault();
    over = true;
  };
  await Promise.all([inflict(), ...loads]);
  for (const seen of versions) expect(seen).toEqual(seen.map((_, index) => index + 1));
}

test("a leader that is asked to stop hands over before it exits", async () => {
  const old = await cluster.leader();
  const followers = await cluster.followers();
  const startMs = Date.now();
  await expectUnnoticed("handover", () => cluster.restart(old));
  const told = followers.map((id) =>
    logOf(cluster, id)
      .filter(
        ({ time, event, msg }) =>
          time >= startMs && (event === "elected" || msg === `lost the link to node ${old}`),
      )
      .map(({ event }) => event ?? "exit"),
  );
  expect(told.map(([first]) => first)).toContain("elected");
});

test("a leader that is killed costs no error, no disconnect and no repeat", async () => {
  await expectUnnoticed("kill", () => cluster.kill("leader"));
});
