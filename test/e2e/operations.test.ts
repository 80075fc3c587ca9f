/** The procedures of docs/operations.md, step by step. */
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { cliJson, newFile, restoreInto, wipe } from "../backup/support.js";
import { startCli } from "../support/cli.js";
import {
  clusterForTest,
  createMany,
  expectHolds,
  freePorts,
  logOf,
  modeAt,
  temporaryDirectory,
} from "../support/cluster.js";

test("rolling upgrade, and then replacing each node: every write and the session last", async () => {
  const cluster = await clusterForTest();
  const client = await cluster.connect({ sessionTimeoutMs: 60_000 });
  await client.create("/alive", "", { ephemeral: true });
  const names = await createMany(client, "/kept", 10);
  const write = async () => {
    const name = `w${names.length}`;
    await client.create(`/kept/${name}`, name);
    names.push(name);
  };
  const replace = async (id: number) => {
    await cluster.kill(id);
    wipe(cluster, id);
    await cluster.restart(id);
  };
  for (const step of [(id: number) => cluster.restart(id), replace]) {
    for (const id of [...(await cluster.followers()), await cluster.leader()]) {
      await Promise.all([step(id), write()]);
      await cluster.waitUntilSettled();
      await write();
    }
  }
  for (const { id } of cluster.nodes) await expectHolds(cluster, id, "/kept", names);
  expect(await client.ephemerals()).toEqual(["/alive"]);
});

test("recovering from a lost quorum keeps the survivor's data, and shuts out a lost node that returns", async () => {
  const cluster = await clusterForTest();
  const [survivor, replaced] = await cluster.followers();
  const returning = await cluster.leader();
  const client = await cluster.connect({ node: returning });
  const names = await createMany(client, "/kept", 20);
  await cluster.waitUntilSettled();
  await cluster.kill(survivor);
  const lost = await client.create("/lost");
  await Promise.all([cluster.kill(replaced), cluster.kill(returning)]);

  const [rescue, port, file] = [temporaryDirectory(), await freePorts(1), newFile()];
  cpSync(join(cluster.node(survivor).dataDir, "zabkeeper"), join(rescue, "zabkeeper"), { recursive: true });
  const manual = readFileSync(new URL("../../docs/operations.md", import.meta.url), "utf8");
  const [, settings] = /# rescue\.cfg\n([^`]*)/.exec(manual);
  writeFileSync(
    join(rescue, "rescue.cfg"),
    settings.replace("/var/lib/zabkeeper/rescue", rescue).replace("2199", `${port}`),
  );
  const { child, ended } = startCli(["server", "--config", join(rescue, "rescue.cfg")]);
  onTestFinished(async () => void (child.kill() && (await ended)));
  await expect.poll(() => modeAt(port)).toBe("standalone");
  await cliJson("backup", file, "--server", `127.0.0.1:${port}`);

  await restoreInto(cluster, file, [survivor, replaced]);
  for (const id of [survivor, replaced]) await expectHolds(cluster, id, "/kept", names);
  const after = await cluster.connect({ node: survivor });
  expect((await after.create("/lost")).stat.czxid).toBeGreaterThan(lost.stat.czxid);

  await cluster.restart(returning);
  await expect.poll(() => logOf(cluster, returning).map(({ event }) => event)).toContain("foreignCluster");
  expect(await modeAt(cluster.node(returning).clientPort)).toBeUndefined();
  await cluster.kill(returning);
  wipe(cluster, returning);
  await cluster.restart(returning);
  await expectHolds(cluster, returning, "/kept", names);
});
