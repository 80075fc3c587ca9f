import { HTTP_COMMIT_MS } from "../../base/limits.js";
import { sameSecret } from "../../base/secret.js";
import type { Result, Write } from "../../generated/client.js";
import { grantedTimeoutMs } from "../../node/clients/handshake.js";
import { toHex } from "../../protocol/registry/sign.js";
import { PASSWORD_BYTES } from "../../protocol/zookeeper/opcodes.js";
import type { Session } from "../../state/sessions.js";
import { type Caller, expectKind } from "../caller.js";
import { HttpError } from "../replies.js";
import type { ServedNode } from "../site.js";

const ID_DIGITS = 16;

export const LEASE_PATTERN = /^[0-9a-f]{48}$/;

/**
 * A session with no connection, which each write renews. Its token is its id and password, so any
 * node can serve it. It is never attached, so requests on one lease do not fence each other.
 */
export class Lease {
  private constructor(
    private readonly caller: Caller,
    readonly session: Session,
  ) {}

  static async open(node: ServedNode, caller: Caller, ttlMs: number): Promise<Lease> {
    const refusal = node.admission.refuseSession();
    if (refusal !== null) throw HttpError.of(refusal);
    const sessionId = node.clients.newSessionId();
    const password = node.host.randomBytes(PASSWORD_BYTES);
    const timeoutMs = grantedTimeoutMs(node.config, ttlMs);
    const result = await caller.submit(
      { kind: "openSession", sessionId, password, timeoutMs },
      caller.sender,
    );
    // The id is taken only if the clock was set back across a restart.
    if (result.kind === "failure" && result.code === "nodeExists") return Lease.open(node, caller, ttlMs);
    expectKind(result, "done");
    return Lease.find(node, caller, tokenOf(sessionId, password));
  }

  static async find({ replica }: ServedNode, caller: Caller, token: string): Promise<Lease> {
    const id = BigInt.asIntN(64, BigInt(`0x${token.slice(0, ID_DIGITS)}`));
    // Another node may have opened it a moment ago.
    if (replica.state.sessions.get(id) === undefined) await caller.catchUp();
    const session = replica.state.sessions.get(id);
    if (session !== undefined && sameSecret(tokenOf(id, session.password), token))
      return new Lease(caller, session);
    throw new HttpError("sessionExpired", "the lease has ended. Register again, without it");
  }

  /** Every write needs a session, so this one gets its own. */
  static async writeOnce(node: ServedNode, caller: Caller, write: Write): Promise<Result> {
    const lease = await Lease.open(node, caller, HTTP_COMMIT_MS);
    return lease.write(write).finally(() => lease.discard());
  }

  get token(): string {
    return tokenOf(this.session.id, this.session.password);
  }

  write(write: Write): Promise<Result> {
    return this.caller.write(write, this.session);
  }

  /** For a lease that owns nothing. If this fails, the lease expires by itself. */
  async discard(): Promise<void> {
    await this.write({ kind: "closeSession" }).catch(() => {});
  }
}

function tokenOf(id: bigint, password: Uint8Array): string {
  return toHex(id) + Buffer.from(password).toString("hex");
}
