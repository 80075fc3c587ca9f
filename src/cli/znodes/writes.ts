import { hasCode } from "../../client/errors.js";
import { orNull } from "../../client/recipes/recipe.js";
import { parseAcl } from "./acl-text.js";
import { type Context, type Invocation, report } from "./context.js";
import { reportNode } from "./reads.js";
import { walk } from "./walk.js";

export async function create(context: Context, invocation: Invocation): Promise<void> {
  const { parents, sequential, ephemeral, container, ttl: ttlMs } = invocation;
  const acl = invocation.acl === undefined ? undefined : parseAcl(invocation.acl);
  const settings = { parents, sequential, ephemeral, container, ttlMs, acl, signal: context.signal };
  const { path, stat } = await context.client.create(invocation.path, invocation.bytes, settings);
  await reportNode(context, { ...invocation, path }, stat, {}, [path]);
}

export async function set(context: Context, invocation: Invocation): Promise<void> {
  const { path, bytes = null, version } = invocation;
  await reportNode(
    context,
    invocation,
    await context.client.set(path, bytes, { version, signal: context.signal }),
  );
}

export async function rm(context: Context, invocation: Invocation): Promise<void> {
  const { client, signal } = context;
  const { path, version, recursive, force } = invocation;
  let deleted = 0;
  try {
    if (recursive) deleted = await client.deleteTree(path, { version, signal });
    else deleted = await client.delete(path, { version, signal }).then(() => 1);
  } catch (error) {
    if (!(force && hasCode(error, "noNode"))) throw error;
  }
  await report(context, invocation, { path, deleted }, []);
}

export async function setAcl(context: Context, invocation: Invocation): Promise<void> {
  const { client, signal } = context;
  const { path, operand = "", version } = invocation;
  const acl = parseAcl(operand);
  if (invocation.recursive) {
    // The tree is read whole first, as the new ACL may forbid reading it.
    const paths: string[] = [];
    for await (const visit of walk(context, path)) {
      // Fails with the server's refusal before anything is changed, or a hidden subtree would be missed.
      if (visit.denied) await client.children(visit.path, { signal });
      paths.push(visit.path);
    }
    for (const below of paths.slice(1)) await orNull(client.setAcl(below, acl, { signal }));
  }
  await reportNode(context, invocation, await client.setAcl(path, acl, { version, signal }));
}
