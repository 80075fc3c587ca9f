import { totalmem } from "node:os";
import { MIB, STATE_HEAP_SHARE, TREE_MEMORY_SHARE } from "../base/limits.js";

/** What `--max-old-space-size` gives this process. Zero without the flag. */
export function givenHeapBytes(): number {
  const flags = [process.env.NODE_OPTIONS ?? "", ...process.execArgv].join(" ");
  return MIB * Number([...flags.matchAll(/--max.old.space.size=(\d+)/g)].at(-1)?.[1] ?? 0);
}

/** The memory of the machine, or what its cgroup allows. */
export function machineBytes(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}

/** Whoever has sized the heap for the state gets at least that much room for the znodes. */
export function defaultTreeBytesMax(memoryBytes = machineBytes(), heapBytes = givenHeapBytes()): number {
  return Math.floor(Math.max(TREE_MEMORY_SHARE * memoryBytes, STATE_HEAP_SHARE * heapBytes));
}
