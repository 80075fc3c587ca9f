import { logIn } from "../client/authentication.js";
import type { Failure, Read, Result, Sasl } from "../generated/client.js";
import type { Sender } from "../generated/storage.js";
import { Authentication } from "../server/authentication.js";
import type { Services } from "../server/services.js";
import { read } from "../state/reads.js";
import type { Site } from "./listen.js";
import { HttpError } from "./replies.js";
import type { Exchange } from "./router.js";

type ResultOf<Kind> = Extract<Result, { kind: Kind }>;

export function expectKind<Kind extends Result["kind"]>(result: Result, kind: Kind): ResultOf<Kind> {
  if (result.kind === "failure") throw HttpError.of(result satisfies Failure);
  if (result.kind !== kind) throw new Error(`expected ${kind}, and got ${result.kind}`);
  return result as ResultOf<Kind>;
}

/**
 * Who made an HTTP request. It is authenticated and it reads by the client port's own code, but has
 * no session: so a read costs no write, and is answered without a quorum.
 */
export class Caller {
  private constructor(
    private readonly services: Services,
    readonly sender: Sender,
  ) {}

  static async identify({ node, config }: Site, { request, address }: Exchange): Promise<Caller> {
    const { security, tlsOnly, clientTls } = node.config;
    if (tlsOnly && clientTls?.clientAuth === "need" && config.token === null) {
      throw new HttpError(
        "authRequired",
        "this node admits only clients with a certificate. Set admin.token to let HTTP callers in",
      );
    }
    const authentication = new Authentication(security, node.host, { address, identities: [] });
    for (const header of request.headersDistinct["zabkeeper-auth"] ?? []) await prove(authentication, header);
    if (!authentication.sufficient) {
      const schemes = security.requiredSchemes.join(" and ");
      throw new HttpError(
        "authRequired",
        `this node requires ${schemes}. Send Zabkeeper-Auth: SCHEME USER:PASSWORD`,
      );
    }
    const { identities, privileged } = authentication;
    return new Caller(node, { sessionId: 0n, attachment: 0, identities, privileged });
  }

  /** With no quorum, what it reads may be out of date. */
  get stale(): boolean {
    return this.services.clients.mode !== "serving";
  }

  read(request: Read): Result {
    const { replica, configText } = this.services;
    return read({ tree: replica.state.tree, configText }, request, this.sender);
  }
}

async function prove(authentication: Authentication, header: string): Promise<void> {
  // Node gives each byte of a header as one character.
  const text = Buffer.from(header, "latin1").toString();
  const [, scheme, user = "", password = ""] = /^(digest|sasl) ([^:]*):(.*)$/s.exec(text) ?? [];
  if (scheme === "digest") {
    const credential = Buffer.from(`${user}:${password}`);
    expectKind(authentication.authenticate({ kind: "authenticate", scheme, credential }), "done");
  } else if (scheme === "sasl") {
    await logIn({ ask: async (step) => authentication.sasl(step as Sasl) }, { user, password }).catch(() => {
      throw new HttpError("authFailed", "this node has no such SASL user, or the password is wrong");
    });
  } else {
    throw new HttpError("authFailed", "write Zabkeeper-Auth as digest USER:PASSWORD or sasl USER:PASSWORD");
  }
}
