/** The changes that the console makes. Each is an ordinary write, with the caller's identities. */
import * as v from "valibot";
import { hex } from "../base/hex.js";
import type { Write } from "../generated/client.js";
import { expectKind } from "./caller.js";
import type { Endpoint } from "./endpoint.js";
import { jsonEndpoint, type RouteContext } from "./json-endpoint.js";
import { Lease } from "./registry/lease.js";
import { ROUTES } from "./registry/routes.js";
import { AclRequest } from "./registry/schemas.js";
import { HttpError } from "./replies.js";
import { type BodyFormat, JSON_AND_DATA } from "./request.js";

const path = v.string();
const { acl } = AclRequest.entries;
const data = v.instance(Buffer);
const version = v.pipe(v.number(), v.integer(), v.minValue(-(2 ** 31)), v.maxValue(2 ** 31 - 1));
/** A znode that was deleted and made again has its versions anew. */
const czxid = v.string();
const entries = v.array(v.string());

function edit<Input>(
  schema: v.GenericSchema<unknown, Input>,
  writeOf: (input: Input, context: RouteContext) => Write | Promise<Write>,
  format?: BodyFormat,
): Endpoint {
  return jsonEndpoint(
    "POST",
    schema,
    async (context, input) => {
      const result = await Lease.writeOnce(
        context.node,
        await context.identify(),
        await writeOf(input, context),
      );
      if (result.kind === "failure") throw HttpError.of(result);
      return result.kind === "created" ? { path: result.path } : {};
    },
    format,
  );
}

/** Refuses a change to a znode that is no longer the one that the user saw, or has other znodes below it. */
async function checkUnchanged(
  { identify, node }: RouteContext,
  seen: { path: string; czxid: string; count?: number },
): Promise<void> {
  const caller = await identify();
  await caller.catchUp();
  const { stat } = expectKind(caller.read({ kind: "getAcl", path: seen.path }), "nodeAcl");
  if (hex(stat.czxid) !== seen.czxid)
    throw new HttpError("badVersion", "the znode was deleted and made again");
  if (seen.count !== undefined && seen.count !== node.replica.state.tree.find(seen.path)?.subtreeCount)
    throw new HttpError("badVersion", "the subtree has another number of znodes now");
}

export const EDITS: Readonly<Record<string, Endpoint>> = {
  "/console/create": edit(
    v.strictObject({
      path,
      data,
      acl,
      mode: v.picklist(["persistent", "persistentSequential", "container"]),
    }),
    (input) => ({ kind: "create", ...input, ttlMs: 0, parents: "persistent" }),
    JSON_AND_DATA,
  ),
  "/console/set": edit(
    v.strictObject({ path, data, version, czxid }),
    async (input, context) => {
      await checkUnchanged(context, input);
      return { kind: "setData", ...input };
    },
    JSON_AND_DATA,
  ),
  "/console/set-acl": edit(v.strictObject({ path, acl, version, czxid }), async (input, context) => {
    await checkUnchanged(context, input);
    return { kind: "setAcl", ...input };
  }),
  "/console/delete": edit(
    v.strictObject({ path, version, czxid, count: v.number() }),
    async (input, context) => {
      // A znode whose subtree the caller may not count is offered alone, and the server refuses it if it has children.
      const alone = input.count === 1;
      await checkUnchanged(context, { ...input, count: alone ? undefined : input.count });
      return { kind: alone ? "delete" : "deleteTree", ...input };
    },
  ),
  "/console/whitelist": edit(
    v.strictObject({ service: v.nullable(v.string()), add: entries, remove: entries }),
    (input) => ({
      kind: "editWhitelist",
      ...input,
    }),
  ),
  ...Object.fromEntries(
    ["edit", "unregister", "configure"].map((name) => [
      `/console/registry/${name}`,
      ROUTES[`/v1/registry/${name}`] as Endpoint,
    ]),
  ),
};
