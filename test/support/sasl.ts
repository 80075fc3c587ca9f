import { createHash } from "node:crypto";

const md5 = (...parts) => parts.reduce((hash, part) => hash.update(part), createHash("md5")).digest();

/** A client's answer to a DIGEST-MD5 challenge, and the proof that it then expects. RFC 2831, 2.1.2. */
export function respond(challenge, user, password, changes = {}, encoding = "utf8") {
  const fields = {
    charset: "utf-8",
    username: user,
    realm: "zk-sasl-md5",
    nonce: /nonce="(.*?)"/.exec(Buffer.from(challenge).toString())[1],
    nc: "00000001",
    cnonce: 'a,"b',
    "digest-uri": "zookeeper/zk-sasl-md5",
    qop: "auth",
    ...changes,
  };
  const { realm, nonce, cnonce, nc, qop, authzid } = fields;
  const secret = md5(Buffer.from(`${user}:${realm}:${password}`, encoding));
  const key = md5(secret, `:${nonce}:${cnonce}`, authzid ? `:${authzid}` : "").toString("hex");
  const digest = (method) => {
    const target = md5(`${method}:${fields["digest-uri"]}`).toString("hex");
    return md5([key, nonce, nc, cnonce, qop, target].join(":")).toString("hex");
  };
  const directives = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return {
    token: Buffer.from(`${directives.join(",")}, response=${digest("AUTHENTICATE")}`),
    proof: Buffer.from(`rspauth=${digest("")}`),
  };
}
