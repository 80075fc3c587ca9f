import fc from "fast-check";
import { expect, test } from "vitest";
import { lineOf } from "../../src/client/recipes/line.js";
import { fromSegment, toSegment } from "../../src/client/recipes/segment.js";
import { parseServers } from "../../src/client/servers.js";

test.each([
  ["a:1", ["a:1"], ""],
  ["a", ["a:2181"], ""],
  [" a:1 , b:2, ", ["a:1", "b:2"], ""],
  ["[::1]:5,[2001:db8::1]/app/x", ["[::1]:5", "[2001:db8::1]:2181"], "/app/x"],
  [["a:1", "b:2/app/"], ["a:1", "b:2"], "/app"],
  ["a:1/", ["a:1"], ""],
])("reads the servers %j", (text, names, prefix) => {
  const { servers, chroot } = parseServers(text);
  expect([servers.map(({ name }) => name), chroot.prefix]).toEqual([names, prefix]);
});

test.each([
  "",
  "/app",
  "a:0",
  "a:65536",
  "a:x",
  "::1:2181",
  "[a]:1",
  "a b:1",
  "zk://a:1",
  "a:1/x/../y",
  "a:1//x",
  "a:1/x,b:2/x",
])("refuses the servers %j", (text) => {
  expect(() => parseServers(text)).toThrow(expect.objectContaining({ code: "badArguments" }));
});

test("any text becomes one legal segment and comes back", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary", minLength: 1 }), (text) => {
      const segment = toSegment(text);
      expect(segment).not.toMatch(/^\.{1,2}$|[/\p{Cc}\u{d800}-\u{f8ff}\u{fff0}-\u{10ffff}]/u);
      expect(fromSegment(segment)).toBe(text);
    }),
    { examples: [["."], [".."], ["%2E"], ["a/b"]] },
  );
});

test("a line keeps its order where the counter wraps, and leaves out other children", () => {
  const names = [
    "c-read--2147483648",
    "notes",
    "a-lock-2147483646",
    "d-lock--2147483647",
    "b-lock-2147483647",
  ];
  expect(lineOf(names).map(({ name }) => name[0])).toEqual(["a", "b", "c", "d"]);
});
