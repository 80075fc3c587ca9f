import { highHalf, lowHalf } from "../base/halves.js";
import { encodeInParts, type WriteMessage } from "../base/protobuf.js";

const PREFIX_BYTES = 4;
const FIRST_CAPACITY_BYTES = 256;
const NEXT_CAPACITY_BYTES_MAX = 64 * 1024;
const EMPTY = Buffer.alloc(0);
const EMPTY_VIEW = new DataView(new ArrayBuffer(0));

/** Gathers big-endian fields and length-prefixed frames, so that a socket gets them in one write. */
export class FrameWriter {
  private buffer: Buffer = EMPTY;
  private view: DataView = EMPTY_VIEW;
  protected end = 0;
  private nextCapacityBytes = FIRST_CAPACITY_BYTES;

  get length(): number {
    return this.end;
  }

  frame(content: Uint8Array): void {
    this.int32(content.length);
    this.lasting(content);
  }

  /** A frame that holds a protobuf message. */
  message<Message>(write: WriteMessage<Message>, message: Message): void {
    const parts = encodeInParts(write, message);
    const start = this.reserve(PREFIX_BYTES + this.roomFor(parts.length));
    this.end = start + PREFIX_BYTES;
    parts.drain((part, lasting) => (lasting ? this.lasting(part) : this.raw(part)));
    this.endFrame(start);
  }

  /** Leaves room for a length. Give the result to `endFrame` after writing the content. */
  beginFrame(): number {
    return this.reserve(PREFIX_BYTES);
  }

  endFrame(start: number): void {
    this.view.setInt32(start, this.bytesSince(start) - PREFIX_BYTES);
  }

  byte(value: number): void {
    const at = this.reserve(1);
    this.buffer[at] = value;
  }

  int32(value: number): void {
    const at = this.reserve(4);
    this.view.setInt32(at, value);
  }

  int64(value: bigint): void {
    const at = this.reserve(8);
    this.view.setInt32(at, highHalf(value));
    this.view.setInt32(at + 4, lowHalf(value));
  }

  /** A safe integer as 64 bits, without making a bigint. */
  int53(value: number): void {
    const at = this.reserve(8);
    this.view.setInt32(at, Math.floor(value / 2 ** 32));
    this.view.setInt32(at + 4, value | 0);
  }

  raw(bytes: Uint8Array): void {
    const at = this.reserve(bytes.length);
    this.buffer.set(bytes, at);
  }

  /** Bytes that never change, and so need not be copied. */
  lasting(bytes: Uint8Array): void {
    this.raw(bytes);
  }

  /** UTF-8 behind its length. */
  text(value: string): void {
    const start = this.reserve(PREFIX_BYTES + value.length * 3);
    this.end = start + PREFIX_BYTES + this.buffer.write(value, start + PREFIX_BYTES);
    this.endFrame(start);
  }

  /** Hands over all that was written and starts afresh. */
  take(): Buffer {
    const written = this.buffer.subarray(0, this.end);
    this.nextCapacityBytes = Math.min(Math.max(this.end + 64, FIRST_CAPACITY_BYTES), NEXT_CAPACITY_BYTES_MAX);
    this.buffer = EMPTY;
    this.view = EMPTY_VIEW;
    this.end = 0;
    return written;
  }

  /** What to set aside for a message of this length. */
  protected roomFor(messageBytes: number): number {
    return messageBytes;
  }

  protected bytesSince(start: number): number {
    return this.end - start;
  }

  private reserve(bytes: number): number {
    const start = this.end;
    this.end += bytes;
    if (this.end > this.buffer.length) this.grow(start);
    return start;
  }

  private grow(writtenBytes: number): void {
    const larger = Buffer.allocUnsafe(
      Math.max(this.end + 64, 2 * this.buffer.length, this.nextCapacityBytes),
    );
    if (writtenBytes > 0) this.buffer.copy(larger, 0, 0, writtenBytes);
    this.buffer = larger;
    this.view = new DataView(larger.buffer, larger.byteOffset, larger.length);
  }
}
