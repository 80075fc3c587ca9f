/** The waiting line behind locks, semaphores, elections and barriers: ephemeral sequential nodes. */
import { randomBytes } from "node:crypto";
import { abortable, onAbort } from "../abort.js";
import { hasCode } from "../errors.js";
import type { Data } from "../types.js";
import { OwnNode } from "./own-node.js";
import { orNull, type Scope } from "./recipe.js";

/** Readers stand only behind `lock` nodes. A `lock` node stands behind all. */
export type PlaceKind = "lock" | "read";

export interface Place {
  readonly name: string;
  readonly kind: PlaceKind;
  readonly sequence: number;
}

/** The places among a node's children, first come first. */
export function lineOf(names: Iterable<string>): Place[] {
  const places = [...names].flatMap((name): Place[] => {
    const [, kind, digits] = /(lock|read)-(-?\d{9,10})$/.exec(name) ?? [];
    return kind === "lock" || kind === "read" ? [{ name, kind, sequence: Number(digits) }] : [];
  });
  // The counter is a 32-bit integer that wraps.
  return places.sort((a, b) => (a.sequence - b.sequence) | 0);
}

export async function readLine({ client, path }: Scope, signal: AbortSignal): Promise<Place[]> {
  return lineOf((await orNull(client.children(path, { signal })))?.names ?? []);
}

export function joinLine(scope: Scope, kind: PlaceKind, data: Data, signal: AbortSignal): Promise<OwnNode> {
  // The counter restarts with its parent, so without this part a late delete could hit another's node.
  return OwnNode.create(scope, `${randomBytes(8).toString("hex")}-${kind}-`, data, true, signal);
}

/** The last `permits` places that keep this one waiting, or none if it is its turn. One of them must go first. */
export async function blockersOf(
  scope: Scope,
  node: OwnNode,
  permits: number,
  signal: AbortSignal,
): Promise<Place[]> {
  const line = await readLine(scope, signal);
  const index = line.findIndex(({ name }) => name === node.name);
  if (index < 0) await abortable(fired(node.signal), signal);
  node.signal.throwIfAborted();
  const ahead = line.slice(0, index).filter(({ kind }) => kind === "lock" || line[index]?.kind === "lock");
  return ahead.length < permits ? [] : ahead.slice(-permits);
}

export function fired(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => onAbort(signal, resolve));
}

/** Waits until one of the places changes, or the waiter's own node does. */
export async function waitBehind(
  scope: Scope,
  node: OwnNode,
  places: readonly Place[],
  signal: AbortSignal,
): Promise<void> {
  const paths = places.map(({ name }) => `${scope.path}/${name}`);
  const woken = new AbortController();
  const watch = (): void => woken.abort();
  const forgets = [signal, node.signal].map((each) => onAbort(each, watch));
  try {
    // Unlike `exists`, `get` leaves no watch on a node that is already gone.
    const reads = paths.map((path) => scope.client.get(path, { watch, signal: woken.signal }));
    await Promise.all(reads);
    await fired(woken.signal);
  } catch (error) {
    if (!woken.signal.aborted && !hasCode(error, "noNode")) throw error;
  } finally {
    woken.abort();
    for (const forget of forgets) forget();
    for (const path of paths) scope.client.unwatch(path, watch);
  }
  signal.throwIfAborted();
}
