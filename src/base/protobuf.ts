/** What the generated code needs beyond protobufjs, and the entry points for using that code. */
import type { Writer } from "protobufjs/minimal.js";
import { Decoding } from "./decoding.js";
import { Encoding } from "./encoding.js";
import { highHalf, joinHalves, lowHalf } from "./halves.js";

export const NO_BYTES: Uint8Array = Buffer.alloc(0);

export type WriteMessage<Message> = (writer: Writer, message: Message) => void;

const FIRST_FIELD_TAG = 0x0a;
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
export function decode<Message>(
  read: (reader: Decoding, end: number) => Message,
  bytes: Uint8Array,
): Message {
  return read(new Decoding(bytes), bytes.length);
}

/** The items of a message whose only field, number 1, is a list. Only one at a time takes memory. */
export function* decodeEach<Item>(
  read: (reader: Decoding, end: number) => Item,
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

export function readUnsignedBig(reader: Decoding): bigint {
  const low = reader.fixed32();
  return joinHalves(reader.fixed32(), low);
}

export function readSignedBig(reader: Decoding): bigint {
  return BigInt.asIntN(64, readUnsignedBig(reader));
}

export function nestedEnd(reader: Decoding, outerEnd: number): number {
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
