import { createHash, randomBytes } from "node:crypto";
import type { Authenticate } from "../generated/client.js";
import type { Connection } from "./connection.js";
import { badArgument, refusal } from "./errors.js";
import { expectResult } from "./requests.js";
import type { Credentials } from "./types.js";

const DIGEST_URI = "zookeeper/zk-sasl-md5";

export function checkCredentials(credentials: Credentials): Credentials {
  if (typeof credentials?.user === "string" && typeof credentials.password === "string") return credentials;
  throw badArgument("credentials must have a user and a password, both strings");
}

export function digestOf(given: Credentials | string): Authenticate {
  const text = typeof given === "string" ? given : `${checkCredentials(given).user}:${given.password}`;
  if (!text.includes(":")) throw badArgument("write digest credentials as user:password");
  return { kind: "authenticate", scheme: "digest", credential: Buffer.from(text) };
}

async function saslStep(connection: Connection, text: string): Promise<string> {
  const { token } = expectResult(
    await connection.ask({ kind: "sasl", token: Buffer.from(text) }),
    "saslToken",
  );
  if (token === null) throw refusal({ code: "authFailed", detail: "the server has no SASL users" });
  return Buffer.from(token).toString();
}

/** DIGEST-MD5 (RFC 2831), in which the server also proves that it knows the password. */
export async function logIn(connection: Connection, { user, password }: Credentials): Promise<void> {
  const challenge = await saslStep(connection, "");
  const realm = /realm="([^"]*)"/.exec(challenge)?.[1] ?? "";
  const nonce = /nonce="([^"]*)"/.exec(challenge)?.[1] ?? "";
  const cnonce = randomBytes(16).toString("hex");
  const md5 = (data: string | Buffer): Buffer => createHash("md5").update(data).digest();
  const secret = md5(
    Buffer.concat([md5(`${user}:${realm}:${password}`), Buffer.from(`:${nonce}:${cnonce}`)]),
  );
  const proof = (method: string): string =>
    md5(
      `${secret.toString("hex")}:${nonce}:00000001:${cnonce}:auth:${md5(`${method}:${DIGEST_URI}`).toString("hex")}`,
    ).toString("hex");
  const quoted = Object.entries({ username: user, realm, nonce, cnonce, "digest-uri": DIGEST_URI }).map(
    ([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&")}"`,
  );
  const fields = ["charset=utf-8", ...quoted, "nc=00000001", "qop=auth", `response=${proof("AUTHENTICATE")}`];
  if ((await saslStep(connection, fields.join(","))) !== `rspauth=${proof("")}`) {
    throw refusal({ code: "authFailed", detail: "the server did not prove that it knows the password" });
  }
}
