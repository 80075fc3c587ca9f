import type { Failure, ErrorCode as ServerErrorCode } from "../generated/client.js";

export type ErrorCode =
  | ServerErrorCode
  /** The caller's signal fired. */
  | "aborted"
  /** The client, or the thing that was used, has been closed. */
  | "closed"
  /** A recipe could not read a stored value. */
  | "invalidData"
  /** A lease, a lock or a leadership may have passed to another. */
  | "lost"
  /** A subscription has no node to call. */
  | "noProvider"
  /** Too many calls are waiting for an answer. */
  | "queueFull"
  /** A wait took longer than it was allowed. */
  | "timeout"
  /** No server gave a session in time. */
  | "unreachable";

/** `refused`: the call changed nothing. `unknown`: it is a write that may have taken effect, or still may. */
export type Outcome = "refused" | "unknown";

export interface ErrorDetails {
  readonly outcome?: Outcome;
  readonly path?: string;
  readonly operationIndex?: number;
  readonly cause?: unknown;
}

/** Every failure of the client and its recipes. Branch on `code`; the message is for people. */
export class ZabkeeperError extends Error {
  override readonly name: string = "ZabkeeperError";
  readonly code: ErrorCode;
  readonly outcome: Outcome;
  readonly path: string | undefined;
  /** Which operation made a multi fail. */
  readonly operationIndex: number | undefined;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.outcome = details.outcome ?? "refused";
    this.path = details.path;
    this.operationIndex = details.operationIndex;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is ZabkeeperError {
  return error instanceof ZabkeeperError && codes.includes(error.code);
}

const MEANINGS: Readonly<Record<ServerErrorCode, string>> = {
  unknown: "the server cannot tell what became of the request",
  marshallingError: "the server could not read the request",
  unimplemented: "the server does not offer this",
  badArguments: "an argument is not valid",
  newConfigNoQuorum: "the new members would have no working quorum",
  reconfigInProgress: "another change of the members is under way",
  noNode: "no such node",
  noAuth: "the ACL does not allow this",
  badVersion: "the node has another version",
  noChildrenForEphemerals: "an ephemeral node cannot have children",
  nodeExists: "the node already exists",
  notEmpty: "the node has children",
  sessionExpired: "the session has expired",
  invalidAcl: "the ACL is not valid",
  authFailed: "authentication failed",
  sessionMoved: "the session has moved to another connection",
  notReadOnly: "the server has no quorum and serves only reads",
  noWatcher: "no such watch",
  reconfigDisabled: "reconfiguration is disabled",
  authRequired: "the server requires authentication",
  quotaExceeded: "the quota is used up",
  tooLarge: "the request is too large",
  limitReached: "a limit of the server is reached",
  superseded: "a later write overtook this one",
  notWhitelisted: "the node is not on the whitelist",
  noService: "no such service",
  noGroup: "no such group",
};

export function refusal(
  { code, detail }: Pick<Failure, "code" | "detail">,
  details: ErrorDetails = {},
): ZabkeeperError {
  const subject = details.path === undefined ? "" : `${details.path}: `;
  const outcome = code === "unknown" ? "unknown" : "refused";
  return new ZabkeeperError(code, `${subject}${MEANINGS[code]}${detail && ` (${detail})`}`, {
    outcome,
    ...details,
  });
}

export function badArgument(message: string): ZabkeeperError {
  return new ZabkeeperError("badArguments", message);
}

/** For a write that was sent and will get no answer. */
export function withUnknownOutcome(error: ZabkeeperError, path: string | undefined): ZabkeeperError {
  const message = `${error.message}; the write may have taken effect`;
  return new ZabkeeperError(error.code, message, { outcome: "unknown", path, cause: error.cause });
}

export function checkInteger(name: string, value: number, least: number, most = 2 ** 31 - 1): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  const given = typeof value === "string" ? `the string ${JSON.stringify(value)}` : String(value);
  throw badArgument(`${name} must be a whole number from ${least} to ${most}, not ${given}`);
}
