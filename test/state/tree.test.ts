/** The packed tree by itself, against the plainest model. model.test.ts does the same for the rules. */

import assert from "node:assert";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { DELETE_TREE_NODES_MAX, IMAGE_SKIPS_MAX, KIB, MIB } from "../../src/base/limits.js";
import { defaultTreeBytesMax } from "../../src/config/memory.js";
import { OPEN_ACL, sharedAcl } from "../../src/state/acl.js";
import { initialTree } from "../../src/state/built-in.js";
import { Slabs } from "../../src/state/packed/slabs.js";
import { childPath, isWithin, parentOf } from "../../src/state/path.js";
import { read } from "../../src/state/reads.js";
import { DONE, failure } from "../../src/state/results.js";
import { SnapshotWriter } from "../../src/state/snapshot-writer.js";
import { State } from "../../src/state/state.js";
import { fieldsOf } from "../../src/state/tree.js";
import type { TreeImage } from "../../src/state/tree-image.js";
import { findWithin, type Znode } from "../../src/state/znode.js";
import { create, Machine, reload, sender } from "./machine.js";

const ACLS = [OPEN_ACL, ...["a", "节"].map((id) => sharedAcl([{ permissions: 31, scheme: "sasl", id }]))];

/** A tree, and each path's data and ACL beside it. */
class Pair {
  tree = initialTree();
  model = new Map<string, { data: Buffer | null; acl: number }>();
  stamp = { zxid: 0x1_0000_0001n, timeMs: 1_700_000_000_000 };

  constructor() {
    this.put("/t", null);
    this.commit();
  }

  put(path: string, data: Buffer | null) {
    const { tree, model, stamp } = this;
    const node = tree.find(path);
    if (node) tree.setData(path, node, data, stamp);
    else tree.insert(tree.find(parentOf(path)), path, { data, acl: OPEN_ACL, lifetime: null }, stamp);
    model.set(path, { data, acl: model.get(path)?.acl ?? 0 });
  }

  protect(path: string, acl: number) {
    this.tree.setAcl(path, this.tree.find(path), ACLS[acl], this.stamp.zxid);
    this.model.set(path, { ...this.model.get(path), acl });
  }

  remove(path: string) {
    const { tree } = this;
    for (const name of tree.find(path).childNames()) this.remove(`${path}/${name}`);
    tree.remove(tree.find(parentOf(path)), path, tree.find(path), this.stamp.zxid);
    this.model.delete(path);
  }

  commit() {
    this.tree.takeChanges();
    this.stamp = { zxid: this.stamp.zxid + 1n, timeMs: this.stamp.timeMs + 1 };
  }

  image(path: string) {
    return this.tree.image(this.tree.find(path), true, this.stamp.zxid - 1n);
  }

  expectEqual() {
    const paths = [...this.model.keys()];
    assert.equal(this.tree.find("/t").subtreeCount, paths.length);
    for (const [path, { data, acl }] of this.model) {
      const node = this.tree.find(path);
      assert.deepStrictEqual([node.path, node.data, node.acl], [path, data, ACLS[acl]]);
      if (node.childCount === 0) continue;
      const within = paths.filter((other) => isWithin(other, path));
      const names = within
        .filter((other) => parentOf(other) === path)
        .map((other) => other.slice(path.length + 1));
      assert.deepStrictEqual(
        [node.childNames(), node.childNameBytes, node.subtreeCount, node.subtreeDataBytes],
        [
          names.sort(),
          Buffer.byteLength(names.join("")),
          within.length,
          within.reduce((sum, other) => sum + (this.model.get(other).data?.length ?? 0), 0),
        ],
      );
    }
  }
}

const portrait = (path: string, node: Znode) => [path, node.data, node.acl, node.stat()];

function readSome(
  image: TreeImage,
  reading: { paths: string[]; seen: unknown[] },
  top: string,
  count: number,
) {
  for (let left = count; left > 0 && !image.finished; left--) {
    const next = image.next();
    if (next === undefined) continue;
    const { node, depth } = next;
    reading.paths[depth] = depth === 0 ? top : childPath(reading.paths[depth - 1], node.name);
    reading.seen.push(portrait(reading.paths[depth], node));
  }
}

const name = fc
  .tuple(
    fc.constantFrom("", "", "", "n000", "x".repeat(70)),
    fc.string({ unit: fc.constantFrom("a", "b", "é", "节", "\uf900"), minLength: 1, maxLength: 2 }),
  )
  .map((parts) => parts.join(""));
const edit = fc.record({
  kind: fc.constantFrom("add", "add", "add", "add", "add", "set", "set", "protect", "remove", "renew"),
  // Mostly the oldest nodes, so that some have many children.
  pick: fc.oneof(fc.nat(2), fc.nat(500)),
  name,
  size: fc.constantFrom(-1, 0, 3, 100, 9000, 15_000, 20_000),
});
const step = fc.record({
  edits: fc.array(edit, { minLength: 1, maxLength: 5 }),
  undone: fc.constantFrom(false, false, false, true),
  imageOf: fc.option(fc.nat(4), { freq: 2 }),
  reads: fc.nat(3),
});

