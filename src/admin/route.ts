import * as v from "valibot";
import { ZabkeeperError } from "../client/errors.js";
import { Caller } from "./caller.js";
import type { Site } from "./listen.js";
import { HttpError, json } from "./replies.js";
import { readJson } from "./request.js";
import type { Endpoint, Exchange } from "./router.js";

export interface RouteContext extends Site {
  readonly exchange: Exchange;
  /** Refuses a caller that lacks an identity which the node requires. */
  identify(): Promise<Caller>;
}

/** An endpoint that takes and gives JSON. A GET's input is its query, and a POST's is its body. */
export function route<Input>(
  method: Endpoint["method"],
  schema: v.GenericSchema<unknown, Input>,
  handle: (context: RouteContext, input: Input) => unknown,
): Endpoint {
  return {
    method,
    async answer(site, exchange, query) {
      const input = method === "GET" ? query : await readJson(exchange.request, exchange.hold);
      const parsed = v.safeParse(schema, input, { abortEarly: true });
      if (!parsed.success) throw new HttpError("badArguments", describe(parsed.issues[0]));
      const context = { ...site, exchange, identify: () => Caller.identify(site, exchange) };
      try {
        return json(await handle(context, parsed.output));
      } catch (error) {
        // The client library's checks of arguments serve here too.
        throw error instanceof ZabkeeperError ? HttpError.of(error) : error;
      }
    },
  };
}

function describe(issue: v.GenericIssue): string {
  const field = v.getDotPath(issue);
  if (field === null) return "the body must be a JSON object";
  if (issue.expected === "never") return `${field} is not a field of this request`;
  return issue.received === "undefined" ? `${field} is missing` : `${field}: ${issue.message}`;
}
