import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { reservePorts } from "../../src/cluster/ports.js";
import type { Client } from "../../src/index.js";
import { type Cluster, type ClusterOptions, startCluster } from "../../src/testing.js";
import type { Outcome } from "./cli.js";
import { fourLetters } from "./zookeeper-wire.js";

export function temporaryDirectory(): string {
  const dir = mkdtempSync(join(tmpdir(), "zabkeeper-test-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** The first of `count` ports in a row that are this test's alone. */
export async function freePorts(count: number): Promise<number> {
  const { first, release } = await reservePorts(count);
  onTestFinished(release);
  return first;
}

export async function clusterForTest(options?: ClusterOptions): Promise<Cluster> {
  const cluster = await startCluster(options);
  onTestFinished(() => cluster.stop());
  return cluster;
}

/** An orphan that has ended stays a zombie where nothing reaps it, as in many containers. */
export function isAlive(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

export function parseLog(log: string) {
  const whole = log.split("\n").slice(0, -1);
  return whole.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
}

export function logOf(cluster: Cluster, id: number) {
  return parseLog(readFileSync(cluster.node(id).logFile, "utf8"));
}

/** How the node was synced each time that it joined a leader. */
export function syncsOf(cluster: Cluster, id: number): string[] {
  return logOf(cluster, id).flatMap(({ sync }) => sync ?? []);
}

/** What `srvr` says that the node is. Undefined while it does not serve. */
export async function modeAt(port: number): Promise<string | undefined> {
  // Apache ZooKeeper, while it starts, may leave the connection open.
  const answer = await fourLetters(port, "srvr", 5000).catch(() => "");
  return /^Mode: (\w+)/m.exec(answer)?.[1];
}

/** Creates that many children at once, each holding its own name, and gives the names. */
export async function createMany(client: Client, parent: string, count: number): Promise<string[]> {
  const names = Array.from({ length: count }, (_, index) => `n${String(index).padStart(5, "0")}`);
  await client.create(parent);
  await Promise.all(names.map((name) => client.create(`${parent}/${name}`, name)));
  return names;
}

/** The node itself holds exactly what `createMany` made. */
export async function expectHolds(cluster: Cluster, node: number, parent: string, names: string[]) {
  await using client = await cluster.connect({ node, connectTimeoutMs: 30_000 });
  expect((await client.children(parent, { linearizable: true })).names.sort()).toEqual(names);
  const found = await Promise.all(names.map((name) => client.get(`${parent}/${name}`)));
  expect(found.map(({ data }) => String(data))).toEqual(names);
}

/** A refusal is one line on standard error, with no stack trace. */
export function expectRefusal({ code, stderr }: Outcome, line: RegExp | string, exitCode = 1): void {
  expect(stderr.replace("Add --help to see how the command is used.\n", "")).toMatch(/^error: [^\n]+\n$/);
  expect(stderr).toMatch(line);
  expect(code).toBe(exitCode);
}
