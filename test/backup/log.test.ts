import { expect, test } from "vitest";
import { Acl } from "../../src/index.js";
import { runCli } from "../support/cli.js";
import { clusterForTest, expectRefusal, temporaryDirectory } from "../support/cluster.js";

test("log prints a stopped node's transactions with their outcomes, and no secret", async () => {
  const cluster = await clusterForTest({ nodes: 1 });
  const { dataDir, configFile } = cluster.node(1);
  const client = await cluster.connect();
  const locked = Acl.digest("ann", "secret");
  await client.create("/a", "one\n\u001b[2J");
  await client.create("/a/n", Buffer.of(0xff), { sequential: true, ephemeral: true, acl: [locked] });
  await client.delete("/a").catch(() => {});
  const { sessionPassword } = client;
  await client.close();
  expectRefusal(await runCli(["log", dataDir]), /another process is using .* Stop the node first/);
  await cluster.kill(1);

  const { stdout } = await runCli(["log", dataDir]);
  const lines = stdout.trimEnd().split("\n");
  expect(lines.shift()).toMatch(/^0x100000001 \S+ - membership version=2 members=\[1\] voters=\[1\] -> ok$/);
  expect(lines[0]).toMatch(/^0x100000002 \d{4}-\S+Z - openSession sessionId=\S+ timeoutMs=10000 -> ok$/);
  expect(lines.slice(1).map((line) => line.split(" ").slice(3).join(" "))).toEqual([
    'create path="/a" data="one\\n\\u001b[2J" -> ok',
    expect.stringMatching(
      /^create path="\/a\/n" data={"base64":"\/w=="} .*"ann:x".* -> ok, created "\/a\/n0000000000"$/,
    ),
    'delete path="/a" -> notEmpty',
    'closeSession -> ok, deleted "/a/n0000000000"',
  ]);

  const json = (await runCli(["log", "--config", configFile, "--json"])).stdout;
  const outcomes = json
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line).outcome);
  expect(outcomes).toEqual(["ok", "ok", "ok", "ok", "notEmpty", "ok"]);
  for (const secret of [locked.id, sessionPassword.toString("base64")]) expect(json).not.toContain(secret);

  await cluster.restart(1);
  expect(await (await cluster.connect()).exists("/a")).not.toBeNull();
});

test("log refuses a directory that no node has used", async () => {
  expectRefusal(await runCli(["log", temporaryDirectory()]), /no node's data in/);
  expectRefusal(await runCli(["log"]), /by its dataDir or by --config/);
});
