import type { Done, ErrorCode, Failure } from "../generated/client.js";

export const DONE: Done = { kind: "done" };

export function failure(code: ErrorCode, detail = ""): Failure {
  return { kind: "failure", code, detail };
}