test("the tree matches a simple model, and images that are read in slices stay exact", () => {
  const property = fc.property(fc.array(step, { minLength: 30, maxLength: 120, size: "max" }), (steps) => {
    const pair = new Pair();
    const { tree } = pair;
    const pathAt = (pick: number) => [...pair.model.keys()][pick % pair.model.size];
    const readings = [];
    for (const [index, { edits, undone, imageOf, reads }] of steps.entries()) {
      const [model, totals] = [new Map(pair.model), [tree.index.digest, tree.usedBytes, tree.heapBytes]];
      tree.atomically(() => {
        for (const { kind, pick, name, size } of edits) {
          const [path, data] = [pathAt(pick), size < 0 ? null : Buffer.alloc(size, index)];
          if (kind === "add") pair.put(`${path}/${name}`, data);
          else if (kind === "protect") pair.protect(path, pick % ACLS.length);
          else if (kind !== "set" && path !== "/t") pair.remove(path);
          if (kind === "set" || kind === "renew") pair.put(path, data);
        }
        return undone ? failure("noNode") : DONE;
      });
      pair.commit();
      if (undone) {
        pair.model = model;
        assert.deepStrictEqual([tree.index.digest, tree.usedBytes, tree.heapBytes], totals);
      }
      if (imageOf !== null && index % 4 === 0) {
        const [top, expected] = [pathAt(imageOf), []];
        findWithin(tree.find(top), (node) => expected.push(portrait(node.path, node)) < 0);
        readings.push({ image: pair.image(top), top, expected, paths: [], seen: [] });
      }
      for (const reading of readings) readSome(reading.image, reading, reading.top, reads);
    }
    pair.expectEqual();
    for (const reading of readings) {
      readSome(reading.image, reading, reading.top, Infinity);
      assert.deepStrictEqual(reading.seen, reading.expected);
    }
    const loaded = reload(new SnapshotWriter(new State(tree, undefined, pair.stamp.zxid))).tree;
    assert.deepStrictEqual([loaded.usedBytes, loaded.heapBytes], [tree.usedBytes, tree.heapBytes]);
  });
  fc.assert(property, { seed: 14, numRuns: 80 });
});

test("children follow any text in the order of strings", () => {
  const text = fc.string({
    unit: fc.constantFrom("a", "é", "\ud7ff", "\ud83d", "\ude00", "\uf900", "\uffff"),
  });
  const property = fc.property(fc.uniqueArray(name, { maxLength: 40 }), text, (names, after) => {
    const pair = new Pair();
    for (const each of names) pair.put(`/t/${each}`, null);
    const listed = [...pair.tree.find("/t").children(after)].map((node) => node.name);
    expect(listed).toEqual(names.filter((each) => each > after).sort());
  });
  fc.assert(property, { seed: 14 });
});

test("churn with mixed sizes leaves memory level, views stay true, and deleting gives all back", () => {
  const pair = new Pair();
  const { tree } = pair;
  const [emptyBytes, views] = [tree.usedBytes, []];
  const picks = fc.sample(fc.nat(2 ** 30), { seed: 14, numRuns: 60_000, unbiased: true });
  for (const [index, pick] of picks.entries()) {
    const path = `/t/${pick % 5000}`;
    const data = Buffer.alloc([10, 300, 2000, 7000, 18_000][(pick >> 16) % 5], index);
    if (index % 3 === 0 && pair.model.has(path)) pair.remove(path);
    else pair.put(path, data);
    if (index % 3000 === 1) views.push([tree.find(path).data, data]);
    pair.commit();
    assert(tree.heldBytes < 1.5 * tree.usedBytes + 2 * MIB);
  }
  pair.expectEqual();
  for (const [view, data] of views) assert.deepStrictEqual(view, data);
  pair.remove("/t");
  pair.commit();
  pair.put("/t", null);
  expect([tree.usedBytes, tree.heldBytes < MIB]).toEqual([emptyBytes, true]);
});

test("a znode takes the bytes that docs/limits.md gives, whatever its characters", () => {
  const pair = new Pair();
  const growth = (path: string, data: Buffer) => {
    const before = pair.tree.usedBytes;
    pair.put(path, data);
    return pair.tree.usedBytes - before;
  };
  const data = Buffer.alloc(100);
  expect([growth("/t/a", data), growth("/t/节a", data), growth("/t/a", data)]).toEqual([48 + 169, 172, 36]);
});

