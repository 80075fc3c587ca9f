// Measures the service registry on three nodes, and prints the table of docs/registry.md.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { availableParallelism, cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { Latencies } from "../../dist/bench/latencies.js";
import { Consumer, Provider } from "../../dist/index.js";
import { startCluster } from "../../dist/testing.js";
import { runMain } from "./ensemble.js";
import { rounded } from "./report.js";
import { millisecondsOf } from "./run.js";

const [SERVICES, NODES_EACH, PROVIDERS, SUBSCRIBERS, CHANGES] = [1000, 10, 100, 1000, 100];
const PATIENCE_MS = 60_000;
/** Longer than a consumer's coalescing, so that each change travels alone. */
const CHANGE_GAP_MS = 200;

const range = (count) => Array.from({ length: count }, (_, index) => index);
const serviceOf = (index) => `com.example.Service${index}`;
const hostOf = (index) => `10.0.${index >> 8}.${index & 255}:8881`;
const nodeOf = (service, index) => ({
  service,
  group: "east",
  host: hostOf(index),
  extInfo: "requestTimeout=200",
  create: true,
});

function check(condition, what) {
  if (!condition) throw new Error(`${what}, so the figures would be wrong`);
}

/** Gives the time at which the subscription shows a node of this weight. */
function seeing(subscription, weight) {
  return new Promise((resolve) => {
    const stop = subscription.onChange(({ nodes }) => {
      if (!nodes.some((node) => node.weight === weight)) return;
      stop();
      resolve(performance.now());
    });
  });
}

/** What it registers stays for the other measurements. */
async function fill({ newProvider, newConsumer }) {
  const providers = range(PROVIDERS).map(newProvider);
  const stride = PROVIDERS / NODES_EACH;
  const servicesOf = (index) => range(SERVICES).filter((service) => service % stride === index % stride);
  const register = (provider, index) =>
    provider.register(servicesOf(index).map((each) => nodeOf(serviceOf(each), index)));
  const registerMs = await millisecondsOf(() => Promise.all(providers.map(register)));
  const consumer = newConsumer();
  const lookUp = async (index) => {
    const { nodes } = await consumer.lookup(serviceOf(index), "east");
    check(nodes.length === NODES_EACH, "a service lacks nodes");
  };
  const lookupMs = await millisecondsOf(() => Promise.all(range(SERVICES).map(lookUp)));
  await consumer.close();
  return [
    ["Registering 10,000 nodes in 1,000 services", `${rounded(registerMs)} ms`, ""],
    ["A new consumer looking up all 1,000", `${rounded(lookupMs)} ms`, ""],
  ];
}

async function push({ registry, newConsumer }) {
  const service = serviceOf(0);
  const [consumers, subscriptions] = [[], []];
  while (consumers.length < SUBSCRIBERS) {
    const more = range(100).map(() => newConsumer());
    consumers.push(...more);
    subscriptions.push(...more.map((consumer) => consumer.subscribe(service, "east")));
    await Promise.all(subscriptions.map(({ ready }) => ready));
  }
  const latencies = new Latencies();
  for (const weight of range(CHANGES)) {
    await sleep(CHANGE_GAP_MS);
    const arrivals = subscriptions.map((subscription) => seeing(subscription, weight));
    const startMs = performance.now();
    await registry.edit(nodeOf(service, 0), { weight });
    for (const atMs of await Promise.all(arrivals)) latencies.add(atMs - startMs);
  }
  check((await registry.subscribers(service, "east")).length === SUBSCRIBERS, "subscribers share sessions");
  await Promise.all(consumers.map((consumer) => consumer.close()));
  const { p50, p99 } = latencies.percentiles();
  return [["One change reaching 1,000 subscribers", `p50 ${p50} ms, p99 ${p99} ms`, "p99 under 250 ms"]];
}

async function delta({ cluster, registry, newConsumer }) {
  let bytes = 0;
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: "127.0.0.1", port: cluster.node(1).clientPort, noDelay: true });
    server.on("data", ({ length }) => {
      bytes += length;
    });
    for (const socket of [client, server]) socket.on("error", () => {});
    client.pipe(server).pipe(client);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const service = "com.example.Large";
  await registry.register(range(1000).map((index) => nodeOf(service, index)));
  const consumer = newConsumer(`127.0.0.1:${relay.address().port}`);
  const subscription = consumer.subscribe(service, "east");
  await subscription.ready;
  check(subscription.view.nodes.length === 1000, "the large group lacks nodes");
  const fullBytes = bytes;
  for (const weight of range(CHANGES))
    await Promise.all([seeing(subscription, weight), registry.edit(nodeOf(service, weight), { weight })]);
  const deltaBytes = (bytes - fullBytes) / CHANGES;
  await consumer.close();
  relay.close();
  const share = `${rounded((100 * deltaBytes) / fullBytes, 2)}%`;
  return [
    [
      "One change in a group of 1,000",
      `${rounded(deltaBytes)} of ${rounded(fullBytes)} bytes: ${share}`,
      "under 1%",
    ],
  ];
}

async function hanging({ newConsumer }) {
  const readyMs = await millisecondsOf(async () => {
    const consumer = newConsumer();
    const subscriptions = range(50).map((index) =>
      consumer.subscribe(serviceOf(index), "east", {
        connect: () => (index < 5 ? new Promise(() => {}) : "open"),
      }),
    );
    await Promise.all(subscriptions.slice(5).map(({ ready }) => ready));
  });
  return [["45 subscriptions ready while 5 hang", `${rounded(readyMs)} ms`, "under 1,000 ms"]];
}

async function main() {
  const cluster = await startCluster({ nodes: 3, settings: { maxClientCnxns: 0 } });
  const opened = [];
  const open = (Kind, servers, options) => {
    opened.push(
      new Kind({ registries: { servers, sessionTimeoutMs: 30_000 }, timeoutMs: PATIENCE_MS, ...options }),
    );
    return opened.at(-1);
  };
  try {
    const site = {
      cluster,
      registry: (await cluster.connect({ sessionTimeoutMs: 30_000 })).registry,
      newProvider: () => open(Provider, cluster.connectString, { drainMs: 0 }),
      newConsumer: (servers = cluster.connectString) => open(Consumer, servers, {}),
    };
    console.log("| Figure | Measured | Target |\n| --- | --- | --- |");
    for (const measure of [fill, push, delta, hanging])
      for (const row of await measure(site)) console.log(`| ${row.join(" | ")} |`);
    console.log(
      `\nOn ${availableParallelism()} cores of ${cpus()[0]?.model.trim()}, with Node ${process.versions.node}.`,
    );
  } finally {
    await Promise.all(opened.map((each) => each.close()));
    await cluster.stop();
  }
}

await runMain(main);
