/** The rolling restart of docs/zookeeper-compatibility.md, with servers run as an operator runs them. */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../dist/index.js";
import { reservePorts } from "../../src/cluster/ports.js";
import { type Running, startCli } from "../support/cli.js";
import { fourLetters } from "../support/zookeeper-wire.js";

const SERVING = /^(leader|follower)$/;

async function handRunServers() {
  const directory = mkdtempSync(`${tmpdir()}/zabkeeper-membership-`);
  const ports = await reservePorts(15);
  const running = new Map<number, Running>();
  const portOf = (id: number) => ports.first + 3 * (id - 1);

  async function stop(id: number, signal: NodeJS.Signals = "SIGTERM") {
    running.get(id)?.child.kill(signal);
    await running.get(id)?.ended;
    running.delete(id);
  }

  async function restart(id: number, members: number[]) {
    await stop(id);
    const dataDir = `${directory}/${id}`;
    mkdirSync(dataDir, { recursive: true });
    writeFileSync(`${dataDir}/myid`, `${id}\n`);
    const lines = [
      `dataDir=${dataDir}`,
      `clientPort=${portOf(id)}`,
      "clientPortAddress=127.0.0.1",
      "admin.enableServer=false",
      ...members.map((each) => `server.${each}=127.0.0.1:${portOf(each) + 1}:${portOf(each) + 2}`),
    ];
    writeFileSync(`${dataDir}.cfg`, lines.join("\n"));
    running.set(id, startCli(["server", "--config", `${dataDir}.cfg`]));
  }

  /** "" for a node that does not serve, and "down" for one that does not listen. */
  const modeOf = (id: number) =>
    fourLetters(portOf(id), "srvr").then(
      (text) => /^Mode: (.*)$/m.exec(text)?.[1] ?? "",
      () => "down",
    );

  /** Undefined where a node outside `ids` leads, as a new one may once it has synced. */
  async function leaderOnceAllServe(ids: number[]) {
    let modes = [];
    const settled = async () => {
      modes = await Promise.all(ids.map(modeOf));
      return modes.every((mode) => SERVING.test(mode));
    };
    await expect.poll(settled).toBe(true);
    return ids[modes.indexOf("leader")];
  }

  onTestFinished(async () => {
    await Promise.all([...running.keys()].map((id) => stop(id, "SIGKILL")));
    ports.release();
    rmSync(directory, { recursive: true });
  });
  return { portOf, stop, restart, modeOf, leaderOnceAllServe };
}

test("three voters become five, one at a time, keeping every write and a session", async () => {
  const { portOf, stop, restart, modeOf, leaderOnceAllServe } = await handRunServers();
  const addresses = (ids: number[]) => ids.map((id) => `127.0.0.1:${portOf(id)}`).join(",");
  let members = [1, 2, 3];
  for (const id of members) await restart(id, members);
  await leaderOnceAllServe(members);

  const client = await connect(addresses([1, 2, 3, 4, 5]), { sessionTimeoutMs: 40_000 });
  onTestFinished(() => client.close({ keepSession: true }));
  await client.create("/log");
  await client.create("/alive", "", { ephemeral: true });
  const written = [];
  async function write() {
    const name = `entry${written.length}`;
    await client.create(`/log/${name}`);
    written.push(name);
  }

  for (const added of [4, 5]) {
    const old = members;
    members = [...old, added];
    await restart(added, members);
    await expect.poll(() => modeOf(added)).not.toBe("down");
    const leader = await leaderOnceAllServe(old);
    for (const id of [...old.filter((each) => each !== leader), leader]) {
      await Promise.all([write(), restart(id, members)]);
      await leaderOnceAllServe(old);
      await write();
    }
    await leaderOnceAllServe(members);
  }

  // Only a cluster of five, with both new nodes voting, can do without two of the first three.
  await Promise.all([stop(1, "SIGKILL"), stop(2, "SIGKILL")]);
  await leaderOnceAllServe([3, 4, 5]);
  await write();
  for (const id of [4, 5]) {
    const reader = await connect(addresses([id]));
    onTestFinished(() => reader.close({ keepSession: true }));
    expect((await reader.children("/log")).names.sort()).toEqual(written.toSorted());
    expect((await reader.exists("/alive")).ephemeralOwner).toBe(client.sessionId);
  }
});
