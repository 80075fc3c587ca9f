import * as v from "valibot";
import { HTTP_SMALL_BODY_BYTES } from "../base/limits.js";
import { ZabkeeperError } from "../client/errors.js";
import { Caller } from "./caller.js";
import type { Endpoint, Exchange } from "./endpoint.js";
import { pace, wholeState } from "./pacing.js";
import { HttpError, json, type Reply } from "./replies.js";
import { type BodyFormat, JSON_BODY, readBody } from "./request.js";
import type { Site } from "./site.js";

export interface RouteContext extends Site {
  readonly exchange: Exchange;
  /** Refuses a caller that lacks an identity which the node requires. */
  identify(): Promise<Caller>;
}

/** An endpoint that takes and gives JSON. A GET's input is its query, and a POST's is its body. */
export function jsonEndpoint<Input>(
  method: Endpoint["method"],
  schema: v.GenericSchema<unknown, Input>,
  handle: (context: RouteContext, input: Input) => unknown,
  format: BodyFormat = JSON_BODY,
): Endpoint {
  const serve = async (site: Site, exchange: Exchange, input: unknown): Promise<Reply> => {
    await wholeState(site.node);
    const parsed = v.safeParse(schema, input, { abortEarly: true });
    if (!parsed.success) throw new HttpError("badArguments", describe(parsed.issues[0]));
    const context = { ...site, exchange, identify: () => Caller.identify(site, exchange) };
    try {
      return json(await handle(context, parsed.output));
    } catch (error) {
      // The client library's checks of arguments serve here too.
      throw error instanceof ZabkeeperError ? HttpError.of(error) : error;
    }
  };
  if (method === "GET") return { method, answer: serve };
  return {
    method,
    async answer(site, exchange) {
      const body = await readBody(exchange, format.type, format.bytesMax(site.node));
      const run = (): Promise<Reply> => serve(site, exchange, format.parse(body));
      return body.length > HTTP_SMALL_BODY_BYTES ? inTurn(site, exchange, run) : run();
    },
  };
}

let latestTurn: Promise<unknown> = Promise.resolve();

/** Once parsed, a body takes many times its size of the heap until it is committed. */
function inTurn({ node }: Site, { request }: Exchange, run: () => Promise<Reply>): Promise<Reply> {
  const reply = latestTurn.then(async () => {
    await pace(node);
    if (request.socket.destroyed) throw new HttpError("aborted", "the client has gone");
    return run();
  });
  latestTurn = reply.catch(() => {});
  return reply;
}

function describe(issue: v.GenericIssue): string {
  const field = v.getDotPath(issue);
  if (field === null) return "the body must be a JSON object";
  if (issue.expected === "never") return `${field} is not a field of this request`;
  return issue.received === "undefined" ? `${field} is missing` : `${field}: ${issue.message}`;
}
