import { expect, onTestFinished, test } from "vitest";
import { reservePorts } from "../../src/cluster/ports.js";
import { CLI } from "../support/cli.js";
import { clusterForTest, temporaryDirectory } from "../support/cluster.js";
import { PYTHON, program, runAcrossLeaderKill, succeed } from "./support.js";

test("kazoo's own test suite passes", async () => {
  // The harness spaces its three servers ten ports apart.
  const ports = await reservePorts(24);
  onTestFinished(() => ports.release());
  const directory = temporaryDirectory();
  const pytest = ["-m", "pytest", "-q", "-rs", "-p", "kazoo_on_zabkeeper", "-p", "no:cacheprovider"];
  const report = await succeed([...PYTHON, ...pytest, "--pyargs", "kazoo.tests"], {
    cwd: directory,
    env: {
      ...process.env,
      PYTHONPATH: program(""),
      TMPDIR: directory,
      NODE: process.execPath,
      ZABKEEPER: CLI,
      ZOOKEEPER_CLASSPATH: "unused",
      ZOOKEEPER_VERSION: "3.9.5",
      ZOOKEEPER_PORT_OFFSET: String(ports.first),
    },
  });
  expect(Number(/(\d+) passed/.exec(report)?.[1]), report).toBeGreaterThan(200);
});

test("kazoo keeps its session, lock and watch across a leader kill", async () => {
  const lines = await runAcrossLeaderKill(await clusterForTest(), [...PYTHON, program("kazoo_failover.py")]);
  expect(lines.at(-1)).toBe("done");
});
