/** Jute, ZooKeeper's encoding: big-endian fields with no tags. A length or count of -1 is null. */
import { readUtf8 } from "../../base/utf8.js";
import type { AclEntry, Stat } from "../../generated/client.js";
import { ProtocolError } from "../../net/frame-reader.js";
import type { FrameWriter } from "../../net/frame-writer.js";

const NULL_LENGTH = -1;

/** Nearly every create carries this list, so all of them share it. Nothing may change it. */
export const OPEN_ACL: AclEntry[] = [{ permissions: 31, scheme: "world", id: "anyone" }];
const OPEN_ACL_BYTES = Buffer.from("\0\0\0\x01\0\0\0\x1f\0\0\0\x05world\0\0\0\x06anyone", "latin1");

/** Reads the fields of one frame. Each method throws a ProtocolError where the frame ends too soon. */
export class JuteReader {
  private offset = 0;

  constructor(private readonly frame: Buffer) {}

  get remainingBytes(): number {
    return this.frame.length - this.offset;
  }

  byte(): number {
    return this.frame[this.advance(1)] as number;
  }

  bool(): boolean {
    return this.byte() !== 0;
  }

  int32(): number {
    const { frame } = this;
    const at = this.advance(4);
    return (
      ((frame[at] as number) << 24) |
      ((frame[at + 1] as number) << 16) |
      ((frame[at + 2] as number) << 8) |
      (frame[at + 3] as number)
    );
  }

  int64(): bigint {
    return this.frame.readBigInt64BE(this.advance(8));
  }

  zxid(): bigint {
    return this.frame.readBigUInt64BE(this.advance(8));
  }

  /** A time or a duration, which loses precision only far outside its valid range. */
  int53(): number {
    return this.int32() * 2 ** 32 + (this.int32() >>> 0);
  }

  /** A view of the frame. */
  bytes(): Buffer | null {
    const length = this.int32();
    if (length === NULL_LENGTH) return null;
    return this.frame.subarray(this.advance(length), this.offset);
  }

  /** Invalid UTF-8 becomes U+FFFD, which no valid path contains. */
  nullableText(): string | null {
    const length = this.int32();
    if (length === NULL_LENGTH) return null;
    return readUtf8(this.frame, this.advance(length), this.offset);
  }

  /** Null reads as empty, because kazoo writes every empty string as null. */
  text(): string {
    return this.nullableText() ?? "";
  }

  texts(): string[] {
    const texts: string[] = [];
    for (let left = this.int32(); left > 0; left--) texts.push(this.text());
    return texts;
  }

  acl(): AclEntry[] {
    if (this.skipIfNext(OPEN_ACL_BYTES)) return OPEN_ACL;
    const acl: AclEntry[] = [];
    for (let left = this.int32(); left > 0; left--) {
      acl.push({ permissions: this.int32(), scheme: this.text(), id: this.text() });
    }
    return acl;
  }

  stat(): Stat {
    return {
      czxid: this.zxid(),
      mzxid: this.zxid(),
      ctime: this.int53(),
      mtime: this.int53(),
      version: this.int32(),
      cversion: this.int32(),
      aversion: this.int32(),
      ephemeralOwner: this.int64(),
      dataLength: this.int32(),
      numChildren: this.int32(),
      pzxid: this.zxid(),
    };
  }

  private skipIfNext(expected: Buffer): boolean {
    const { frame, offset } = this;
    if (this.remainingBytes < expected.length) return false;
    for (let index = 0; index < expected.length; index++) {
      if (frame[offset + index] !== expected[index]) return false;
    }
    this.offset += expected.length;
    return true;
  }

  private advance(bytes: number): number {
    const start = this.offset;
    if (bytes < 0 || bytes > this.frame.length - start) {
      throw new ProtocolError(`a field of ${bytes} bytes does not fit in its frame`);
    }
    this.offset = start + bytes;
    return start;
  }
}

export function writeBytes(output: FrameWriter, bytes: Uint8Array | null): void {
  if (bytes === null) output.int32(NULL_LENGTH);
  else output.frame(bytes);
}

/**
 * As ZooKeeper writes any text: each half of a surrogate pair as three bytes of its own. No node's path
 * has such a pair, so this is only for the path of a sync, which is echoed unchecked.
 */
export function writeEchoedText(output: FrameWriter, text: string): void {
  const start = output.beginFrame();
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit >= 0x800) {
      output.byte(0xe0 | (unit >> 12));
      output.byte(0x80 | ((unit >> 6) & 0x3f));
    } else if (unit >= 0x80) {
      output.byte(0xc0 | (unit >> 6));
    }
    output.byte(unit < 0x80 ? unit : 0x80 | (unit & 0x3f));
  }
  output.endFrame(start);
}

export function writeTexts(output: FrameWriter, texts: readonly string[]): void {
  output.int32(texts.length);
  for (const text of texts) output.text(text);
}

export function writeAcl(output: FrameWriter, acl: readonly AclEntry[]): void {
  output.int32(acl.length);
  for (const entry of acl) {
    output.int32(entry.permissions);
    output.text(entry.scheme);
    output.text(entry.id);
  }
}

export function writeStat(output: FrameWriter, stat: Stat): void {
  output.int64(stat.czxid);
  output.int64(stat.mzxid);
  output.int53(stat.ctime);
  output.int53(stat.mtime);
  output.int32(stat.version);
  output.int32(stat.cversion);
  output.int32(stat.aversion);
  output.int64(stat.ephemeralOwner);
  output.int32(stat.dataLength);
  output.int32(stat.numChildren);
  output.int64(stat.pzxid);
}
