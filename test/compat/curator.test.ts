import { expect, test } from "vitest";
import { clusterForTest } from "../support/cluster.js";
import { program, runAcrossLeaderKill } from "./support.js";

const JARS = [
  "zookeeper",
  "curator-client",
  "curator-framework",
  "curator-recipes",
  "guava",
  "slf4j-api",
  "slf4j-nop",
];

test("Curator's recipes work, and carry on across a leader kill", async () => {
  const cluster = await clusterForTest({
    settings: { extendedTypesEnabled: true, "znode.container.checkIntervalMs": 200 },
  });
  const classPath = JARS.map((jar) => `/usr/share/java/${jar}.jar`).join(":");
  const lines = await runAcrossLeaderKill(cluster, [
    "java",
    "-cp",
    classPath,
    program("CuratorRecipes.java"),
  ]);
  expect(lines.at(-1)).toBe("done");
});
