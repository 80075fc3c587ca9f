import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { connect as connectTcp } from "node:net";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { connect } from "../../dist/index.js";
import { CLI, startCommand } from "../support/cli.js";
import { freePorts, parseLog, temporaryDirectory } from "../support/cluster.js";

/** Not by fetch, which cannot set the Host. A body that is an object is sent as JSON. */
export async function call(port, path, { body = undefined, headers = {}, ...options } = {}) {
  const json = body?.constructor === Object;
  const response = await new Promise((resolve, reject) => {
    const method = body === undefined ? "GET" : "POST";
    const type = json ? { "content-type": "application/json" } : {};
    request(
      { host: "127.0.0.1", port, path, method, agent: false, headers: { ...type, ...headers }, ...options },
      resolve,
    )
      .on("error", reject)
      .end(json ? JSON.stringify(body) : body);
  });
  const reply = await text(response);
  const parsed = reply !== "" && response.headers["content-type"]?.startsWith("application/json");
  return { status: response.statusCode, headers: response.headers, body: parsed ? JSON.parse(reply) : reply };
}

/** A reply's status and error code, such as `403 noAuth` or `200`. */
export async function outcome(reply) {
  const { status, body } = await reply;
  return `${status} ${body.code ?? ""}`.trim();
}

/** Each sample by its name and labels, without the prefix. */
export async function metricsAt(port, options = {}) {
  const { body } = await call(port, "/metrics", options);
  const samples = [...body.matchAll(/^(?:zabkeeper_)?([a-z]\S*) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, name, value]) => [name, Number(value)]));
}

export function rawSocket(port) {
  const socket = connectTcp(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  return socket;
}

/** `zabkeeper server`, with no launcher. It is stopped when the test ends. */
export function spawnServer(clientPort, settings = [], nodeFlags = []) {
  const dir = temporaryDirectory();
  const lines = [
    `dataDir=${dir}/data`,
    `clientPort=${clientPort}`,
    "clientPortAddress=127.0.0.1",
    ...settings,
  ];
  writeFileSync(`${dir}/zoo.cfg`, lines.join("\n"));
  const running = startCommand([process.execPath, ...nodeFlags, CLI, "server", "--config", `${dir}/zoo.cfg`]);
  onTestFinished(async () => {
    running.child.kill();
    await running.ended;
  });
  const log = () => parseLog(running.output.stdout);
  const serving = () => expect.poll(() => log().some(({ event }) => event === "serving")).toBe(true);
  return { ...running, log, serving };
}

export async function serverForTest(settings = [], nodeFlags = []) {
  const clientPort = await freePorts(1);
  const server = spawnServer(clientPort, ["admin.serverPort=0", ...settings], nodeFlags);
  await server.serving();
  await expect.poll(() => server.log().some(({ httpPort }) => httpPort)).toBe(true);
  const port = server.log().find(({ httpPort }) => httpPort).httpPort;
  return {
    ...server,
    port,
    call: (path, options) => call(port, path, options),
    async connect(options) {
      const client = await connect(`127.0.0.1:${clientPort}`, options);
      onTestFinished(() => client.close());
      return client;
    },
  };
}
