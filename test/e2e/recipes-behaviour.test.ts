import { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { afterEach, describe, expect, test, vi } from "vitest";
import {
  Acl,
  Barrier,
  Config,
  Election,
  Group,
  IdGenerator,
  Lock,
  Names,
  ReadWriteLock,
  Semaphore,
  TreeCache,
} from "../../dist/index.js";
import {
  codeOf,
  collect,
  errorOf,
  range,
  sharedCluster,
  waitForChildren,
} from "../support/shared-cluster.js";

const shared = sharedCluster(1);
const { open } = shared;

// This runs while the test's clients are still open, so their sessions' end cannot be what tidied up.
afterEach(async () => {
  const client = await shared.cluster.connect();
  await expect.poll(() => client.exists("/r")).toBe(null);
  await expect.poll(shared.watchCount).toBe(0);
  await client.close();
});

/** Counts how many are inside at once. */
function room() {
  const counts = { inside: 0, most: 0 };
  const visit = (client) => async () => {
    counts.most = Math.max(counts.most, ++counts.inside);
    await client.sync();
    counts.inside--;
  };
  return { counts, visit };
}

describe("a lock", () => {
  test("serves waiters in order, and a release wakes one", async () => {
    const clients = await Promise.all(range(6).map(() => open()));
    const listings = clients.map((client) => vi.spyOn(client, "children"));
    const holds = [];
    for (const [index, client] of clients.entries()) {
      holds.push(new Lock(client, "/r/lock").acquire());
      await waitForChildren(client, "/r/lock", index + 1);
    }
    // Each watches its own node, and all but the first the one before it.
    await expect.poll(shared.watchCount).toBe(11);
    let token = 0n;
    for (const [index, pending] of holds.entries()) {
      const hold = await pending;
      await Promise.all(clients.map((client) => client.sync()));
      expect(listings.map(({ mock }) => mock.calls.length - 1)).toEqual(
        range(6).map((each) => Number(each > 0 && each <= index)),
      );
      expect(hold.token).toBeGreaterThan(token);
      token = hold.token;
      await hold.release();
      expect([hold.held, hold.signal.reason.code]).toEqual([false, "closed"]);
    }
  });

  test("keeps tasks apart that share it, and lets a holder's own calls in again", async () => {
    const client = await open();
    const lock = new Lock(client, "/r/lock");
    const { counts, visit } = room();
    const task = () =>
      lock.run(async (outer) => {
        await nextTurn();
        expect(await new Lock(client, "/r/lock").run(({ token }) => token)).toBe(outer.token);
        await visit(client)();
        expect(outer.held).toBe(true);
      });
    await Promise.all(range(20).map(task));
    expect(counts.most).toBe(1);
  });

  test("is not entered by a watcher, after its holder's write broke the connection", async () => {
    const client = await open();
    const lock = new Lock(client, "/r/lock");
    await lock.run(async () => {
      vi.spyOn(Socket.prototype, "write").mockImplementationOnce(function () {
        return !this.destroy(new Error("write EPIPE"));
      });
      await client.sync();
      vi.restoreAllMocks();
      const intrusion = new Promise((resolve) => {
        void client.exists("/r/flag", { watch: () => resolve(lock.tryAcquire()) });
      });
      await client.create("/r/flag");
      await client.delete("/r/flag");
      expect(await intrusion).toBe(null);
    });
  });

  test("is not entered again by a task that outlives its run", async () => {
    const lock = new Lock(await open(), "/r/lock");
    let resume = null;
    let straggler = null;
    await lock.run(() => {
      straggler = new Promise((resolve) => {
        resume = resolve;
      }).then(() => lock.tryAcquire());
    });
    await lock.run(async () => {
      resume();
      expect(await straggler).toBe(null);
    });
  });

  test("lasts until each of its holds is released, once or twice", async () => {
    const lock = new Lock(await open(), "/r/lock");
    const first = await lock.acquire();
    const second = first.reenter();
    await Promise.all([first.release(), first.release()]);
    expect([first.held, second.held, await lock.tryAcquire()]).toEqual([false, true, null]);
    await second.release();
    await using third = await lock.tryAcquire();
    expect(third.held).toBe(true);
  });

  test("leaves the line at a timeout, an abort or a close, and lets nobody in early", async () => {
    const client = await open();
    const [lock, closing] = [new Lock(client, "/r/lock"), new Lock(client, "/r/lock")];
    const hold = await lock.acquire();
    const controller = new AbortController();
    const codes = [
      lock.acquire({ timeoutMs: 50 }),
      lock.acquire({ signal: controller.signal }),
      closing.acquire(),
    ].map(codeOf);
    const last = lock.run(() => hold.held);
    await codes[0];
    controller.abort();
    await closing.close();
    expect(await Promise.all(codes)).toEqual(["timeout", "aborted", "closed"]);
    await waitForChildren(client, "/r/lock", 2);
    await hold.release();
    expect(await last).toBe(false);
  });

  test("that is closed while its node is being made leaves no node or timer", async () => {
    const client = await open();
    const [holding, waiting] = [new Lock(client, "/r/lock"), new Lock(client, "/r/lock")];
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    try {
      await holding.acquire({ timeoutMs: 60_000 });
      const code = codeOf(waiting.acquire({ timeoutMs: 60_000 }));
      expect(vi.getTimerCount()).toBe(2);
      await Promise.all([waiting.close(), holding.close()]);
      expect([await code, await client.ephemerals(), vi.getTimerCount()]).toEqual(["closed", [], 0]);
    } finally {
      vi.useRealTimers();
    }
  });

  test("is lost when its node is deleted, and the next token is still higher", async () => {
    const client = await open();
    const lock = new Lock(client, "/r/lock");
    let next = null;
    const running = lock.run(async ({ signal, token }) => {
      await client.deleteTree("/r");
      await expect.poll(() => signal.aborted).toBe(true);
      next = await new Lock(await open(), "/r/lock").acquire();
      expect(next.token).toBeGreaterThan(token);
    });
    expect(await errorOf(running)).toMatchObject({ code: "lost", outcome: "unknown" });
    expect(await lock.tryAcquire()).toBe(null);
    await next.release();
  });

  test("is released when its work throws, and is guarded by its ACL", async () => {
    const [client, stranger] = await Promise.all([open({ auth: "app:secret" }), open()]);
    await client.create("/r", "", { container: true });
    const running = new Lock(client, "/r/lock", { acl: [Acl.creator()] }).run(async () => {
      throw await errorOf(new Lock(stranger, "/r/lock").acquire());
    });
    expect(await codeOf(running)).toBe("noAuth");
  });
});

test("a read-write lock admits readers together, and none past a waiting writer", async () => {
  const client = await open();
  await using lock = new ReadWriteLock(client, "/r/table");
  const readers = await Promise.all([lock.read.acquire(), lock.read.acquire()]);
  const order = [];
  const writing = lock.write.run(() => lock.read.run(() => order.push("writer")));
  const reading = lock.read.run(async () => order.push(await codeOf(lock.write.acquire())));
  await waitForChildren(client, "/r/table", 4);
  await readers[1].release();
  expect([await lock.read.tryAcquire(), order]).toEqual([null, []]);
  await readers[0].release();
  await Promise.all([writing, reading]);
  expect(order).toEqual(["writer", "badArguments"]);
});

test("a semaphore admits as many as it has permits, whichever holder leaves", async () => {
  const client = await open();
  await using semaphore = new Semaphore(client, "/r/permits", 3);
  const holds = await Promise.all(range(3).map(() => semaphore.acquire()));
  expect(await semaphore.tryAcquire()).toBe(null);
  const { counts, visit } = room();
  const visits = Promise.all(range(10).map(() => semaphore.run(visit(client))));
  await holds[1].release();
  await visits;
  expect(counts.most).toBe(1);
});

test("an election is observed through resignations", async () => {
  const election = new Election(await open(), "/r/election");
  const leaders = collect(election.observe(), (leader) => leader?.data.toString() ?? null);
  await expect.poll(() => leaders.values).toEqual([null]);
  const [first, second] = [election.campaign("first"), election.campaign("second")];
  expect(await first.then(() => election.leader())).toEqual({
    data: Buffer.from("first"),
    token: (await first).token,
  });
  await expect.poll(() => leaders.values.at(-1)).toBe("first");
  await (await first).resign();
  await expect.poll(() => leaders.values.at(-1)).toBe("second");
  await (await second).resign();
  await expect.poll(() => leaders.values).toEqual([null, "first", "second", null]);
  await election.close();
  expect(await leaders.ended).toBe(undefined);
});

describe("a configuration", () => {
  test("loses no concurrent update, and a slow subscriber ends on the latest", async () => {
    await using config = new Config(await open(), "/count");
    const subscription = config.subscribe();
    expect((await subscription.next()).value).toBe(null);
    await Promise.all(range(20).map(() => config.update((count = 0) => count + 1)));
    expect(await config.get()).toEqual({ value: 20, version: 19 });
    expect(await codeOf(config.set(0, { version: 3 }))).toBe("badVersion");
    const { values } = collect(subscription, ({ value }) => value);
    await expect.poll(() => values.at(-1)).toBe(20);
    expect(values.length).toBeLessThan(20);
  });

  test("refuses a value that is not valid, and its subscriber outlives one", async () => {
    const client = await open();
    const invalid = [];
    const parse = (json) => json.toUpperCase();
    await using config = new Config(client, "/word", { parse, onInvalid: ({ code }) => invalid.push(code) });
    for (const value of [5, undefined, 1n]) expect(await codeOf(config.set(value))).toBe("invalidData");
    await client.create("/word", "{broken");
    expect(await codeOf(config.get())).toBe("invalidData");
    const { values } = collect(config.subscribe(), ({ value }) => value);
    await expect.poll(() => invalid).toEqual(["invalidData"]);
    await config.set("mended");
    await expect.poll(() => values).toEqual(["MENDED"]);
  });
});

test("a group tells joins and leaves, and a former member cannot remove its successor", async () => {
  const client = await open();
  await using group = new Group(client, "/r/group");
  const id = "../a/b 🙂";
  const former = await group.join(id, "old");
  expect(await codeOf(group.join(id))).toBe("nodeExists");
  const views = group.observe();
  expect((await views.next()).value).toMatchObject({ joined: [{ id }], left: [] });

  const [path] = await client.ephemerals();
  await Promise.all([
    client.multi([
      { type: "delete", path },
      { type: "create", path, data: "new", ephemeral: true },
    ]),
    former.leave(),
  ]);
  expect((await views.next()).value).toMatchObject({
    joined: [{ data: Buffer.from("new") }],
    left: [{ data: Buffer.from("old") }],
  });
  expect(await group.members()).toMatchObject([{ id, data: Buffer.from("new") }]);
  await client.delete(path);
});

test("names are bound once, and may be any text", async () => {
  await using names = new Names(await open(), "/names");
  expect([await names.list(), await names.resolve("..")]).toEqual([[], null]);
  await names.bind("..", "up");
  expect(await codeOf(names.bind("..", "again"))).toBe("nodeExists");
  await names.rebind("..", "down");
  expect(await names.bindUnique("a/", "x")).toBe("a/0000000001");
  expect([await names.list(), String(await names.resolve(".."))]).toEqual([["..", "a/0000000001"], "down"]);
  expect([await names.unbind(".."), await names.unbind("..")]).toEqual([true, false]);
  expect(await codeOf(names.bind("", "x"))).toBe("badArguments");
});

test("ids rise even after their path is gone", async () => {
  const client = await open();
  const ids = new IdGenerator(client, "/r/ids");
  const early = await Promise.all(range(50).map(() => ids.next()));
  await expect.poll(() => client.exists("/r")).toBe(null);
  const all = [...early, await ids.next()];
  expect(all.filter((id, index) => id <= (all[index - 1] ?? 0n))).toEqual([]);
});

test("a barrier lets full groups through, and does not count one that gave up", async () => {
  const client = await open();
  await using barrier = new Barrier(client, "/r/barrier", 3);
  expect(await codeOf(barrier.wait({ timeoutMs: 20 }))).toBe("timeout");
  await waitForChildren(client, "/r/barrier", 0);
  let passed = 0;
  const wait = () => barrier.wait().then(() => passed++);
  const waits = range(8).map(wait);
  await expect.poll(() => passed).toBe(6);
  await waitForChildren(client, "/r/barrier", 2);
  await Promise.all([...waits, wait()]);
  expect(passed).toBe(9);
});

test("a tree cache loads many pages, and never shows half a transaction", async () => {
  const client = await open();
  await Promise.all(
    range(40).map((index) => client.create(`/r/tree/${index}`, Buffer.alloc(50_000), { parents: true })),
  );
  await using cache = await TreeCache.open(client, "/r/tree");
  expect([cache.size, cache.children("/r/tree").length]).toEqual([41, 40]);
  const states = new Set();
  cache.onChange(() =>
    states.add(cache.get("/r/tree/0")?.stat.version === cache.get("/r/tree/1")?.stat.version),
  );
  const both = [0, 1].map((index) => ({
    type: "set",
    path: `/r/tree/${index}`,
    data: Buffer.alloc(200_000),
  }));
  await Promise.all(range(10).map(() => client.multi(both)));
  await client.deleteTree("/r");
  await expect.poll(() => cache.size).toBe(0);
  expect([...states]).toEqual([true]);
});
