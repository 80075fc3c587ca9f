import protobuf from "protobufjs/minimal.js";
import { readUtf8 } from "./utf8.js";
import { BufferView } from "./view.js";

/** So many bytes of a varint hold 49 bits, which a number adds up exactly. */
const EXACT_VARINT_BYTES = 7;

/** A Reader with quicker ways to the kinds of field that every write and every stored znode has. */
export class Decoding extends protobuf.BufferReader {
  private memory: ArrayBufferLike | null = null;

  constructor(bytes: Uint8Array) {
    super(bytes instanceof Buffer ? bytes : new BufferView(bytes.buffer, bytes.byteOffset, bytes.length));
  }

  override raw(start: number, end: number): Buffer {
    this.memory ??= this.buf.buffer;
    return new BufferView(this.memory, this.buf.byteOffset + start, end - start);
  }

  override string(): string {
    const length = this.size();
    const start = this.pos;
    this.skip(length);
    return readUtf8(this.buf as Buffer, start, this.pos);
  }

  /** An int64 or a uint64, which must be a safe integer to be exact. */
  number(kind: "int64" | "uint64"): number {
    const { buf, pos } = this;
    const end = Math.min(pos + EXACT_VARINT_BYTES, this.len);
    for (let at = pos, value = 0, weight = 1; at < end; weight *= 0x80) {
      const byte = buf[at++] as number;
      value += (byte & 0x7f) * weight;
      if (byte >= 0x80) continue;
      this.pos = at;
      return value;
    }
    const { low, high, unsigned } = this[kind]();
    return (unsigned ? high >>> 0 : high) * 2 ** 32 + (low >>> 0);
  }
}
