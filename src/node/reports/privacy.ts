/** What a report may tell of paths and of people. */
import { createHash } from "node:crypto";
import type { SecurityConfig } from "../../config/server-config.js";
import type { Identity } from "../../generated/client.js";
import { type Principal, permits, READ } from "../../state/acl.js";
import type { Tree } from "../../state/tree.js";
import type { Znode } from "../../state/znode.js";

/**
 * A path spells out its ancestors' names, so the viewer must be able to read all of those, and the znode
 * too. Only the znode itself may be missing: a deleted ancestor's ACL is no longer known.
 */
export function maySeePath(tree: Tree, path: string, viewer: Principal): boolean {
  if (viewer.privileged) return true;
  let node: Znode | undefined = tree.find("/");
  for (const name of path.split("/").filter(Boolean)) {
    if (node === undefined || !permits(node.acl, READ, viewer)) return false;
    node = node.child(name);
  }
  return node === undefined || permits(node.acl, READ, viewer);
}

/** As `scheme:name`. A digest's hash is left out, as it would let a reader guess the password. */
export function usersOf(identities: readonly Identity[], { digestHash }: SecurityConfig): string[] {
  return identities.flatMap(({ scheme, id }) => {
    if (scheme === "digest") {
      const [user = "", hash] = id.split(":");
      // A credential with no colon is its own user's name, and is likely a password.
      const userHash = createHash(digestHash ?? "sha1").update(user);
      return `digest:${hash === userHash.digest("base64") ? "" : user}`;
    }
    return scheme === "sasl" || scheme === "x509" ? `${scheme}:${id}` : [];
  });
}
