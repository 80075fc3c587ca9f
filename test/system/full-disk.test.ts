/** One node's data on a small file system. The npm script gives this run a mount namespace of its own. */
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { clusterForTest, createMany, expectHolds, temporaryDirectory } from "../support/cluster.js";

const SMALL = 1;

test.each(["leader", "follower"])(
  "a full disk stops a %s cleanly, the rest go on, and it rejoins once it has room",
  async (role) => {
    const dir = temporaryDirectory();
    const disk = join(dir, `node-${SMALL}`, "data");
    mkdirSync(disk, { recursive: true });
    execFileSync("mount", ["-t", "tmpfs", "-o", "size=2m", "small", disk]);
    onTestFinished(() => void execFileSync("umount", [disk]));
    const cluster = await clusterForTest({ dir });
    while (((await cluster.leader()) === SMALL) !== (role === "leader")) {
      // The node with the newest log is elected, so the one that is not to lead is left behind.
      const [behind] = (await cluster.followers()).filter((id) => id !== SMALL);
      if (role === "leader") await cluster.kill(behind);
      const old = await cluster.leader();
      await (await cluster.connect({ node: old })).sync();
      await cluster.kill(old);
      await cluster.restart(behind);
      await cluster.leader();
      await cluster.restart(old);
      await cluster.waitUntilSettled();
    }

    const client = await cluster.connect();
    const before = await createMany(client, "/before", 10);
    await client.create("/large");
    for (let count = 0; count < 40; count++) await client.set("/large", Buffer.alloc(100_000, count));
    const { problem } = await cluster.waitForRole(SMALL, "down");
    expect(problem).toMatch(/^cannot write to .*No space left on device.* Free some space/i);
    const after = await createMany(client, "/after", 10);
    await expect(cluster.restart(SMALL)).rejects.toThrow(/No space left on device.*space/i);

    execFileSync("mount", ["-o", "remount,size=64m", disk]);
    await cluster.restart(SMALL);
    await expectHolds(cluster, SMALL, "/before", before);
    await expectHolds(cluster, SMALL, "/after", after);
    const { data, stat } = await (await cluster.connect({ node: SMALL })).get("/large");
    expect([stat.version, data.equals(Buffer.alloc(100_000, 39))]).toEqual([40, true]);
  },
);
