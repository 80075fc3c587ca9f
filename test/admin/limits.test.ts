import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import {
  CONSOLE_BRANCH_ROWS,
  CONSOLE_DATA_BYTES_MAX,
  HTTP_BODY_BYTES_MAX,
  HTTP_PIPELINE_MAX,
} from "../../src/base/limits.js";
import { createMany } from "../support/cluster.js";
import { metricsAt, outcome, rawSocket, serverForTest } from "./support.js";

const SMALL_HEAP = ["--max-old-space-size=128"];
const get = (path, more = "") => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${more}\r\n`;
const post = (length) =>
  `POST /v1/registry/register HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n\r\n`;
const refusalsOf = async ({ port }) => (await metricsAt(port))['refusals_total{reason="httpLimit"}'];
const closed = (socket) => new Promise((resolve) => socket.resume().on("close", resolve));

test("an address has as many connections as maxClientCnxns allows, and gets them back", async () => {
  const server = await serverForTest(["maxClientCnxns=3"]);
  const sockets = [1, 2, 3].map(() => rawSocket(server.port));
  for (const socket of sockets) {
    socket.write(get("/healthz"));
    await once(socket, "data");
  }
  expect(await server.call("/healthz")).toMatchObject({
    status: 503,
    body: { message: expect.stringMatching(/maxClientCnxns/) },
  });
  await server.connect();
  for (const socket of sockets) socket.destroy();
  await expect.poll(() => outcome(server.call("/healthz"))).toBe("200");
  expect(await refusalsOf(server)).toBeGreaterThan(0);
});

test("requests that are too slow, too long, pipelined too deep or not HTTP end their own connection", async () => {
  const server = await serverForTest([], SMALL_HEAP);
  const answerTo = (bytes) => {
    const socket = rawSocket(server.port);
    socket.write(bytes);
    return text(socket);
  };
  const slow = [answerTo(""), answerTo("GET /healthz HTTP/1.1\r\nHo"), answerTo(`${post(100)}{`)];
  expect(await answerTo(get("/healthz", `X: ${"x".repeat(20_000)}\r\n`))).toMatch(/^HTTP\/1.1 431/);
  expect(await answerTo("\0\0\0\x2dnot HTTP")).toMatch(/^HTTP\/1.1 400/);
  const pipelined = await answerTo(
    get("/readyz").repeat(HTTP_PIPELINE_MAX - 1) + get("/healthz", "Connection: close\r\n"),
  );
  expect(pipelined.match(/HTTP\/1.1 200/g)).toHaveLength(HTTP_PIPELINE_MAX);
  const flood = rawSocket(server.port);
  flood.write(get("/metrics").repeat(10_000));
  await closed(flood);
  for (const answer of slow) expect(await answer).toMatch(/^HTTP\/1.1 408/);
  await expect.poll(() => refusalsOf(server)).toBe(5);
});

test("a body must be JSON, and within the limit however it is sent", async () => {
  const server = await serverForTest([], SMALL_HEAP);
  const send = (body, more = {}) =>
    server.call("/v1/registry/unregister-all", {
      body,
      headers: { "content-type": "application/json", ...more },
    });
  const longest = '{"host": "192.0.2.1:80"}'.padEnd(HTTP_BODY_BYTES_MAX);
  for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
    expect(await outcome(send(longest, headers))).toBe("200");
    expect(await outcome(send(`${longest} `, { ...headers, connection: "keep-alive" }))).toBe("413 tooLarge");
  }
  expect(await outcome(send(longest.trim(), { "content-type": "text/plain" }))).toBe("415 wrongContentType");
  const nested = `{"host": ${"[".repeat(100_000)}${"]".repeat(100_000)}}`;
  for (const body of ["", "{", "null", "[]", Buffer.from('{"host": "\xff:80"}', "latin1"), nested]) {
    expect(await outcome(send(body))).toBe("400 badArguments");
  }
  expect(await refusalsOf(server)).toBe(2);
});

test("unfinished bodies give way once they hold too much, and others are served", async () => {
  const server = await serverForTest(["maxClientCnxns=0"], SMALL_HEAP);
  const unfinished = Buffer.from(post(HTTP_BODY_BYTES_MAX).padEnd(HTTP_BODY_BYTES_MAX));
  for (let count = 0; count < 150; count++) rawSocket(server.port).write(unfinished);
  await expect
    .poll(() => server.log().find(({ refusal }) => refusal === "httpLimit")?.cause)
    .toMatch(/are held/);
  expect(await outcome(server.call("/v1/registry/unregister-all", { body: { host: "192.0.2.1:80" } }))).toBe(
    "200",
  );
});

test("large batches that come at once all get their answers, in a small heap", async () => {
  const server = await serverForTest([], SMALL_HEAP);
  const nodes = Array(10_000).fill({ service: "absent", group: "g", host: "192.0.2.1:80" });
  const replies = Array.from({ length: 40 }, () =>
    outcome(server.call("/v1/registry/register", { body: { nodes } })),
  );
  expect(new Set(await Promise.all(replies))).toEqual(new Set(["404 noService"]));
});

test("the console gets a large znode in part, and its children in pages", async () => {
  const server = await serverForTest();
  const client = await server.connect();
  const names = await createMany(client, "/big", CONSOLE_BRANCH_ROWS + 1);
  await client.set("/big", "语".repeat(100_000));
  const content = async (query) => (await server.call(`/console/znode?${query}`)).body.content;
  expect(await content("path=/big")).toEqual({
    data: "语".repeat(Math.floor(CONSOLE_DATA_BYTES_MAX / 3)),
    encoding: "utf8",
    cut: true,
    subtreeCount: names.length + 1,
  });
  const whole = await content("path=/big&whole=true");
  expect(Buffer.from(whole.data, whole.encoding).toString()).toBe("语".repeat(100_000));
  const page = async (after) => {
    const { children, more } = (await server.call(`/console/children?path=/big&after=${after}`)).body;
    return [children.map(({ name }) => name), more];
  };
  expect(await page("")).toEqual([names.slice(0, -1), true]);
  expect(await page(names.at(-2))).toEqual([names.slice(-1), false]);
  await client.create("/binary", Buffer.from([0xff, 0]));
  expect(await content("path=/binary")).toMatchObject({ data: "/wA=", encoding: "base64", cut: false });
});

test("clients that never read are closed before they fill a small heap, and others are served", async () => {
  const server = await serverForTest(["maxClientCnxns=0"], SMALL_HEAP);
  const client = await server.connect({ sessionTimeoutMs: 40_000 });
  await client.create("/wide");
  // JSON doubles each quote, so a reply has 4 MB.
  for (const name of "ab") await client.create(`/wide/${name.padEnd(1_000_000, '"')}`);
  for (let count = 0; count < 40; count++)
    rawSocket(server.port).pause().write(get("/console/children?path=/wide").repeat(HTTP_PIPELINE_MAX));
  await expect.poll(() => refusalsOf(server)).toBeGreaterThan(0);
  expect(await outcome(server.call("/readyz"))).toBe("200");
  expect(await client.exists("/wide")).toMatchObject({ numChildren: 2 });
});
