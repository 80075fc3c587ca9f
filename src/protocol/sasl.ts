/** The server's side of SASL DIGEST-MD5 (RFC 2831), authentication only, as ZooKeeper uses it. */
import { sameSecret } from "../base/secret.js";
import { DIGEST_URI, digestProofs, FIRST_USE, QUALITY, REALM } from "./digest-md5.js";

/** `name=token` or `name="quoted \" text"`, and the commas after it. */
const DIRECTIVE = /([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s",]+))\s*(?:,[\s,]*|$)/sy;

export type SaslStep =
  | { kind: "challenge"; token: Uint8Array }
  | { kind: "success"; token: Uint8Array; user: string }
  | { kind: "failure" };

/** One attempt to log in. Tokens are handled as Latin-1 text, which keeps every byte as it is. */
export class SaslExchange {
  private stage: "new" | "challenged" | "over" = "new";

  /** The nonce must be unpredictable, and need no quoting: hex or base64. */
  constructor(
    private readonly users: ReadonlyMap<string, string>,
    private readonly nonce: string,
  ) {}

  step(token: Uint8Array): SaslStep {
    if (this.stage === "new") {
      this.stage = "challenged";
      const challenge = `realm="${REALM}",nonce="${this.nonce}",qop="${QUALITY}",charset=utf-8,algorithm=md5-sess`;
      return { kind: "challenge", token: Buffer.from(challenge, "latin1") };
    }
    const directives = this.stage === "challenged" ? parse(Buffer.from(token).toString("latin1")) : null;
    this.stage = "over";
    return directives === null ? { kind: "failure" } : this.verify(directives);
  }

  private verify(directives: ReadonlyMap<string, string>): SaslStep {
    const name = directives.get("username");
    const clientNonce = directives.get("cnonce");
    const uri = directives.get("digest-uri");
    const realm = directives.get("realm") ?? "";
    const actingAs = directives.get("authzid");
    if (
      name === undefined ||
      clientNonce === undefined ||
      uri?.toLowerCase() !== DIGEST_URI ||
      (realm !== REALM && realm !== "") ||
      directives.get("nonce") !== this.nonce ||
      directives.get("nc") !== FIRST_USE ||
      (directives.get("qop") ?? QUALITY) !== QUALITY ||
      (actingAs !== undefined && actingAs !== name)
    ) {
      return { kind: "failure" };
    }

    const isUtf8 = directives.get("charset")?.toLowerCase() === "utf-8";
    const user = isUtf8 ? Buffer.from(name, "latin1").toString("utf8") : name;
    // An unknown user costs the same work, so that timing does not tell who exists.
    const password = this.users.get(user);
    const claimed = Buffer.from(directives.get("response") ?? "", "latin1");
    for (const secret of encodings(user, realm, password ?? "")) {
      const proofs = digestProofs({ secret, nonce: this.nonce, clientNonce, uri, actingAs });
      if (sameSecret(claimed, proofs.client) && password !== undefined) {
        return { kind: "success", token: Buffer.from(`rspauth=${proofs.server}`), user };
      }
    }
    return { kind: "failure" };
  }
}

/** Null where the text is malformed or names a directive twice. */
function parse(text: string): Map<string, string> | null {
  const directives = new Map<string, string>();
  const trimmed = text.trim();
  DIRECTIVE.lastIndex = 0;
  while (DIRECTIVE.lastIndex < trimmed.length) {
    const [, name, quoted, bare] = DIRECTIVE.exec(trimmed) ?? [];
    if (name === undefined || directives.has(name.toLowerCase())) return null;
    directives.set(name.toLowerCase(), bare ?? (quoted ?? "").replace(/\\(.)/gs, "$1"));
  }
  return directives;
}

/** The RFC, and Java, hash each part as Latin-1 where it fits. Python's pure-sasl always uses UTF-8. */
function encodings(...parts: string[]): string[] {
  const asUtf8 = (part: string): string => Buffer.from(part).toString("latin1");
  const asRfc = (part: string): string => (/[\u0100-\uffff]/.test(part) ? asUtf8(part) : part);
  return [parts.map(asRfc).join(":"), parts.map(asUtf8).join(":")];
}