test.each([
  ["rising", (index: number) => String(index).padStart(6, "0")],
  ["falling", (index: number) => String(999_999 - index)],
  ["closing in", (index: number) => String(index % 2 ? 999_999 - index : 100_000 + index)],
  ["long, of one length", (index: number) => String(index).padStart(17 * KIB, "x")],
])("%s names are found in few steps, also after most are deleted", (_, nameAt) => {
  const pair = new Pair();
  const paths = Array.from({ length: 1024 }, (_, index) => `/t/${nameAt(index)}`);
  const { tree, stamp } = pair;
  const top = tree.find("/t");
  for (const path of paths) tree.insert(top, path, { data: null, acl: OPEN_ACL, lifetime: null }, stamp);
  const mostSteps = (some: string[]) => {
    const compare = vi.spyOn(Slabs.prototype, "compareKey");
    const steps = some.map((path) => top.child(path.slice(3)) && compare.mock.calls.splice(0).length);
    compare.mockRestore();
    return Math.max(...steps);
  };
  expect(mostSteps(paths)).toBeLessThanOrEqual(14);
  for (const path of paths.slice(32)) tree.remove(top, path, tree.find(path), stamp.zxid);
  expect(mostSteps(paths.slice(0, 32))).toBeLessThanOrEqual(7);
});

test("an image passes over many newer znodes in slices", () => {
  const pair = new Pair();
  pair.put("/t/z", null);
  pair.commit();
  const image = pair.image("/t");
  for (let index = 0; index < 1.5 * IMAGE_SKIPS_MAX; index++) pair.put(`/t/${index}`, null);
  pair.commit();
  expect([0, 1, 2].map(() => image.next()?.node.name)).toEqual(["t", undefined, "z"]);
  expect(image.finished).toBe(true);
});

test("a large subtree is counted, refused and paged without being walked", () => {
  const machine = new Machine();
  machine.apply(create("/t"));
  for (let index = 0; index < DELETE_TREE_NODES_MAX; index++) machine.apply(create(`/t/${index}`));
  const { tree } = machine.state;
  const names = vi.spyOn(Slabs.prototype, "name");
  const context = { tree, configText: "", heapLimitBytes: 16 * MIB };
  expect([
    machine.read({ kind: "countDescendants", path: "/t" }),
    machine.apply({ kind: "deleteTree", path: "/t", version: -1 }),
    read(context, { kind: "getChildren", path: "/t", watch: false }, sender(1n)),
    machine.read({ kind: "listChildren", path: "/t", after: "5", limit: 2 }),
  ]).toMatchObject([
    { count: DELETE_TREE_NODES_MAX },
    { code: "tooLarge" },
    { code: "tooLarge", detail: expect.stringContaining("by pages") },
    { names: ["50", "500"], more: true },
  ]);
  expect(names.mock.calls.length).toBeLessThan(10);
  names.mockRestore();
});

test("by default the tree has a quarter of the memory, and no less than its share of a heap that was given", () => {
  expect([defaultTreeBytesMax(1000, 0), defaultTreeBytesMax(1000, 900)]).toEqual([250, 360]);
});

test("a snapshot of any number of children loads into a tree that is balanced, and stays so", () => {
  const pair = new Pair();
  const compare = vi.spyOn(Slabs.prototype, "compareKey");
  for (let count = 1; count <= 140; count++) {
    pair.put(`/t/${count}`, null);
    pair.commit();
    const { tree } = reload(new SnapshotWriter(new State(pair.tree, undefined, pair.stamp.zxid)));
    const top = tree.find("/t");
    const names = pair.tree.find("/t").childNames();
    assert.deepStrictEqual(top.childNames(), names);
    for (const name of names.splice(0, count >> 1)) tree.remove(top, `/t/${name}`, top.child(name), 1n);
    for (const name of names) {
      compare.mockClear();
      assert.equal(top.child(name).path, `/t/${name}`);
      assert(compare.mock.calls.length <= 1.44 * Math.log2(names.length + 2));
    }
  }
  compare.mockRestore();
});

test("a snapshot may list children in any order, as format 1 does, but none twice", () => {
  const property = fc.property(fc.array(name, { maxLength: 12 }), fc.nat(12), (names, sortedCount) => {
    const tree = new Pair().tree;
    const top = tree.find("/t");
    const run = tree.sortedRun(top);
    const content = { data: null, acl: OPEN_ACL, lifetime: null };
    const load = () => {
      for (const each of [...names.slice(0, sortedCount).sort(), ...names.slice(sortedCount)])
        tree.attach(top, `/t/${each}`, fieldsOf(each, content, { zxid: 1n, timeMs: 1 }), OPEN_ACL, run);
      run.finish();
      return top.childNames();
    };
    if (new Set(names).size < names.length) expect(load).toThrow("the same name");
    else expect(load()).toEqual(names.toSorted());
  });
  fc.assert(property, { seed: 14 });
});

test("a path that was just found is not found once it is gone, though another has taken its row", () => {
  const pair = new Pair();
  const { tree, stamp } = pair;
  const [top, content] = [tree.find("/t"), { data: null, acl: OPEN_ACL, lifetime: null }];
  tree.insert(top, "/t/a", content, stamp);
  tree.remove(top, "/t/a", tree.find("/t/a"), stamp.zxid);
  pair.commit();
  tree.atomically(() => {
    tree.insert(top, "/t/b", content, stamp);
    expect([tree.find("/t/a"), tree.find("/t/b").name]).toEqual([undefined, "b"]);
    return failure("noNode");
  });
  expect(tree.find("/t/b")).toBeUndefined();
});
