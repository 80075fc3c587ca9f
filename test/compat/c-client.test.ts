import { expect, test } from "vitest";
import { clusterForTest, temporaryDirectory } from "../support/cluster.js";
import { program, runAcrossLeaderKill, succeed } from "./support.js";

test("the C client works, and keeps its session, identity and watches across a leader kill", async () => {
  const binary = `${temporaryDirectory()}/client`;
  await succeed(["gcc", program("client.c"), "-o", binary, "-lzookeeper_mt", "-pthread"]);
  const cluster = await clusterForTest({ settings: { extendedTypesEnabled: true } });
  expect((await runAcrossLeaderKill(cluster, [binary])).at(-1)).toBe("done");
});
