import { KIB } from "../../base/limits.js";
import { BufferView } from "../../base/view.js";

/** Past this, a native comparison is worth its call. */
const SHORT_NAME_BYTES = 64;
const KEPT_BYTES = 64 * KIB;
/** Names are compared four bytes at a time, so a read may pass the end. */
const OVERREAD_BYTES = 3;

/** Memory that can be read both ways. */
export class Bytes {
  readonly buffer: Buffer;
  readonly view: DataView;
  private readonly memory: ArrayBufferLike;

  constructor(length: number) {
    this.memory = Buffer.allocUnsafeSlow(length + OVERREAD_BYTES).buffer;
    this.buffer = this.slice(0, length);
    this.view = new DataView(this.memory);
  }

  /** A view. */
  slice(at: number, length: number): Buffer {
    return new BufferView(this.memory, at, length);
  }

  copyTo(target: Bytes, targetAt: number, at: number, length: number): void {
    if (length > SHORT_NAME_BYTES) this.buffer.copy(target.buffer, targetAt, at, at + length);
    else for (let n = 0; n < length; n++) target.buffer[targetAt + n] = this.buffer[at + n] as number;
  }
}

/**
 * A name as bytes, to be stored or searched for. Each UTF-16 unit is encoded by itself, so the bytes sort
 * as the strings do. That is UTF-8 for any name that a znode may have.
 */
class NameKey {
  private readonly kept = new Bytes(KEPT_BYTES);
  bytes = this.kept;
  length = 0;

  set(text: string, start = 0, end = text.length): void {
    this.bytes = 3 * (end - start) <= KEPT_BYTES ? this.kept : new Bytes(3 * (end - start));
    const { buffer } = this.bytes;
    let at = 0;
    for (let index = start; index < end; index++) {
      const unit = text.charCodeAt(index);
      if (unit < 0x80) {
        buffer[at++] = unit;
        continue;
      }
      if (unit >= 0x800) buffer[at++] = 0xe0 | (unit >> 12);
      buffer[at++] = unit >= 0x800 ? 0x80 | ((unit >> 6) & 0x3f) : 0xc0 | (unit >> 6);
      buffer[at++] = 0x80 | (unit & 0x3f);
    }
    this.length = at;
  }

  /** Below zero if this sorts before the other name. */
  compare(other: Bytes, otherAt: number, otherLength: number): number {
    const { length } = this;
    const common = Math.min(length, otherLength);
    if (common > SHORT_NAME_BYTES)
      return this.bytes.buffer.compare(other.buffer, otherAt, otherAt + otherLength, 0, length);
    const { view } = this.bytes;
    for (let at = 0; at < common; at += 4) {
      const spareBits = at + 4 > common ? 8 * (at + 4 - common) : 0;
      const own = view.getUint32(at) >>> spareBits;
      const theirs = other.view.getUint32(otherAt + at) >>> spareBits;
      if (own !== theirs) return own < theirs ? -1 : 1;
    }
    return length - otherLength;
  }
}

/** One for all tables, so that a search allocates nothing. Set it just before each use. */
export const KEY = new NameKey();
