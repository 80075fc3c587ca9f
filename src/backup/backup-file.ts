/** Writes and reads the file that proto/backup.proto describes. */
import { createHash, randomBytes } from "node:crypto";
import { type FileHandle, open, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf, isSystemError, messageOf, OperatorError } from "../base/errors.js";
import { BACKUP_FRAME_BYTES_MAX, MIB } from "../base/limits.js";
import { decode, encode } from "../base/protobuf.js";
import { flushDirectory } from "../base/system/durable.js";
import { type BackupHeader, readBackupHeader, writeBackupHeader } from "../generated/backup.js";
import { FrameReader } from "../net/frame-reader.js";
import { FrameWriter } from "../net/frame-writer.js";

const BACKUP_FORMAT_VERSION = 2;
const MAGIC = Buffer.from("ZABKBKUP");
const PREAMBLE_BYTES = MAGIC.length + 4;
const CHECKSUM_BYTES = 32;

export interface Image {
  /** The version of the cluster that it came from. Default: 1. */
  readonly format?: number;
  readonly header: BackupHeader;
  /** Encoded SnapshotParts. */
  readonly chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export interface BackupSummary extends BackupHeader {
  readonly bytes: number;
}

/** Gives a failure of the file system its remedy. Any other error passes as it is. */
function explain(error: unknown, action: string, remedy: string): unknown {
  if (!isSystemError(error)) return error;
  return new OperatorError(`cannot ${action}: ${messageOf(error)}. ${remedy}`, { cause: error });
}

/**
 * The file appears whole or not at all, and an earlier one stays until then. `makeImage` is called
 * only once the file is known to be writable.
 */
export async function writeBackupFile(path: string, makeImage: () => Promise<Image>): Promise<BackupSummary> {
  // The rename would replace a device, or fail only after all the work.
  if ((await stat(path).catch(() => null))?.isFile() === false) {
    throw new OperatorError(`${path} is not a regular file. Name a file for the backup.`);
  }
  const temporary = `${path}.${randomBytes(4).toString("hex")}.partial`;
  let file: FileHandle | undefined;
  try {
    file = await open(temporary, "wx", 0o600);
    const image = await makeImage();
    const bytes = await writeImage(file, image);
    await file.sync();
    await rename(temporary, path);
    flushDirectory(dirname(path));
    return { ...image.header, bytes };
  } catch (error) {
    if (file !== undefined) await rm(temporary, { force: true });
    throw explain(error, `write ${path}`, "Check the folder, its permissions and its free space.");
  } finally {
    await file?.close();
  }
}

async function writeImage(file: FileHandle, { format = 1, header, chunks }: Image): Promise<number> {
  const hash = createHash("sha256");
  const output = new FrameWriter();
  let bytes = CHECKSUM_BYTES;
  output.raw(MAGIC);
  output.int32(format);
  output.frame(encode(writeBackupHeader, header));
  for await (const chunk of chunks) {
    output.frame(chunk);
    const gathered = output.take();
    hash.update(gathered);
    bytes += gathered.length;
    await file.appendFile(gathered);
  }
  await file.appendFile(hash.digest());
  return bytes;
}

/** A backup whose checksum holds. It stays open, so that a new file of the same name cannot be mixed in. */
export class BackupFile {
  private constructor(
    private readonly path: string,
    private readonly file: FileHandle,
    /** Without the checksum. */
    private readonly bytes: number,
    readonly checksum: Buffer,
  ) {}

  static async open(path: string): Promise<BackupFile> {
    let file: FileHandle | undefined;
    try {
      const stats = await stat(path);
      const foreign = new OperatorError(
        `${path} is not a zabkeeper backup. Make one with \`zabkeeper backup\` or \`zabkeeper import\`.`,
      );
      if (!stats.isFile()) throw foreign;
      file = await open(path, "r");
      const { buffer: preamble } = await file.read(Buffer.alloc(PREAMBLE_BYTES), { position: 0 });
      if (!preamble.subarray(0, MAGIC.length).equals(MAGIC)) throw foreign;
      const bytes = Math.max(stats.size - CHECKSUM_BYTES, PREAMBLE_BYTES);
      const { buffer: checksum } = await file.read(Buffer.alloc(CHECKSUM_BYTES), { position: bytes });
      const backup = new BackupFile(path, file, bytes, checksum);
      await backup.verify(preamble.readUInt32BE(MAGIC.length));
      return backup;
    } catch (error) {
      await file?.close();
      throw explain(
        error,
        `read ${path}`,
        codeOf(error) === "ENOENT" ? "Check the path." : "Check its permissions.",
      );
    }
  }

  async read(): Promise<Image> {
    const frames = this.frames();
    const { value = Buffer.alloc(0) } = await frames.next();
    return { header: decode(readBackupHeader, value), chunks: frames };
  }

  describeDamage(damage: string): OperatorError {
    return new OperatorError(
      `${this.path} is damaged: ${damage}. Use another copy of it, or another backup.`,
    );
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async verify(version: number): Promise<void> {
    const hash = createHash("sha256");
    for await (const block of this.blocks(0)) hash.update(block);
    if (!hash.digest().equals(this.checksum)) throw this.describeDamage("it fails its checksum");
    if (version > BACKUP_FORMAT_VERSION) {
      throw new OperatorError(
        `${this.path} has format ${version}, and this release reads up to format ${BACKUP_FORMAT_VERSION}. ` +
          "Run a newer zabkeeper.",
      );
    }
  }

  private async *blocks(start: number): AsyncGenerator<Buffer> {
    for (let position = start; position < this.bytes; ) {
      const block = Buffer.allocUnsafe(Math.min(MIB, this.bytes - position));
      const { bytesRead } = await this.file.read(block, { position });
      if (bytesRead === 0) throw this.describeDamage("it is cut short");
      position += bytesRead;
      yield block.subarray(0, bytesRead);
    }
  }

  private async *frames(): AsyncGenerator<Buffer, undefined> {
    const input = new FrameReader(BACKUP_FRAME_BYTES_MAX);
    for await (const block of this.blocks(PREAMBLE_BYTES)) {
      input.push(block);
      for (let frame = input.next(); frame !== undefined; frame = input.next()) yield frame;
    }
  }
}
