import protobuf from "protobufjs/minimal.js";
import { readUtf8 } from "./utf8.js";
import { BufferView } from "./view.js";

/** A Reader with quicker ways to bytes and text. */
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
}
