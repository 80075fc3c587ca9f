import { existsSync, mkdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Acl } from "../../dist/index.js";
import { AUDIT_FILE_BYTES } from "../../src/base/limits.js";
import { loadServerConfig } from "../../src/config/load.js";
import { digestIdOf } from "../../src/node/clients/authentication.js";
import { AuditLog } from "../../src/node/reports/audit.js";
import { usersOf } from "../../src/node/reports/privacy.js";
import { clusterForTest, freePorts, logOf, parseLog, temporaryDirectory } from "../support/cluster.js";
import { metricsAt, serverForTest, spawnServer } from "./support.js";

const audited = (lines) => lines.filter(({ event }) => event === "audit");

test("every node tells who did what, and no data or secret", async () => {
  const cluster = await clusterForTest({ settings: { "audit.enable": true, logLevel: "error" } });
  const client = await cluster.connect({ node: 1, auth: "ada:hunter2" });
  const ada = Acl.digest("ada", "hunter2");
  const { path, stat } = await client.create("/job-", "classified", { sequential: true, acl: [ada] });
  await client.setAcl(path, [ada, Acl.anyone(1)]);
  await client
    .multi([
      { type: "set", path, data: "classified" },
      { type: "delete", path: "/none" },
    ])
    .catch(() => {});
  await client.registry.register({
    service: "s",
    group: "g",
    host: "a:1",
    extInfo: "classified",
    create: true,
  });
  await client.create("/huge", "classified".repeat(110_000)).catch(() => {});
  await client.sync();
  const session = `0x${client.sessionId.toString(16)}`;
  await cluster.expireSession(client);

  const who = { session, address: "127.0.0.1", identities: ["digest:ada"] };
  // The client may try to come back after its expiry.
  const lines = (id) =>
    audited(logOf(cluster, id)).filter(
      (line) => line.session === session && line.operation !== "attachSession",
    );
  const opened = { ...who, identities: [], operation: "openSession" };
  const writes = [
    {
      ...who,
      operation: "create",
      path,
      outcome: "ok",
      zxid: `0x${stat.czxid.toString(16)}`,
      time: stat.ctime,
    },
    { ...who, operation: "setAcl", acl: [{ id: "ada:x" }, { id: "anyone" }] },
    {
      ...who,
      operation: "multi",
      operations: [{ path }, { path: "/none" }],
      outcome: "noNode",
      failedIndex: 1,
    },
    { ...who, operation: "registerNodes", nodes: [{ service: "s", group: "g", host: "a:1" }] },
  ];
  const expired = { ...who, operation: "expireSession", outcome: "ok" };
  await expect.poll(() => lines(2)).toMatchObject([opened, ...writes, expired]);
  await expect
    .poll(() => lines(1))
    .toMatchObject([
      opened,
      { ...who, operation: "authenticate", zxid: null, outcome: "ok" },
      ...writes,
      { ...who, operation: "create", path: "/huge", zxid: null, outcome: "tooLarge" },
      expired,
    ]);
  const text = JSON.stringify(logOf(cluster, 1));
  for (const secret of ["classified", "hunter2", ada.id, "password"]) expect(text).not.toContain(secret);
});

test("a write that is sent again is marked, and a snapshot leaves a gap", () => {
  const lines = [];
  const state = { zxid: 9n, sessions: new Map([[7n, {}]]) };
  const audit = new AuditLog(
    { config: { security: {} }, replica: { state }, host: { wallClockMs: () => 0 } },
    (line) => lines.push(line),
  );
  const sender = { sessionId: 7n, identities: [] };
  for (const number of [1, 2, 2])
    audit.onApplied(
      { command: { kind: "delete", path: "/a" }, number },
      { zxid: 1n, sender },
      { kind: "done" },
    );
  audit.onStateReplaced();
  expect(lines.map(({ repeat, operation }) => repeat ?? operation)).toEqual([
    "delete",
    "delete",
    true,
    "gap",
  ]);
});

test("a password that was given without a user is not shown as one", () => {
  const identities = ["hunter2", "ada:pw"].map((text) => ({
    scheme: "digest",
    id: digestIdOf(Buffer.from(text), "sha256"),
  }));
  expect(usersOf(identities, { digestHash: "sha256" })).toEqual(["digest:", "digest:ada"]);
});

test("nodes that share their settings each get an audit.file of their own by {id}", async () => {
  const folder = temporaryDirectory();
  const settings = { "audit.enable": true, "audit.file": `${folder}/{id}.log` };
  await (await clusterForTest({ nodes: 1, settings })).connect();
  await expect.poll(() => readFileSync(`${folder}/1.log`, "utf8")).toContain("openSession");
  writeFileSync(`${folder}/zoo.cfg`, `dataDir=${folder}\naudit.enable=true\naudit.file=${folder}/{id}.log`);
  expect(loadServerConfig(`${folder}/zoo.cfg`, { id: 7 }).config.audit).toEqual({ file: `${folder}/7.log` });
});

test("audit.file has HTTP's writes too, is rotated, and tells of lines that it lost", async () => {
  const folder = `${temporaryDirectory()}/audit`;
  const file = `${folder}/audit.log`;
  const settings = ["audit.enable=true", `audit.file=${file}`];
  const refused = await spawnServer(await freePorts(1), settings).ended;
  expect(refused.stderr).toMatch(/audit log cannot be written.*Make its folder/);
  mkdirSync(folder);
  const server = await serverForTest(settings);
  const lines = () => (existsSync(file) ? parseLog(readFileSync(file, "utf8")) : []);
  const headers = { "zabkeeper-auth": "digest bob:pw" };
  await server.call("/v1/registry/create", { body: { service: "s", group: "g" }, headers });
  await expect.poll(lines).toMatchObject(
    ["openSession", "createGroup", "closeSession"].map((operation) => ({
      operation,
      identities: ["digest:bob"],
    })),
  );
  expect([audited(server.log()), statSync(file).mode & 0o077]).toEqual([[], 0]);

  truncateSync(file, AUDIT_FILE_BYTES);
  const client = await server.connect();
  await expect.poll(() => existsSync(`${file}.1`)).toBe(true);
  await expect.poll(lines).toMatchObject([{ operation: "openSession" }]);
  rmSync(folder, { recursive: true });
  await client.create("/unrecorded");
  await expect.poll(() => metricsAt(server.port)).toMatchObject({ 'refusals_total{reason="audit"}': 1 });
  mkdirSync(folder);
  await client.create("/recorded");
  await expect.poll(lines).toMatchObject([{ operation: "gap", lostLines: 1 }, { path: "/recorded" }]);
});
