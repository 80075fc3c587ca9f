import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { complete } from "../../dist/cli/shell/complete.js";
import { wordsOf } from "../../dist/cli/shell/words.js";
import { temporaryDirectory } from "../support/cluster.js";
import { sharedCluster } from "../support/shared-cluster.js";
import { commandsFor, printed } from "./support.js";

const shared = sharedCluster(1, { enforceQuota: true });
const { start, run, succeed } = commandsFor(shared);
const script = async (...lines) => (await succeed("shell", lines.join("\n"))).trimEnd().split("\n");

describe("a script", () => {
  test("has zkCli's verbs, in one session that ends with it", async () => {
    expect(
      await script(
        "# a comment",
        "addauth digest ada:pw",
        "create /s 'two words' auth::cdrwa",
        "create -e -s /s/e-",
        "get -w /s",
        "set -v 0 /s changed",
        "getEphemerals",
        "getAllChildrenNumber /s",
        "redo 3",
        "create /gone",
        "deleteall /gone",
        "quit",
        "create /never",
      ),
    ).toEqual([
      "/s",
      "/s/e-0000000000",
      "two words",
      "watch: dataChanged /s",
      "/s/e-0000000000",
      "1",
      "changed",
      "/gone",
    ]);
    const client = await shared.open({ auth: "ada:pw" });
    expect((await client.children("/s")).names).toEqual([]);
    expect([await client.exists("/gone"), await client.exists("/never")]).toEqual([null, null]);
  });

  test("stores JSON whole, and has the registry and the members in its session", async () => {
    const lines = await script(
      'create /j {"a":1,"b":"x"}',
      "get /j",
      "addauth digest ada:pw",
      "registry register cart east 192.0.2.7:80 --create",
      "registry acl auth::cdrwa --service cart",
      "registry lookup cart east --json",
      "members --json",
    );
    expect(lines[1]).toBe('{"a":1,"b":"x"}');
    expect(JSON.parse(lines.at(-2)).nodes.working).toMatchObject([{ host: "192.0.2.7:80" }]);
    expect(JSON.parse(lines.at(-1)).members).toMatchObject([{ leader: true }]);
    const { registry } = await shared.open({ auth: "ada:pw" });
    expect((await registry.lookup("cart", "east")).nodes.working).toEqual([]);
  });

  test("goes on after a failure, and then exits 1", async () => {
    const { code, stdout, stderr } = await run("shell", "get /missing\nnonsense\nget 'open\ncreate /after\n");
    expect({ code, stdout }).toEqual({ code: 1, stdout: "/after\n" });
    expect(stderr).toMatch(/^error: .*no such node.*\nerror: unknown command.*\nerror: .*quotes.*\n$/);
  });

  test("tells the way out of a newcomer's mistakes", async () => {
    const lines = ['set /j {"a": 1}', "cd /j", "reconfig -remove 3", "create /zabkeeper/registry/x -p"];
    expect((await run("shell", lines.join("\n"))).stderr.trim().split("\n")).toEqual(
      [/in quotes/, /`help` lists/, /`help members`/, /registry --help`\.$/].map((each) =>
        expect.stringMatching(each),
      ),
    );
  });

  test("stops when its session is lost", async () => {
    const client = await shared.open();
    const shell = start("shell");
    shell.child.stdin.write("create -e /owned\n");
    await printed(shell, "stdout", /owned/);
    await shared.cluster.expireSession((await client.exists("/owned")).ephemeralOwner);
    shell.child.stdin.end("create /orphan\ncreate /orphan\n");
    expect(await shell.ended).toMatchObject({ code: 1, stderr: expect.stringMatching(/session is lost/) });
    expect(await client.exists("/orphan")).toBe(null);
  });

  test("sets, shows and lifts quotas", async () => {
    await script("create -p /q/a/b 123", "setquota -N 2 /q/a", "setquota -b 10 /q/a");
    const lines = ["create /q/a/c", "setquota -n 1 /q", "setquota -n 1 /q/a/b", "listquota /q/a"];
    const { stdout, stderr } = await run("shell", lines.join("\n"));
    expect(stderr).toMatch(
      /^error: .*quota of \/q\/a is used up.*\n(error: .*nested, and \/q\/a has one.*\n){2}$/,
    );
    expect(stdout).toBe(
      "znodes: 2 used, soft limit none, hard limit 2\nbytes: 3 used, soft limit 10, hard limit none\n",
    );
    expect(
      await script(
        "delquota -N /q/a",
        "create /q/a/c",
        "listquota /q/a",
        "delquota /q/a",
        "ls /zookeeper/quota",
      ),
    ).toEqual([
      "/q/a/c",
      "znodes: 3 used, soft limit none, hard limit none",
      "bytes: 3 used, soft limit 10, hard limit none",
    ]);
  });
});

test.each([
  [String.raw`{"a":"x\"y\\z"} it's a="b"`, [String.raw`{"a":"x\"y\\z"}`, "it's", 'a="b"']],
  [`'{"a": 1}' "it's" ''`, ['{"a": 1}', "it's", ""]],
  [String.raw`two\ words C:\dir "a \"b\"" 'it'\''s'`, ["two words", String.raw`C:\dir`, 'a "b"', "it's"]],
  ['["a","b"]  5" $"x"', ['["a","b"]', '5"', '$"x"']],
])("the shell splits %s", (line, words) => expect(wordsOf(line)).toEqual(words));

test.each(['"{"a":1}"', "'a'b", '"open'])("the shell refuses %s rather than drop quotes", (line) => {
  expect(() => wordsOf(line)).toThrow(/quote/);
});

test("options for connecting may stand before the command", async () => {
  const server = shared.cluster.connectString;
  const elsewhere = { ZABKEEPER_SERVER: "" };
  for (const line of [
    `--server ${server} --json ls /zookeeper`,
    `--json registry --server=${server} whitelist`,
  ]) {
    const { code, stdout } = await start(line, elsewhere).ended;
    expect([code, typeof JSON.parse(stdout)]).toEqual([0, "object"]);
  }
});

test("set-acl -R that fails half way lists what it changed", async () => {
  await script("create -p /half/a", "create /half/b '' world:anyone:r", "create -t 5m /half/c");
  const { code, stdout, stderr } = await run("set-acl -R /half world:anyone:ra");
  expect({ code, stdout }).toEqual({ code: 1, stdout: "changed /half/a\n" });
  expect(stderr).toMatch(
    /^error: \/half\/b: the ACL does not allow this. 1 of 4 znodes have the new ACL.*--auth/,
  );
});

test("Tab completes verbs and paths, in a spelling that the shell reads back", async () => {
  const client = await shared.open();
  const names = ["it's here", "mirror\u202e", "one/below", "only"];
  for (const name of names) await client.create(`/tab/${name}`, "", { parents: true });
  const offered = async (line) => (await complete(line, ["get", "getAcl", "ls"], client))[0];
  expect(await offered("ge")).toEqual(["get ", "getAcl "]);
  expect(await offered("ls /tab/on")).toEqual(["one", "only"]);
  expect(await offered("ls /tab/one")).toEqual(["one/"]);
  expect(await offered("ls /missing/")).toEqual([]);
  for (const name of names.slice(0, 2)) {
    const [spelled] = await offered(`get /tab/${name[0]}`);
    expect(spelled).toMatch(/^[ -~]+$/);
    expect(wordsOf(spelled)).toEqual([name]);
  }
});

test("a prompt survives Ctrl-C and a lost session, and keeps a history without passwords", async () => {
  const file = join(temporaryDirectory(), "history");
  // Node can open no terminal, but the shell needs only to be told that it has one.
  const terminal = "process.stdin.isTTY=process.stdout.isTTY=true;process.stdout.moveCursor=()=>{}";
  const env = {
    ZABKEEPER_HISTORY: file,
    TERM: "xterm",
    NODE_OPTIONS: `--import=data:text/javascript,${terminal}`,
  };
  const [UP, CTRL_C, CTRL_D] = ["\x1b[A", "\x03", "\x04"];

  const first = start("shell", env);
  first.child.stdin.write("addauth digest ada:pw\rcreate /typed hello auth::r\rwatch /typed\r");
  await printed(first, "stderr", /Watching/);
  first.child.stdin.write(CTRL_C);
  await shared.cluster.expireSession(BigInt(/session (0x\w+)/.exec(first.output.stderr)[1]));
  await printed(first, "stderr", /session is lost/);
  first.child.stdin.write("get /typed\r");
  await printed(first, "stdout", /\nhello\n/);
  first.child.stdin.write(CTRL_D);
  expect((await first.ended).code).toBe(0);
  expect(readFileSync(file, "utf8")).toBe("create /typed hello auth::r\nwatch /typed\nget /typed\n");
  expect(statSync(file).mode & 0o077).toBe(0);

  const second = start("shell", env);
  second.child.stdin.write(`${UP}\r`);
  await printed(second, "stderr", /\/typed: the ACL does not allow this.*addauth/);
  second.child.stdin.write("quit\r");
  expect((await second.ended).code).toBe(0);
});
