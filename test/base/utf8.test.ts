import fc from "fast-check";
import { expect, test } from "vitest";
import { readUtf8 } from "../../src/base/utf8.js";

test("text is read as the decoder reads it, whatever was read before", () => {
  // Few bytes, so that texts repeat: ASCII, both halves of é, é in Latin-1, and the low byte of U+FFFD.
  const bytes = fc.array(fc.constantFrom(0x61, 0x62, 0xc3, 0xa9, 0xe9, 0xfd), { maxLength: 3 });
  const property = fc.property(fc.array(bytes, { maxLength: 50, size: "max" }), (texts) => {
    for (const text of texts) {
      const framed = Buffer.from([0x61, ...text, 0x61]);
      expect(readUtf8(framed, 1, framed.length - 1)).toBe(Buffer.from(text).toString());
    }
  });
  fc.assert(property, { seed: 1 });
});
