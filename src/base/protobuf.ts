/** What the generated code needs beyond protobufjs, and the entry points for using that code. */
import type { Reader, Writer } from "protobufjs/minimal.js";
import { Decoding } from "./decoding.js";
import { Encoding } from "./encoding.js";
import { highHalf, joinHalves, lowHalf } from "./halves.js";

export const NO_BYTES: Uint8Array = Buffer.alloc(0);

export type WriteMessage<Message> = (writer: Writer, message: Message) => void;

const FIRST_FIELD_TAG = 0x0a;
/** So many bytes of a varint hold 49 bits, which a number adds up exactly. */
const EXACT_VARINT_BYTES = 7;
const encoding = new Encoding();

/** Drain the result before anything else is encoded. */
export function encodeInParts<Message>(write: WriteMessage<Message>, message: Message): Encoding {
  encoding.clear();
  write(encoding, message);
  return encoding;
}

/** The result begins with `headroomBytes` for the caller to fill. */
export function encode<Message>(write: WriteMessage<Message>, message: Message, headroomBytes = 0): Buffer {
  const parts = encodeInParts(write, message);
  const bytes = Buffer.allocUnsafe(headroomBytes + parts.length);
  let at = headroomBytes;
  parts.drain((part) => {
    bytes.set(part, at);
    at += part.length;
  });
  return bytes;
}

/** Throws on malformed input. Byte fields of the result are views of `bytes`: copy those you keep. */
export function decode<Message>(read: (reader: Reader, end: number) => Message, bytes: Uint8Array): Message {
  return read(new Decoding(bytes), bytes.length);
}

/** The items of a message whose only field, number 1, is a list. Only one at a time takes memory. */
export function* decodeEach<Item>(
  read: (reader: Reader, end: number) => Item,
  bytes: Uint8Array,
): Generator<Item> {
  const reader = new Decoding(bytes);
  while (reader.pos < bytes.length) {
    const tag = reader.uint32();
    if (tag === FIRST_FIELD_TAG) yield read(reader, nestedEnd(reader, bytes.length));
    else reader.skipType(tag & 7);
  }
}

export function writeBig(writer: Writer, value: bigint): void {
  writer.fixed32(lowHalf(value)).fixed32(highHalf(value));
}

export function readUnsignedBig(reader: Reader): bigint {
  const low = reader.fixed32();
  return joinHalves(reader.fixed32(), low);
}

export function readSignedBig(reader: Reader): bigint {
  return BigInt.asIntN(64, readUnsignedBig(reader));
}

/** Exact for a safe integer. A short one is read without making a Long. */
export function readNumber(reader: Reader, kind: "int64" | "uint64"): number {
  const { buf, pos } = reader;
  const end = Math.min(pos + EXACT_VARINT_BYTES, reader.len);
  for (let at = pos, value = 0, weight = 1; at < end; weight *= 0x80) {
    const byte = buf[at++] as number;
    value += (byte & 0x7f) * weight;
    if (byte >= 0x80) continue;
    reader.pos = at;
    return value;
  }
  const { low, high, unsigned } = reader[kind]();
  return (unsigned ? high >>> 0 : high) * 2 ** 32 + (low >>> 0);
}

export function nestedEnd(reader: Reader, outerEnd: number): number {
  const length = reader.uint32();
  if (reader.pos + length > outerEnd) overrun("a nested message");
  return reader.pos + length;
}

export function missing(what: string): never {
  throw new Error(`malformed message: it lacks ${what}`);
}

export function overrun(what: string): never {
  throw new Error(`malformed message: ${what} runs past its end`);
}
