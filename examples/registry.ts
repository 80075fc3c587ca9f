// A consumer keeps calling HTTP providers while one of them, and then the cluster's leader, are killed.
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { Consumer, type ServiceView } from "zabkeeper";
import { startCluster } from "zabkeeper/testing";

await using cluster = await startCluster({ nodes: 3, settings: { tickTime: 500 } });
const { registry } = await cluster.connect();
await registry.create("greeter", "east");
await registry.configure("greeter", "east", { strategy: "roundRobin" });

await using consumer = new Consumer({ registries: cluster.connectString });
const greeter = consumer.subscribe("greeter", "east");

function startProvider(name: string): ChildProcess {
  return fork(new URL("registry-provider.js", import.meta.url), [cluster.connectString, name]);
}

async function stop(provider: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  provider.kill(signal);
  await once(provider, "exit");
}

async function until(condition: (view: ServiceView) => boolean): Promise<void> {
  for await (const view of greeter) if (condition(view)) return;
}

async function callAfter(event: string): Promise<void> {
  const names = new Set<string>();
  for (let count = 0; count < 20; count++) {
    // A dead node stays listed until its session expires, so a call that fails moves on to another.
    const response = await greeter.call(({ host }) => fetch(`http://${host}/`), { attempts: 2 });
    names.add(await response.text());
  }
  console.log(`${event}: 20 calls were answered by ${[...names].sort().join(" and ")}`);
}

const [ann, bob] = [startProvider("ann"), startProvider("bob")];
await until(({ working }) => working.length === 2);
await callAfter("ann and bob serve");

await stop(ann, "SIGKILL");
await callAfter("ann is killed");
await until(({ unreachable }) => unreachable.length === 1);
await callAfter("ann is listed as unreachable");

await cluster.kill("leader");
await callAfter("the leader is killed");

const cal = startProvider("cal");
await until(({ working }) => working.length === 2);
await callAfter("cal joins");

await stop(bob, "SIGTERM");
await callAfter("bob has drained");
await stop(cal, "SIGTERM");
