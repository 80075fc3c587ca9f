import type { Zxid } from "../zab/zxid.js";
import { type FrozenZnode, walk, type Znode } from "./znode.js";

const POINTER_BYTES = 24;
const ORIGINAL_OVERHEAD_BYTES = 400;

/**
 * A subtree exactly as it was at one zxid, to be read in slices while the tree moves on. Making one
 * copies only pointers; a node is copied when it is about to change.
 */
export class TreeImage {
  private readonly nodes: Znode[] = [];
  private readonly depths: number[] = [];
  private readonly originals = new Map<Znode, FrozenZnode>();
  private position = 0;
  private originalBytes = 0;

  constructor(
    top: Znode,
    recursive: boolean,
    readonly zxid: Zxid,
    /** Stops the copying. Call it when done or giving up. */
    readonly close: () => void,
  ) {
    const add = (node: Znode, depth: number): void => {
      this.nodes.push(node);
      this.depths.push(depth);
    };
    if (recursive) walk(top, add);
    else add(top, 0);
  }

  get finished(): boolean {
    return this.position === this.nodes.length;
  }

  /** An estimate of the memory that it holds. */
  get weightBytes(): number {
    return POINTER_BYTES * this.nodes.length + this.originalBytes;
  }

  beforeChange(node: Znode): void {
    if (node.czxid > this.zxid || this.originals.has(node)) return;
    this.originals.set(node, node.freeze());
    this.originalBytes += ORIGINAL_OVERHEAD_BYTES + node.dataLength;
  }

  /** Depth first, with parents first. */
  next(): { readonly node: FrozenZnode; readonly depth: number } | undefined {
    const node = this.nodes[this.position];
    if (node === undefined) return undefined;
    return { node: this.originals.get(node) ?? node.freeze(), depth: this.depths[this.position++] as number };
  }
}
