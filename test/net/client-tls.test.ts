import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { connect as connectTcp } from "node:net";
import { connect as connectTls } from "node:tls";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/index.js";
import { startSecureCluster } from "../support/secure-cluster.js";
import { CLIENT_SUBJECT, tlsAs, tlsFile } from "../support/tls.js";
import { buf, fourLetters, handshake, join, op, request } from "../support/zookeeper-wire.js";

let secure: Awaited<ReturnType<typeof startSecureCluster>>;
beforeAll(async () => {
  secure = await startSecureCluster(3, {
    sslQuorum: true,
    "ssl.quorum.keyStore.location": tlsFile("node.pem"),
    "ssl.quorum.trustStore.location": tlsFile("ca.pem"),
    peerSecret: "sixteen-characters",
    "X509AuthenticationProvider.superUser": "CN=elsewhere.test",
  });
});
afterAll(() => secure.stop());

async function clientAs(name?: string, server = secure.server) {
  const client = await connect(server, { tls: tlsAs(name) });
  onTestFinished(() => client.close());
  return client;
}

/** All that the server says to these bytes before it closes, and the TLS session if it gave one. */
async function exchange(port: number, options: object, bytes: string | Buffer = "ruok") {
  const socket = connectTls({ host: "127.0.0.1", port, ...options });
  const heard = { text: "", session: undefined };
  socket.on("error", () => {}).on("session", (session) => Object.assign(heard, { session }));
  socket.on("data", (chunk) => Object.assign(heard, { text: heard.text + chunk })).write(bytes);
  await new Promise((resolve) => socket.on("close", resolve));
  return heard;
}

test("a certificate's subject is an identity that ACLs can name, on every node", async () => {
  const owner = await clientAs("client");
  expect(await owner.whoAmI()).toContainEqual({ scheme: "x509", id: CLIENT_SUBJECT });
  await owner.create("/mine", "secret", { acl: [{ permissions: 31, scheme: "auth", id: "" }] });
  const elsewhere = await clientAs("client", `localhost:${secure.port + 2}`);
  expect(String((await elsewhere.get("/mine")).data)).toBe("secret");
  await expect((await clientAs("awkward")).get("/mine")).rejects.toMatchObject({ code: "noAuth" });
  const superUser = await clientAs("elsewhere");
  expect((await superUser.getAcl("/mine")).acl).toEqual([
    { permissions: 31, scheme: "x509", id: CLIENT_SUBJECT },
  ]);
});

test("ZooKeeper's protocol and four-letter words run over TLS", async () => {
  const bytes = join(buf(handshake()), buf(request(1, op.whoAmI)), buf(request(2, op.close)));
  expect((await exchange(secure.port, tlsAs("client"), bytes)).text).toContain(CLIENT_SUBJECT);
  expect((await exchange(secure.port, tlsAs("client"))).text).toBe("imok");
});

test.each([
  [undefined, "TLSv1.2"],
  [undefined, "TLSv1.3"],
  ["stranger", "TLSv1.2"],
  ["stranger", "TLSv1.3"],
])("the certificate %s gets no answer in %s, nor by resuming", async (name, maxVersion) => {
  const { text, session } = await exchange(secure.port, { ...tlsAs(name), maxVersion });
  expect(text).toBe("");
  expect((await exchange(secure.port, { ...tlsAs(name), maxVersion, session })).text).toBe("");
  await expect.poll(() => readFileSync(secure.cluster.node(1).logFile, "utf8")).toMatch('"refusal":"tls"');
});

test("a client without TLS is told that this may be why the server hangs up", async () => {
  await expect(connect(secure.server, { connectTimeoutMs: 2000 })).rejects.toThrow(/other TLS settings/);
});

test("plain text on the TLS port ends that connection alone", async () => {
  const socket = connectTcp(secure.port, "127.0.0.1").on("error", () => {});
  socket.resume().write(buf(handshake()));
  await new Promise((resolve) => socket.on("close", resolve));
  expect((await exchange(secure.port, tlsAs("client"))).text).toBe("imok");
});

test("a large value crosses both kinds of TLS, and a new leader is elected over it", async () => {
  const client = await clientAs("client");
  const data = Buffer.alloc(1_000_000, "tls");
  await client.create("/large", data);
  await secure.cluster.restart("leader");
  await secure.cluster.waitUntilSettled();
  const reader = await clientAs("client", `127.0.0.1:${secure.port + 1}`);
  expect((await reader.get("/large")).data.equals(data)).toBe(true);
});

test("the data is private to its owner", () => {
  expect(statSync(`${secure.cluster.node(1).dataDir}/zabkeeper`).mode & 0o777).toBe(0o700);
});

test("clientAuth=want admits no certificate but not a bad one, and a TLS-only node has no plain port", async () => {
  const { cluster, port, server, stop } = await startSecureCluster(1, {
    "ssl.clientAuth": "want",
    "4lw.commands.whitelist": "ruok,conf",
  });
  onTestFinished(stop);
  const { configFile, clientPort } = cluster.node(1);
  expect(await fourLetters(clientPort, "conf")).toContain(`secureClientPort=${port}`);
  writeFileSync(configFile, readFileSync(configFile, "utf8").replace(/^server\..*/m, ""));
  await cluster.restart(1);

  expect(await (await clientAs(undefined, server)).whoAmI()).toEqual([{ scheme: "ip", id: "127.0.0.1" }]);
  expect((await exchange(port, tlsAs("stranger"))).text).toBe("");
  expect((await exchange(port, tlsAs(), "conf")).text).toContain("clientPort=-1");
  await expect(once(connectTcp(clientPort, "127.0.0.1"), "connect")).rejects.toThrow("ECONNREFUSED");
});
