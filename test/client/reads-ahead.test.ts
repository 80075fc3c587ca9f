import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { footprintOf, ReadsAhead } from "../../src/client/reads-ahead.js";
import { create, Machine, remove, setData } from "../state/machine.js";

function isHeldBack(write, read) {
  const ahead = new ReadsAhead();
  ahead.add(footprintOf(read), 1);
  return [ahead.holdBack(footprintOf(write), 0), ahead.holdBack(footprintOf(write), 1)];
}

test("a write that changes a read's answer waits for that answer, and no longer", () => {
  const path = fc
    .array(fc.constantFrom("a", "a", "b", "a0000000000", "a0000000001"), { maxLength: 3 })
    .map((names) => `/${names.join("/")}`);
  const made = fc
    .tuple(
      path,
      fc.constantFrom("persistent", "persistentSequential"),
      fc.constantFrom("required", "container"),
    )
    .map(([at, mode, parents]) => ({ ...create(at), mode, parents }));
  const operation = fc.oneof(
    made,
    made,
    path.map((at) => remove(at)),
    path.map((at) => setData(at, "x")),
  );
  const multi = fc.array(operation, { maxLength: 3 }).map((operations) => ({ kind: "multi", operations }));
  let changes = 0;
  const property = fc.property(
    fc.array(fc.oneof(operation, multi)),
    fc.array(path, { minLength: 30 }),
    (writes, paths) => {
      const machine = new Machine();
      const reads = paths.map((at) => ({ kind: "exists", path: at, watch: false }));
      for (const write of writes) {
        const before = reads.map((read) => machine.read(read));
        machine.apply(write);
        for (const [index, read] of reads.entries()) {
          if (isDeepStrictEqual(machine.read(read), before[index])) continue;
          changes++;
          expect(isHeldBack(write, read)).toEqual([true, false]);
        }
      }
    },
  );
  fc.assert(property, { seed: 13, numRuns: 200 });
  expect(changes).toBeGreaterThan(500);
});

test.each([
  [
    "a multi",
    { kind: "multi", operations: [remove("/a/b"), create("/a/b"), { kind: "check", path: "/c/d" }] },
  ],
  ["a sequential create", { ...create("/a/n-"), mode: "ephemeralSequential" }],
  ["a create with parents", { ...create("/a/b/c"), parents: "container" }],
])("%s does not wait for a read elsewhere", (_, write) => {
  for (const path of ["/c/d", "/c/n-0000000001"])
    expect(isHeldBack(write, { kind: "getData", path })).toEqual([false, false]);
});
