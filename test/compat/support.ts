import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import type { Cluster } from "../../src/testing.js";
import { startCommand } from "../support/cli.js";
import { temporaryDirectory } from "../support/cluster.js";

/** Debian's own Python, which alone sees Debian's packages. `-B` keeps it from writing caches. */
export const PYTHON = ["/usr/bin/python3", "-B"];

export const program = (name: string) => fileURLToPath(new URL(`programs/${name}`, import.meta.url));

/** A JAAS file with one section, in which `options` go to ZooKeeper's digest module. */
export function jaasFile(section: "Server" | "Client", options: string) {
  const file = `${temporaryDirectory()}/jaas.conf`;
  writeFileSync(
    file,
    `${section} { org.apache.zookeeper.server.auth.DigestLoginModule required ${options}; };`,
  );
  return file;
}

export function start(command: string[], options = {}) {
  const running = startCommand(command, options);
  onTestFinished(() => void running.child.kill());
  return running;
}

export async function succeed(command: string[], options = {}) {
  const { code, stdout, stderr } = await start(command, options).ended;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/**
 * Runs a program that checks itself. Its argument is the nodes' addresses, the leader's first.
 * When it prints "kill the leader", it gets a line of input once that is done.
 */
export async function runAcrossLeaderKill(cluster: Cluster, command: string[]) {
  const leader = cluster.node(await cluster.leader());
  const addresses = [leader, ...cluster.nodes.filter((node) => node !== leader)].map((node) => node.address);
  const { child, output, ended } = start([...command, addresses.join(",")]);
  await expect.poll(() => output.stdout.includes("kill the leader\n") || output.code !== null).toBe(true);
  if (output.code === null) {
    await cluster.kill(leader.id);
    child.stdin.end("\n");
  }
  await ended;
  expect(output.code, output.stdout + output.stderr).toBe(0);
  return output.stdout.trimEnd().split("\n");
}
