import { HTTP_COMMIT_MS, SMALL_REQUEST_BYTES } from "../base/limits.js";
import { logIn } from "../client/authentication.js";
import { encodeRequest } from "../client/connection.js";
import type { Read, Result, Sasl, Write } from "../generated/client.js";
import type { Command, Sender } from "../generated/storage.js";
import { Authentication } from "../node/clients/authentication.js";
import { waitingCostBytes } from "../node/clients/request-cost.js";
import { COMMAND_OVERHEAD_BYTES, NOBODY } from "../node/replication/submitter.js";
import { failure } from "../state/results.js";
import type { Session } from "../state/sessions.js";
import type { Exchange } from "./endpoint.js";
import { wholeState } from "./pacing.js";
import { HttpError } from "./replies.js";
import type { ServedNode, Site } from "./site.js";

type ResultOf<Kind> = Extract<Result, { kind: Kind }>;

export function expectKind<Kind extends Result["kind"]>(result: Result, kind: Kind): ResultOf<Kind> {
  if (result.kind === "failure") throw HttpError.of(result);
  if (result.kind === "multiFailure") throw HttpError.of(result.failure, result.index);
  if (result.kind !== kind) throw new Error(`expected ${kind}, and got ${result.kind}`);
  return result as ResultOf<Kind>;
}

/**
 * Who made an HTTP request. The client port's own code authenticates it, answers its reads and admits
 * its writes. But it needs no session to read, so a read costs no write and works without a quorum.
 */
export class Caller {
  private constructor(
    private readonly node: ServedNode,
    private readonly address: string,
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
    const authentication = new Authentication(security, node.host, { address, identities: [] }, node.replica);
    for (const header of request.headersDistinct["zabkeeper-auth"] ?? []) await prove(authentication, header);
    if (!authentication.sufficient) {
      const schemes = security.requiredSchemes.join(" and ");
      throw new HttpError(
        "authRequired",
        `this node requires ${schemes}. Send Zabkeeper-Auth: SCHEME USER:PASSWORD`,
      );
    }
    const { identities, privileged } = authentication;
    return new Caller(node, address, { sessionId: 0n, attachment: 0, identities, privileged });
  }

  /** With no quorum, what it reads may be out of date. */
  get stale(): boolean {
    return this.node.clients.mode !== "serving";
  }

  read(request: Read): Result {
    return this.node.localRequests.read(request, this.sender);
  }

  async write(write: Write, session: Session): Promise<Result> {
    const { host, telemetry } = this.node;
    const startMs = host.monotonicMs();
    const result = await this.admit(write, session);
    // Most of these only tidy up after another write.
    if (write.kind !== "closeSession") telemetry.onReply?.(this.address, write, host.monotonicMs() - startMs);
    return result;
  }

  private async admit(write: Write, { id: sessionId, attachment }: Session): Promise<Result> {
    const refusal = this.node.admission.refuseWrite(write, this.sender.identities);
    if (refusal !== null) {
      this.node.telemetry.audit?.onSettled({ ...this.sender, sessionId }, write, refusal);
      return refusal;
    }
    const bytes =
      encodeRequest(write).length +
      waitingCostBytes(this.node.replica.state.tree, write, this.sender.identities);
    return this.submit(write, { ...this.sender, sessionId, attachment }, bytes);
  }

  /** Afterwards this node has applied every write that finished before. */
  async catchUp(): Promise<void> {
    expectKind(await this.submit({ kind: "barrier" }), "done");
  }

  requireQuorum(): void {
    if (this.stale)
      throw new HttpError("noQuorum", "this node has no quorum. Try again, or try another node");
  }

  /** A command that an election loses is submitted again, until its time is up. */
  async submit(command: Command, sender = NOBODY, bytes = COMMAND_OVERHEAD_BYTES): Promise<Result> {
    const { submitter } = this.node;
    this.requireQuorum();
    // As on the client port, small ones pass those that flood it. A heartbeat must.
    if (bytes <= SMALL_REQUEST_BYTES ? submitter.overfull : submitter.full)
      throw new HttpError("limitReached", "too many writes are waiting on this node");
    const outcome = await new Promise<Result>((resolve) => {
      const pending = {
        command,
        sender,
        number: 0,
        acknowledged: 0,
        bytes,
        wanted: true,
        settle(result: Result): void {
          clearTimeout(timer);
          resolve(result);
        },
      };
      const timer = setTimeout(() => {
        pending.wanted = false;
        resolve(failure("unknown", `it was not committed within ${HTTP_COMMIT_MS} ms`));
      }, HTTP_COMMIT_MS).unref();
      submitter.add(pending);
    });
    await wholeState(this.node);
    return outcome;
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
