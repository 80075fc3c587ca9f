import { once } from "node:events";
import { expect, test } from "vitest";
import { Lock, ReadWriteLock } from "../../dist/index.js";
import { expectRefusal } from "../support/cluster.js";
import { sharedCluster, waitForChildren } from "../support/shared-cluster.js";
import { commandsFor, printed } from "./support.js";

const shared = sharedCluster(1);
const { start, run } = commandsFor(shared);

/** It has a child of its own, and both ignore SIGTERM. The output closes only when both are gone. */
const STUBBORN = `sh -c 'trap "" TERM; sleep 600 & echo started; wait'`;

test("a command waits its turn, and gets the input, its flags and a token", async () => {
  const client = await shared.open();
  const hold = await new Lock(client, "/turn").acquire();
  expectRefusal(await run("lock /turn --no-wait -- true"), /held by another/, 75);
  expectRefusal(await run("lock /turn --timeout 100ms -- true"), /held by another/, 75);
  const command = start(
    `lock /turn -- sh -c 'read line; echo $ZABKEEPER_LOCK_TOKEN $line $0; exit 3' --json`,
  );
  command.child.stdin.end("input\n");
  await waitForChildren(client, "/turn", 2);
  expect(command.output.stdout).toBe("");
  await hold.release();
  const { code, stdout } = await command.ended;
  const [token, ...rest] = stdout.trim().split(" ");
  expect([code, BigInt(token) > hold.token, rest]).toEqual([3, true, ["input", "--json"]]);
  expect((await client.exists("/turn"))?.numChildren ?? 0).toBe(0);
});

test("shared holders run together", async () => {
  await using _reader = await new ReadWriteLock(await shared.open(), "/shared").read.acquire();
  expect((await run("lock /shared --shared --no-wait -- true")).code).toBe(0);
});

test("a signal goes to the command, and takes a waiter out of the line", async () => {
  const client = await shared.open();
  const holder = start(`lock /signal -- sh -c 'trap "exit 9" TERM; sleep 600 & echo started; wait'`);
  await printed(holder, "stdout", /started/);
  const waiter = start("lock /signal -- echo ran");
  await waitForChildren(client, "/signal", 2);
  waiter.child.kill("SIGINT");
  expect(await waiter.ended).toEqual({ code: 130, stdout: "", stderr: "" });
  expect((await client.exists("/signal")).numChildren).toBe(1);
  holder.child.kill("SIGTERM");
  expect((await holder.ended).code).toBe(9);
});

test("a command that cannot be run exits as in a shell", async () => {
  expectRefusal(await run("lock /none -- no-such-program"), /cannot run no-such-program/, 127);
});

test("the command and its children do not outlive a kill -9", async () => {
  const command = start(
    `lock /killed -- sh -c 'trap "echo heard" WINCH; sleep 600 & echo started; until wait; do :; done'`,
  );
  await printed(command, "stdout", /started/);
  // The command may speak before `lock` has run again to tell its guard. A signal passed on shows that it has.
  const heard = () => command.child.kill("SIGWINCH") && command.output.stdout;
  await expect.poll(heard).toMatch(/heard/);
  command.child.kill("SIGKILL");
  expect(await once(command.child, "close")).toEqual([null, "SIGKILL"]);
});

test("the command and its children are stopped when the cluster falls silent", async () => {
  const command = start(`lock /lost --session-timeout 3000 -- ${STUBBORN}`);
  await printed(command, "stdout", /started/);
  await shared.cluster.pause(1);
  await printed(command, "stderr", /no longer held/);
  await shared.cluster.resume(1);
  expectRefusal(await command.ended, /no quorum has confirmed.*command was stopped/, 76);
});
