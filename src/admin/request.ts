import { messageOf } from "../base/errors.js";
import { HTTP_BODY_BYTES_MAX } from "../base/limits.js";
import { FrameWriter } from "../net/frame-writer.js";
import type { Exchange } from "./endpoint.js";
import { HttpError } from "./replies.js";
import type { ServedNode } from "./site.js";

/** The path as it was sent, and the query's fields. */
export function parseTarget(target: string): { path: string; query: Record<string, string> } {
  const [path = "", ...rest] = target.split("?");
  const query = rest.join("?");
  try {
    // URLSearchParams would put U+FFFD for what it cannot decode, and so name something else.
    decodeURIComponent(query);
  } catch {
    throw new HttpError("badArguments", "the query is not percent-encoded UTF-8");
  }
  return { path, query: Object.fromEntries(new URLSearchParams(query)) };
}

export interface BodyFormat {
  /** No form can send these types, and a script from another site would have to ask first. */
  readonly type: "application/json" | "application/octet-stream";
  bytesMax(node: ServedNode): number;
  parse(body: Buffer): unknown;
}

export const JSON_BODY: BodyFormat = {
  type: "application/json",
  bytesMax: () => HTTP_BODY_BYTES_MAX,
  parse: parseJson,
};

/** A line of JSON, and then the bytes of its field `data`, which can be far more than is safe to parse. */
export const JSON_AND_DATA: BodyFormat = {
  type: "application/octet-stream",
  bytesMax: ({ admission }) => HTTP_BODY_BYTES_MAX + admission.dataBytesMax,
  parse(body) {
    const end = body.subarray(0, HTTP_BODY_BYTES_MAX).indexOf("\n");
    if (end < 0) throw new HttpError("badArguments", "the body does not begin with a line of JSON");
    return Object.assign(parseJson(body.subarray(0, end)) ?? {}, { data: body.subarray(end + 1) });
  },
};

export async function readBody(
  { request, hold }: Exchange,
  type: BodyFormat["type"],
  bytesMax: number,
): Promise<Buffer> {
  if (request.headers["content-type"]?.split(";")[0]?.trim().toLowerCase() !== type)
    throw new HttpError("wrongContentType", `send the body with Content-Type: ${type}`);
  checkLength(Number(request.headers["content-length"] ?? 0), bytesMax);
  // Off the heap while the rest is awaited. One buffer, as a piece can be a single byte.
  const body = new FrameWriter();
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      checkLength(body.length + chunk.length, bytesMax);
      hold(chunk.length);
      body.raw(chunk);
    }
    return body.take();
  } catch (error) {
    if (error instanceof HttpError) throw error;
    throw new HttpError("badArguments", `the body did not all arrive: ${messageOf(error)}`);
  } finally {
    // A client may not read the refusal until it has sent the rest.
    request.resume();
  }
}

function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body));
  } catch (error) {
    throw new HttpError("badArguments", `the body is not JSON: ${messageOf(error)}`);
  }
}

function checkLength(bytes: number, bytesMax: number): void {
  if (bytes > bytesMax) throw new HttpError("tooLarge", `a body has at most ${bytesMax} bytes`);
}
