// Installs the package outside the checkout, from `npm pack` and from a git URL, and uses it as a user
// would. Both start from a clone of the last commit, so commit first. It needs git and the npm registry.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { fromRoot } from "./paths.js";

const STEP_MS_MAX = 300_000;
const WANTED_FILE =
  /^((dist\/cjs\/)?package\.json|README\.md|LICENSE|dist\/[\w/-]+\.(js|d\.ts|html|css|svg)|proto\/\w+\.proto|bin\/zkServer\.sh|cluster-configs\/([\w-]+\.cfg|(docker|kubernetes|prometheus)\/[\w.-]+))$/;

const PROGRAM = `
import { type Client, connect, Lock, type Stat } from "zabkeeper";
import { type Cluster, startCluster } from "zabkeeper/testing";

await using cluster: Cluster = await startCluster({ nodes: 1 });
await using client: Client = await connect(cluster.connectString);
const stat: Stat = (await client.create("/typed", "five!")).stat;
// @ts-expect-error: this line would pass if the types had been lost
const zxid: string = stat.czxid;
console.log(stat.dataLength, typeof zxid, typeof Lock);
`;

/** CommonJS, for each package in turn. It needs no compiler option but the module system. */
const commonJsProgram = (name) => `
import { type Client, connect, hasCode, Lock } from "${name}";

async function main(): Promise<void> {
  const client: Client = await connect(process.argv[2]);
  const token = await new Lock(client, "/lock").run(({ token }) => token);
  // @ts-expect-error: this line would pass if the types had been lost
  const text: string = token;
  console.log(typeof text, await client.get("/missing").catch((error) => hasCode(error, "noNode")));
  await client.close();
}
main();
`;

const JEST_TEST = `
const { startCluster } = require("zabkeeper/testing");

test("both packages work", async () => {
  const cluster = await startCluster({ nodes: 1 });
  try {
    const exported = [];
    for (const name of ["zabkeeper", "zabkeeper-client"]) {
      const library = require(name);
      const client = await library.connect(cluster.connectString);
      await client.create("/" + name, Buffer.from(name));
      expect(String((await client.get("/" + name)).data)).toBe(name);
      await client.close();
      exported.push(Object.keys(library).sort());
    }
    expect(exported[1]).toEqual(exported[0]);
  } finally {
    await cluster.stop();
  }
}, 120000);
`;

const CLIENT_PACKAGES_MAX = 5;
const LATER_NODES = [22, 24];

const root = fromRoot("");
const { version, devDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
// `npm run` puts the checkout's own tools on the path, where they could stand in for missing ones.
const path = process.env.PATH.split(":").filter((folder) => !folder.includes("node_modules"));
const env = { ...process.env, PATH: path.join(":") };

function run(cwd, command, ...args) {
  return execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: "pipe", timeout: STEP_MS_MAX });
}

function pack(work, clone) {
  const [{ filename, files, size }] = JSON.parse(
    run(clone, "npm", "pack", "--json", "--pack-destination", work),
  );
  assert.deepEqual(
    files.map(({ path }) => path).filter((name) => !WANTED_FILE.test(name)),
    [],
  );
  console.log(`ok  the package has ${files.length} files in ${Math.round(size / 1024)} KiB`);
  return join(work, filename);
}

async function useCommand(cwd, command, firstPort, whileRunning = () => {}) {
  const zabkeeper = (...args) => run(cwd, ...command, ...args);
  assert.equal(zabkeeper("--version").trim(), version);
  const started = zabkeeper("cluster", "start", "--detach", "--port", String(firstPort));
  try {
    const { nodes } = JSON.parse(zabkeeper("cluster", "status", "--json"));
    assert.deepEqual(nodes.map(({ role }) => role).sort(), ["follower", "follower", "leader"]);
    zabkeeper("create", "/installed", "yes", "--server", `127.0.0.1:${nodes[0].clientPort}`);
    const last = ["--server", `127.0.0.1:${nodes[2].clientPort}`];
    assert.equal(zabkeeper("get", "/installed", ...last).trim(), "yes");
    zabkeeper("backup", "installed.zkb", ...last);
    const [consoleUrl] =
      /http:\/\/127\.0\.0\.1:\d+/.exec(started) ?? assert.fail(`no console in: ${started}`);
    assert.match(await (await fetch(consoleUrl)).text(), /<html/);
    whileRunning(last[1]);
  } finally {
    zabkeeper("cluster", "stop");
  }
}

/** The examples too must compile, with every declaration checked. */
function useImports(project) {
  cpSync(join(root, "examples"), project, { recursive: true });
  writeFileSync(join(project, "program.ts"), PROGRAM);
  run(project, "node_modules/.bin/tsc", "--outDir", "out", "--skipLibCheck", "false");
  assert.equal(run(project, process.execPath, "out/program.js"), "5 bigint function\n");
}

