/** The content of a file, out of its compression. A file that was cut short simply ends. */
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { constants, createGunzip } from "node:zlib";
import { uncompress } from "snappyjs";
import { isSystemError, messageOf } from "../../base/errors.js";
import { APACHE_RECORD_BYTES_MAX, MIB } from "../../base/limits.js";
import { Damage, RecordReader } from "./record-reader.js";

const SNAPPY_MAGIC = 0x82534e4150505900n;

export async function* plainBlocks(file: string): AsyncGenerator<Buffer, void> {
  yield* createReadStream(file, { highWaterMark: MIB });
}

/** As in ZooKeeper, the name tells the compression. */
export function snapshotBlocks(file: string): AsyncGenerator<Buffer, void> {
  if (file.endsWith(".gz")) return gzipBlocks(file);
  return file.endsWith(".snappy") ? snappyBlocks(file) : plainBlocks(file);
}

async function* gzipBlocks(file: string): AsyncGenerator<Buffer, void> {
  const gunzip = createGunzip({ finishFlush: constants.Z_SYNC_FLUSH });
  try {
    yield* pipeline(createReadStream(file), gunzip, () => {});
  } catch (error) {
    if (isSystemError(error)) throw error;
    throw new Damage(`gzip finds: ${messageOf(error)}`);
  }
}

/** snappy-java's framing: a header, and then blocks that each have their length in front. */
async function* snappyBlocks(file: string): AsyncGenerator<Buffer, void> {
  const reader = new RecordReader(plainBlocks(file));
  try {
    const [magic] = (await reader.next((input) => [input.zxid(), input.int32(), input.int32()])) ?? [];
    if (magic === undefined) return;
    if (magic !== SNAPPY_MAGIC) throw new Damage("it does not begin as a snappy file does");
    const nextBlock = (): Promise<Buffer | null | undefined> => reader.next((input) => input.bytes());
    for (let block = await nextBlock(); block; block = await nextBlock()) yield unpacked(block);
  } finally {
    await reader.close();
  }
}

function unpacked(block: Buffer): Buffer {
  try {
    return uncompress(block, APACHE_RECORD_BYTES_MAX);
  } catch (error) {
    throw new Damage(`snappy finds: ${messageOf(error)}`);
  }
}
