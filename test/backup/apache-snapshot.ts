import { appendFileSync } from "node:fs";
import { ADLER_START, adler32 } from "../../src/backup/apache/record-reader.js";
import { FrameWriter } from "../../src/net/frame-writer.js";

/** Writes a snapshot as ZooKeeper 3.5 would, with so many znodes of 100 bytes below the root. */
export function writeApacheSnapshot(file: string, count: number) {
  const [output, data] = [new FrameWriter(), Buffer.alloc(100, "x")];
  let checksum = ADLER_START;
  const flush = () => {
    const bytes = output.take();
    checksum = adler32(bytes, checksum);
    appendFileSync(file, bytes);
  };
  output.raw(Buffer.from("ZKSN"));
  // The version, the database's id in two halves, and no sessions or ACLs.
  for (const value of [2, -1, -1, 0, 0]) output.int32(value);
  for (let index = 0; index <= count; index++) {
    output.text(index === 0 ? "" : `/n${index}`);
    output.frame(data);
    for (const value of [-1, index, index, 1.7e12, 1.7e12]) output.int53(value);
    for (const value of [0, index === 0 ? count : 0, 0]) output.int32(value);
    for (const value of [0, index]) output.int53(value);
    if (index % 10_000 === 0) flush();
  }
  output.text("/");
  flush();
  output.int53(checksum);
  output.text("/");
  flush();
}
