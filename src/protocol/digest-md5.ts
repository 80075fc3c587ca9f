/** What both sides of SASL DIGEST-MD5 (RFC 2831) compute. Bytes are handled as Latin-1 text, which keeps each as it is. */
import { createHash } from "node:crypto";

export const REALM = "zk-sasl-md5";
export const DIGEST_URI = `zookeeper/${REALM}`;
export const FIRST_USE = "00000001";
export const QUALITY = "auth";

export interface DigestTerms {
  /** `user:realm:password`. */
  readonly secret: string;
  readonly nonce: string;
  readonly clientNonce: string;
  readonly uri: string;
  readonly actingAs?: string;
}

function md5(bytes: string, output: "hex" | "binary"): string {
  return createHash("md5").update(bytes, "latin1").digest(output);
}

/** What each side sends to show that it knows the password: `response` and `rspauth`. */
export function digestProofs({ secret, nonce, clientNonce, uri, actingAs }: DigestTerms): {
  client: string;
  server: string;
} {
  const suffix = actingAs === undefined ? "" : `:${actingAs}`;
  const key = md5(`${md5(secret, "binary")}:${nonce}:${clientNonce}${suffix}`, "hex");
  const proof = (method: string): string =>
    md5(`${key}:${nonce}:${FIRST_USE}:${clientNonce}:${QUALITY}:${md5(`${method}:${uri}`, "hex")}`, "hex");
  return { client: proof("AUTHENTICATE"), server: proof("") };
}
