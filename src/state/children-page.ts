import type { Znode } from "./znode.js";

function firstIndexAfter(sorted: readonly string[], name: string): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as string) <= name) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Up to `limit` of the children's names that follow `after`, in order, and how many follow in all. */
export function namesAfter(node: Znode, after: string, limit: number): { names: string[]; total: number } {
  const { family } = node;
  if (family !== null) family.sortedNames ??= [...family.children.keys()].sort();
  const sorted = family?.sortedNames ?? [];
  const start = firstIndexAfter(sorted, after);
  return { names: sorted.slice(start, start + limit), total: sorted.length - start };
}
