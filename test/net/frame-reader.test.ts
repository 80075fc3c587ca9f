import { expect, test } from "vitest";
import { FrameReader } from "../../src/net/frame-reader.js";

test("a frame that comes a byte at a time is whole, and is not kept as a Buffer for each", () => {
  const content = Buffer.from(Array.from({ length: 50_000 }, (_, index) => index % 251));
  const reader = new FrameReader(content.length);
  reader.push(Buffer.from([0, 0, content.length >> 8, content.length & 0xff]));
  for (let at = 0; at < content.length; at++) {
    if (reader.next() !== undefined) expect.unreachable("the frame is not complete");
    reader.push(content.subarray(at, at + 1));
  }
  expect(reader.chunks.length).toBeLessThan(100);
  expect(reader.next()?.equals(content)).toBe(true);
});
