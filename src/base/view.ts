import { Buffer } from "node:buffer";

type View = new (memory: ArrayBufferLike, at: number, length: number) => Buffer;

/** Makes a Buffer over existing memory. `Buffer.from` and `subarray` end up here too, after calls into the runtime. */
export const BufferView: View = Reflect.get(Buffer, Symbol.species);
