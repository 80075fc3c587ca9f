import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { connect } from "../../dist/index.js";
import { startCluster } from "../../dist/testing.js";
import { fourLetters } from "./zookeeper-wire.js";

const SETTINGS = {
  tickTime: 100,
  maxSessionTimeout: 60_000,
  "znode.container.checkIntervalMs": 100,
  extendedTypesEnabled: true,
};

/** One cluster for a file. Its clients are closed after each test. */
export function sharedCluster(nodes, settings = {}) {
  const shared = {
    cluster: undefined,
    async open({ servers = shared.cluster.connectString, chroot = "", ...options } = {}) {
      const client = await connect(servers + chroot, { sessionTimeoutMs: 20_000, ...options });
      onTestFinished(() => client.close());
      return client;
    },
    /** A client that can reach this node alone. */
    openOn: (id, options) => shared.open({ ...options, servers: shared.cluster.node(id).address }),
    /** A client of all nodes that is on this one for now. */
    async openAt(id, options) {
      for (;;) {
        const client = await shared.open(options);
        if (client.server === shared.cluster.node(id).address) return client;
        await client.close();
      }
    },
    async watchCount() {
      const reports = shared.cluster.nodes.map(({ clientPort }) => fourLetters(clientPort, "mntr"));
      const counts = (await Promise.all(reports)).map(
        (report) => /^zk_watch_count\t(\d+)$/m.exec(report)?.[1],
      );
      return counts.reduce((sum, count) => sum + Number(count), 0);
    },
  };
  beforeAll(async () => {
    shared.cluster = await startCluster({ nodes, settings: { ...SETTINGS, ...settings } });
  });
  afterAll(() => shared.cluster?.stop());
  return shared;
}

export const errorOf = (promise) =>
  promise.then(
    () => expect.unreachable("it succeeded"),
    (error) => error,
  );
export const codeOf = async (promise) => (await errorOf(promise)).code;
export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Reads an iterable in the background. `ended` gives what it threw, if anything. */
export function collect(iterable, describe = (value) => value) {
  const values = [];
  const read = async () => {
    for await (const value of iterable) values.push(describe(value));
  };
  return { values, ended: read().catch((error) => error) };
}

export function waitForChildren(client, path, count) {
  const children = async () => (await client.exists(path))?.numChildren ?? 0;
  return expect.poll(children, { interval: 5 }).toBe(count);
}
