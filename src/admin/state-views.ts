/** Znodes and sessions for the console, as far as the caller may see them. */

import { hex } from "../base/hex.js";
import {
  CONSOLE_BRANCH_ROWS,
  CONSOLE_DATA_BYTES_MAX,
  CONSOLE_EPHEMERALS_MAX,
  CONSOLE_PATH_LENGTH_MAX,
  CONSOLE_ROWS_MAX,
} from "../base/limits.js";
import { formatAddress } from "../config/addresses.js";
import { maySeePath } from "../node/reports/privacy.js";
import { isInRegistry } from "../protocol/registry/layout.js";
import { dataJson, statJson } from "../protocol/znode-json.js";
import { childPath } from "../state/path.js";
import { type Caller, expectKind } from "./caller.js";
import type { ServedNode } from "./site.js";
import type { BranchView, SessionsView, SessionView, ZnodeView } from "./views.js";

export function znodeView(caller: Caller, path: string, whole: boolean): ZnodeView {
  const { acl, stat } = expectKind(caller.read({ kind: "getAcl", path }), "nodeAcl");
  const view = { stat: statJson(stat), acl, inRegistry: isInRegistry(path) };
  const found = caller.read({ kind: "getData", path, watch: false });
  if (found.kind !== "nodeData") return { ...view, content: null };
  const { count } = expectKind(caller.read({ kind: "countDescendants", path }), "count");
  const cut = !whole && stat.dataLength > CONSOLE_DATA_BYTES_MAX;
  const data = found.data && Buffer.from(cut ? beginningOf(found.data) : found.data);
  // As text, JSON could take six bytes for each.
  const shown =
    whole && data ? { data: data.toString("base64"), encoding: "base64" as const } : dataJson(data);
  return { ...view, content: { ...shown, cut, subtreeCount: count + 1 } };
}

export function branchView(caller: Caller, path: string, after: string): BranchView {
  const page = caller.read({ kind: "listChildren", path, after, limit: CONSOLE_BRANCH_ROWS });
  const { names, more } = expectKind(page, "children");
  const children = names.map((name) => {
    const found = caller.read({ kind: "exists", path: childPath(path, name), watch: false });
    const stat = found.kind === "nodeStat" ? found.stat : null;
    return { name, childCount: stat?.numChildren ?? null, ephemeral: Boolean(stat?.ephemeralOwner) };
  });
  return { children, more };
}

/** Cut between characters, so that text stays text. */
function beginningOf(data: Uint8Array): Uint8Array {
  let end = CONSOLE_DATA_BYTES_MAX;
  while (end > CONSOLE_DATA_BYTES_MAX - 3 && (data[end] ?? 0) >> 6 === 0b10) end--;
  return data.subarray(0, end);
}

export function firstOf<Item>(items: Iterable<Item>, count: number): Item[] {
  const first: Item[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}

export function sessionsView(caller: Caller, { report, replica }: ServedNode): SessionsView {
  const connections = new Map<bigint, SessionView["connection"]>();
  for (const { session, address, port, traffic } of report.connections()) {
    if (session === null) continue;
    const { id, protocol } = session;
    connections.set(id, { address: formatAddress(address, port), protocol, requests: traffic.received });
  }
  const sessions = firstOf(report.sessions(), CONSOLE_ROWS_MAX).map(
    ({ id, timeoutMs, expiresInMs, ephemerals }) => ({
      id: hex(id),
      timeoutMs,
      expiresInMs,
      connection: connections.get(id) ?? null,
      ephemeralCount: ephemerals.size,
      ephemerals: firstOf(ephemerals, CONSOLE_EPHEMERALS_MAX).filter(
        (path) =>
          path.length <= CONSOLE_PATH_LENGTH_MAX && maySeePath(replica.state.tree, path, caller.sender),
      ),
    }),
  );
  return { total: report.state().sessions, sessions };
}
