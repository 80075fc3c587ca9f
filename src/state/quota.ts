/** Quotas as zkCli sets them: nodes under /zookeeper/quota that mirror the paths they limit. */

import { QUOTA_TEXT_BYTES_MAX } from "../base/limits.js";
import type { Failure } from "../generated/client.js";
import { QUOTA_PATH } from "./built-in.js";
import { failure } from "./results.js";
import type { Transaction } from "./transaction.js";
import type { Tree } from "./tree.js";
import type { Znode } from "./znode.js";

const LIMITS_NAME = "zookeeper_limits";
const MIRROR_PREFIX = `${QUOTA_PATH}/`;
const STATS_SUFFIX = "/zookeeper_stats";

/** Reads one figure of `count=5,bytes=-1=;byteHardLimit=900;countHardLimit=5`. Below zero is no limit. */
function limitOf(limits: Znode, key: string): number {
  const text = limits.data?.toString("latin1", 0, QUOTA_TEXT_BYTES_MAX) ?? "";
  return Number(new RegExp(`(?:^|[,;])${key}=(-?\\d+)`).exec(text)?.[1] ?? -1);
}

function usageOf(top: Znode | undefined): { count: number; dataBytes: number } {
  return { count: top?.subtreeCount ?? 0, dataBytes: top?.subtreeDataBytes ?? 0 };
}

/** Goes down the mirror of the path for as far as there is one. */
function nearestQuota(tree: Tree, path: string): { top: string; limits: Znode } | null {
  let nearest: { top: string; limits: Znode } | null = null;
  let mirror = tree.find(QUOTA_PATH);
  let end = 0;
  for (const name of path.split("/").slice(1)) {
    mirror = mirror?.child(name);
    if (mirror === undefined) break;
    end += 1 + name.length;
    const limits = mirror.child(LIMITS_NAME);
    if (limits !== undefined) nearest = { top: path.slice(0, end), limits };
  }
  return nearest;
}

/** Refuses growth past a hard limit of the nearest quota above the path. */
export function checkQuota(
  tree: Tree,
  path: string,
  growth: { readonly count: number; readonly dataBytes: number },
  transaction: Transaction,
): Failure | null {
  const quota = nearestQuota(tree, path);
  if (quota === null) return null;
  const { top, limits } = quota;
  const usage = usageOf(tree.find(top));
  const exceeds = (key: string, measure: "count" | "dataBytes"): boolean => {
    const limit = limitOf(limits, key);
    return limit >= 0 && growth[measure] > 0 && usage[measure] + growth[measure] > limit;
  };
  if (exceeds("countHardLimit", "count") || exceeds("byteHardLimit", "dataBytes")) {
    return failure("quotaExceeded", `the quota of ${top} is used up`);
  }
  if (exceeds("count", "count") || exceeds("bytes", "dataBytes")) transaction.exceededSoftQuota = top;
  return null;
}

/** The present text of a quota's stats node; null for any other path. */
export function quotaStatsText(tree: Tree, path: string): string | null {
  if (!path.startsWith(MIRROR_PREFIX) || !path.endsWith(STATS_SUFFIX)) return null;
  const top = path.slice(QUOTA_PATH.length, -STATS_SUFFIX.length);
  if (top === "") return null;
  const { count, dataBytes } = usageOf(tree.find(top));
  return `count=${count},bytes=${dataBytes}`;
}
