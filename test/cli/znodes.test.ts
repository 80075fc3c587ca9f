import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { CLI } from "../support/cli.js";
import { expectRefusal } from "../support/cluster.js";
import { range, sharedCluster } from "../support/shared-cluster.js";
import { CLIENT_SUBJECT } from "../support/tls.js";
import { commandsFor, printed } from "./support.js";

const shared = sharedCluster(1);
const { start, run, succeed, json } = commandsFor(shared);

test("a znode is created, read, changed by version and deleted", async () => {
  expect(await succeed("create /app/config debug=1 -p")).toBe("/app/config\n");
  expect(await succeed("create /app/job- -s")).toBe("/app/job-0000000001\n");
  expectRefusal(await run("set /app/config debug=2 --version 3"), /another version/);
  expect(await succeed("set /app/config debug=0 --version 0")).toBe("");
  expect(await json("get /app/config")).toMatchObject({
    data: "debug=0",
    encoding: "utf8",
    stat: { version: 1, ephemeralOwner: "0x0" },
  });
  expect(await succeed("ls /app/")).toBe("config\njob-0000000001\n");
  expect(await succeed("stat /app")).toMatch(/^cZxid = 0x1\w{8}\n(.* = .*\n){9}numChildren = 2\n$/);
  expectRefusal(await run("rm /app"), /has children.*rm -r/);
  expectRefusal(await run("rm -rf /app/"), /ends with a slash/);
  expect(await json("rm -r /app")).toEqual({ path: "/app", deleted: 3 });
  expect(await json("rm -f /app")).toEqual({ path: "/app", deleted: 0 });
});

test("a mebibyte of any bytes goes in by standard input, and comes out unchanged", async () => {
  const bytes = randomBytes(2 ** 20);
  await succeed("create /bytes -", bytes);
  const { stdout } = spawn(process.execPath, [
    CLI,
    "get",
    "/bytes",
    "--server",
    shared.cluster.connectString,
  ]);
  expect((await buffer(stdout)).equals(bytes)).toBe(true);
  expect(await json("get /bytes")).toMatchObject({ data: bytes.toString("base64"), encoding: "base64" });
  expectRefusal(await run("set /bytes -", Buffer.concat([bytes, Buffer.of(0)])), /too large/);
  await succeed(["set", "/bytes", "--file", CLI]);
  expect(await succeed("get /bytes")).toMatch(/^#!\/usr\/bin\/env node/);

  const unread = start("get /bytes");
  unread.child.stdout.destroy();
  expect(await unread.ended).toMatchObject({ code: 0, stderr: "" });
});

test("a tree is drawn, with nothing stored that a terminal would act on", async () => {
  const client = await shared.open();
  await client.create("/t/a/deep", "\x1b[2J\u009b\nnext", { parents: true });
  await client.create("/t/b\u202e", Buffer.of(0xff, 0x41), { ephemeral: true });
  await client.create("/t/c", "secret", { acl: [Acl.digest("ada", "pw")] });
  expect((await succeed("tree /t --data")).split("\n")).toEqual([
    "/t",
    "├── a",
    "│   └── deep = \\u001b[2J\\u009b\\nnext",
    "├── b\\u202e (ephemeral) = \\xffA",
    "└── c (no access)",
    "",
  ]);
  expect(await succeed("ls /t")).toBe("a\nb\\u202e\nc\n");
  expect(await succeed("get /t/a/deep -s")).toMatch(/^\\u001b\[2J\\u009b\nnext\ncZxid/);
  const top = await json("tree /t --depth 1");
  expect(top.children.map(({ path, children }) => [path, children])).toEqual([
    ["/t/a", []],
    ["/t/b\u202e", []],
    ["/t/c", []],
  ]);
});

test("a recursive listing is whole and in order, past the requests that it has in flight", async () => {
  const client = await shared.open();
  const paths = range(300).map((index) => `/wide/${1000 + index}`);
  await Promise.all(paths.map((path) => client.create(path, "", { parents: true })));
  expect(await succeed("ls -R /wide")).toBe(`${["/wide", ...paths].join("\n")}\n`);
});

test("ACLs are set, shown and obeyed", async () => {
  const id = (await succeed("digest ada:pw")).trim();
  await succeed("create /guarded/inner hi -p");
  await succeed(`set-acl -R /guarded digest:${id}:cdrwa,ip:192.0.2.0/24:r`);
  expectRefusal(await run("get /guarded/inner"), /ACL does not allow.*--auth/);
  expectRefusal(await run("watch /guarded"), /ACL does not allow/);
  expect(await succeed("get-acl /guarded/inner --auth ada:pw")).toBe(
    `digest:${id}:cdrwa\nip:192.0.2.0/24:r\n`,
  );
  const unhashed = await run("set-acl /guarded digest:ada:hunter2:r");
  expectRefusal(unhashed, /needs the password's hash/);
  expect(unhashed.stderr).not.toContain("hunter2");
});

test("an x509 subject keeps its commas", async () => {
  const entries = [`x509:${CLIENT_SUBJECT}:cdrwa`, "world:anyone:r"];
  await succeed(["create", "/certified", "--acl", entries.join(",")]);
  expect(await succeed("get-acl /certified")).toBe(`${entries.join("\n")}\n`);
});

test("an ephemeral znode lasts as long as its command", async () => {
  const client = await shared.open();
  const command = start("create -e /present");
  await printed(command, "stderr", /Ctrl-C/);
  expect(await client.exists("/present")).not.toBe(null);
  command.child.kill("SIGINT");
  expect((await command.ended).code).toBe(0);
  expect(await client.exists("/present")).toBe(null);
});

describe("watch", () => {
  test("prints each change once, through a restart of the server", async () => {
    const client = await shared.open();
    await client.create("/w", "0");
    const command = start("watch /w -r --initial -n 3");
    await printed(command, "stderr", /Watching/);
    await client.create("/w/a", "1\n");
    await printed(command, "stdout", /created/);
    await shared.cluster.restart(1);
    await printed(command, "stderr", /reconnecting/);
    await client.set("/w/a", "2");
    await client.delete("/w/a");
    expect(await command.ended).toMatchObject({
      code: 0,
      stdout: "present /w = 0\ncreated /w/a = 1\\n\ndataChanged /w/a = 2\ndeleted /w/a\n",
    });
  });

  test("ends when nobody reads it", async () => {
    const command = start("watch /unread --json");
    await printed(command, "stderr", /Watching/);
    command.child.stdout.destroy();
    await (await shared.open()).create("/unread");
    expect((await command.ended).code).toBe(0);
  });
});

test.each([
  ["get /missing", /no such node/],
  ["create /missing/child", /add -p/],
  ["get relative", /must start with "\/"/],
  ["set /x", /no data is given/],
  ["set /x text --file data", /given twice/],
  ["set /x --file missing.bin", /cannot read missing\.bin/],
  ["ls --server 'not a host'", /not a server address/],
])("%s gives one line with the cause", async (line, cause) => expectRefusal(await run(line), cause));

test("an unreachable cluster gives one line with the remedy", async () => {
  await shared.cluster.kill(1);
  expectRefusal(await run("ls --connect-timeout 500ms"), /no server gave a session.*--server/);
});
