import { randomBytes } from "node:crypto";
import type { Authenticate } from "../generated/client.js";
import { DIGEST_URI, digestProofs, FIRST_USE, QUALITY, REALM } from "../protocol/digest-md5.js";
import type { Connection } from "./connection.js";
import { badArgument, refusal } from "./errors.js";
import { expectResult } from "./requests.js";
import type { Credentials } from "./types.js";

export function checkCredentials(credentials: Credentials): Credentials {
  if (typeof credentials?.user === "string" && typeof credentials.password === "string") return credentials;
  throw badArgument("credentials must have a user and a password, both strings");
}

export function digestOf(given: Credentials | string): Authenticate {
  const text = typeof given === "string" ? given : `${checkCredentials(given).user}:${given.password}`;
  if (!text.includes(":")) throw badArgument("write digest credentials as user:password");
  return { kind: "authenticate", scheme: "digest", credential: Buffer.from(text) };
}

async function saslStep(connection: Pick<Connection, "ask">, text: string): Promise<string> {
  const { token } = expectResult(
    await connection.ask({ kind: "sasl", token: Buffer.from(text) }),
    "saslToken",
  );
  if (token === null) throw refusal({ code: "authFailed", detail: "the server has no SASL users" });
  return Buffer.from(token).toString();
}

/** DIGEST-MD5 (RFC 2831), in which the server also proves that it knows the password. */
export async function logIn(
  connection: Pick<Connection, "ask">,
  { user, password }: Credentials,
): Promise<void> {
  const nonce = /\bnonce="([^"]*)"/.exec(await saslStep(connection, ""))?.[1] ?? "";
  const clientNonce = randomBytes(16).toString("hex");
  const secret = Buffer.from(`${user}:${REALM}:${password}`).toString("latin1");
  const proofs = digestProofs({ secret, nonce, clientNonce, uri: DIGEST_URI });
  const response =
    `charset=utf-8,username="${user.replace(/["\\]/g, "\\$&")}",realm="${REALM}",nonce="${nonce}",` +
    `cnonce="${clientNonce}",nc=${FIRST_USE},qop=${QUALITY},digest-uri="${DIGEST_URI}",response=${proofs.client}`;
  if ((await saslStep(connection, response)) !== `rspauth=${proofs.server}`) {
    throw refusal({ code: "authFailed", detail: "the server did not prove that it knows the password" });
  }
}