function installInProject(project, source) {
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
  const tools = ["typescript", "@types/node"].map((name) => `${name}@${devDependencies[name]}`);
  run(project, "npm", "install", source, ...tools);
  return readdirSync(join(project, "node_modules/zabkeeper"), { recursive: true }).sort();
}

function newProject(project, ...packages) {
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true }));
  run(project, "npm", "install", ...packages);
  return project;
}

function packClient(work, clone) {
  run(clone, "npm", "run", "pack:client", "--", "--pack-destination", work);
  const tarball = join(work, `zabkeeper-client-${version}.tgz`);
  const project = newProject(join(work, "client"), tarball);
  const installed = run(project, "npm", "ls", "--all", "--parseable").trim().split("\n").slice(1);
  assert.ok(installed.length <= CLIENT_PACKAGES_MAX, `the client installs ${installed.join(" ")}`);
  const files = readdirSync(join(project, "node_modules"), { recursive: true });
  assert.deepEqual(
    files.filter((name) => /\.(node|gyp)$/.test(name)),
    [],
  );
  console.log(`ok  the client installs ${installed.length} packages, and nothing native`);
  return tarball;
}

async function useCommonJs(work, tarballs, firstPort) {
  const tools = ["typescript@5", `@types/node@${devDependencies["@types/node"]}`, "jest@30"];
  const project = newProject(join(work, "commonjs"), ...tarballs, ...tools);
  const names = ["zabkeeper", "zabkeeper-client"];
  for (const name of names) writeFileSync(join(project, `use-${name}.ts`), commonJsProgram(name));
  writeFileSync(
    join(project, "use-testing.ts"),
    'export { type Cluster, startCluster } from "zabkeeper/testing";',
  );
  const sources = [...names, "testing"].map((name) => `use-${name}.ts`);
  for (const module of ["commonjs", "node16"]) {
    const flags = [
      "--strict",
      "--target",
      "es2022",
      "--types",
      "node",
      "--module",
      module,
      "--outDir",
      module,
    ];
    run(project, "node_modules/.bin/tsc", ...flags, ...sources);
  }
  writeFileSync(join(project, "packages.test.js"), JEST_TEST);
  run(project, "node_modules/.bin/jest");
  console.log("ok  CommonJS: both packages compile with TypeScript 5, and run under Jest");

  for (const major of LATER_NODES) {
    // What npm's `node` package installs, without the script by which it does so.
    const binary = `node-${process.platform}-${process.arch}`;
    const node = join(
      newProject(join(work, `node${major}`), `${binary}@${major}`),
      "node_modules",
      binary,
      "bin/node",
    );
    assert.match(run(work, node, "--version"), new RegExp(`^v${major}\\.`));
    rmSync(join(project, ".zabkeeper"), { recursive: true, force: true });
    rmSync(join(project, "installed.zkb"), { force: true });
    await useCommand(project, [node, "node_modules/zabkeeper/dist/cli/main.js"], firstPort, (server) => {
      for (const program of ["commonjs/use-zabkeeper.js", "node16/use-zabkeeper-client.js"])
        assert.equal(run(project, node, program, server), "bigint true\n");
    });
    console.log(`ok  Node ${major}: a cluster serves both packages`);
  }
}

async function check(work) {
  const clone = join(work, "clone");
  run(work, "git", "clone", "--quiet", root, clone);
  const tarball = pack(work, clone);
  const { reservePorts } = await import(pathToFileURL(join(clone, "dist/cluster/ports.js")));
  const { first, release } = await reservePorts(3);

  const listings = [];
  for (const [name, source] of Object.entries({ tarball, git: `git+${pathToFileURL(clone)}` })) {
    const project = join(work, name);
    listings.push(installInProject(project, source));
    await useCommand(project, ["node_modules/.bin/zabkeeper"], first);
    useImports(project);
    console.log(`ok  ${name}: cluster start serves, and the imports compile and run`);
  }
  assert.deepEqual(listings[1], listings[0], "the two ways install different files");

  run(work, "npm", "install", "--global", "--prefix", join(work, "global"), tarball);
  await useCommand(work, ["global/bin/zabkeeper"], first);
  writeFileSync(join(work, "zoo.cfg"), `dataDir=${join(work, "data")}\n`);
  assert.match(run(work, "global/bin/zkServer.sh", "stop", "./zoo.cfg"), /no zookeeper to stop/);
  console.log("ok  global: cluster start serves, and zkServer.sh finds its package");
  await useCommonJs(work, [tarball, packClient(work, clone)], first);
  release();
}

const work = mkdtempSync(join(tmpdir(), "zabkeeper-package-"));
try {
  await check(work);
  rmSync(work, { recursive: true });
} catch (error) {
  console.error(`${error.stdout ?? ""}${error.stack}\nThe installations are in ${work}.`);
  process.exit(1);
}
