import { expect, test } from "vitest";
import {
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
import { codeOf, collect, range, sharedCluster, waitForChildren } from "../support/shared-cluster.js";

const shared = sharedCluster(3);

/** Every kind of hold, in such a way that the first client keeps the second waiting. */
function claims(client) {
  return {
    lock: new Lock(client, "/r/lock").acquire(),
    write: new ReadWriteLock(client, "/r/table").write.acquire(),
    permit: new Semaphore(client, "/r/permits", 1).acquire(),
    leadership: new Election(client, "/r/election").campaign(String(client.sessionId)),
  };
}

/** Runs all recipes at once: each client works them without pause, and one more follows the results. */
test.each([
  ["is killed", (cluster, id) => cluster.kill(id), (cluster, id) => cluster.restart(id)],
  ["is cut off", (cluster, id) => cluster.partition([id]), (cluster) => cluster.heal()],
])("every recipe keeps its promise when the cluster's leader %s", async (name, cause, mend) => {
  const { cluster } = shared;
  const leader = await cluster.leader();
  const chroot = `/${name}`;
  const clients = await Promise.all(cluster.nodes.map(({ id }) => shared.openAt(id, { chroot })));
  const watcher = await shared.openAt(leader, { chroot });
  await watcher.create("/");
  const followed = [
    new Config(watcher, "/count"),
    new Group(watcher, "/r/group"),
    new Election(watcher, "/r/election"),
  ];
  const counts = collect(followed[0].subscribe(), (current) => current?.value ?? 0);
  const sizes = collect(followed[1].observe(), ({ members }) => members.length);
  const leaders = collect(followed[2].observe(), (each) => each?.token);
  await using cache = await TreeCache.open(watcher, "/names");

  const inside = { lock: 0, write: 0, read: 0, permit: 0, leader: 0 };
  const tokens = { lock: [], write: [], read: [], permit: [], leader: [] };
  const [ids, names] = [[], []];
  let updates = 0;
  const visit =
    (kind, client) =>
    async ({ token }) => {
      inside[kind]++;
      tokens[kind].push(token);
      expect(Math.max(inside.lock, inside.write, inside.leader, inside.permit - 1)).toBeLessThanOrEqual(1);
      expect(inside.write * inside.read).toBe(0);
      await client.sync();
      inside[kind]--;
    };
  const steps = (client, index) => [
    () => new Lock(client, "/r/lock").run(visit("lock", client)),
    () => new ReadWriteLock(client, "/r/table").write.run(visit("write", client)),
    () => new ReadWriteLock(client, "/r/table").read.run(visit("read", client)),
    () => new Semaphore(client, "/r/permits", 2).run(visit("permit", client)),
    () => new Election(client, "/r/election").run(`${index}`, visit("leader", client)),
    () => new Config(client, "/count").update((count = 0) => count + 1).then(() => updates++),
    async () => (await new Group(client, "/r/group").join(`${index}`)).leave(),
    async () => ids.push(await new IdGenerator(client, "/r/ids").next()),
    async () => names.push(await new Names(client, "/names").bindUnique("n", "")),
  ];
  let working = true;
  const work = Promise.all(
    clients.flatMap(steps).map(async (step) => {
      while (working) await step();
    }),
  );
  const progress = () => {
    const goal = tokens.lock.length + 10;
    return Promise.race([work, expect.poll(() => tokens.lock.length).toBeGreaterThan(goal)]);
  };
  const early = clients.map((client) => new Barrier(client, "/r/barrier", 4).wait());
  await progress();
  await cause(cluster, leader);
  await progress();
  await waitForChildren(watcher, "/r/barrier", 3);
  await Promise.all([...early, new Barrier(watcher, "/r/barrier", 4).wait()]);
  working = false;
  await work;

  for (const kind of ["lock", "write", "leader"]) {
    expect(tokens[kind].filter((token, index, all) => token <= (all[index - 1] ?? 0n))).toEqual([]);
  }
  expect(new Set(ids).size).toBe(ids.length);
  await expect.poll(() => cache.children("/names")).toEqual(names.sort());
  await expect
    .poll(() => [counts.values.at(-1), sizes.values.at(-1), leaders.values.at(-1)])
    .toEqual([updates, 0, undefined]);
  expect(counts.values).toEqual(counts.values.toSorted((a, b) => a - b));
  expect(tokens.leader).toEqual(expect.arrayContaining(leaders.values.filter(Boolean)));

  await mend(cluster, leader);
  await cluster.waitUntilSettled();
  await Promise.all([cache, ...followed].map((recipe) => recipe.close()));
  await expect.poll(() => watcher.exists("/r")).toBe(null);
  await expect.poll(shared.watchCount).toBe(0);
});

test("a holder that is cut off is warned before anyone else gets in", async () => {
  const { cluster } = shared;
  const [leader, [follower]] = [await cluster.leader(), await cluster.followers()];
  // With the leader on the other side no election delays the expiry, so the warning has the least time.
  const holder = await shared.openOn(follower, { sessionTimeoutMs: 3000 });
  const rival = await shared.openOn(leader);
  const holds = await Promise.all(Object.values(claims(holder)));
  const successions = Object.values(claims(rival)).map(async (claim, index) => {
    await using hold = await claim;
    return [holds[index].signal.reason?.code, hold.token > holds[index].token];
  });
  await cluster.partition([follower]);
  expect(await Promise.all(successions)).toEqual(range(4).map(() => ["lost", true]));
  expect(holder.state).toBe("connecting");
  await cluster.heal();
  expect((await holder.closed()).code).toBe("sessionExpired");
  await Promise.all(holds.map((hold) => hold.release()));
});

test("when a session expires, its recipes end and the others' go on", async () => {
  const [doomed, other] = await Promise.all([
    shared.open({ chroot: "/expiry" }),
    shared.open({ chroot: "/expiry" }),
  ]);
  const holds = await Promise.all(Object.values(claims(doomed)));
  const membership = await new Group(doomed, "/r/group").join("doomed");
  const successors = Promise.all(Object.values(claims(other)));
  const views = collect(new Group(other, "/r/group").observe(), ({ left }) => left.map(({ id }) => id));
  const cache = await TreeCache.open(doomed, "/r");
  const waits = [new Lock(doomed, "/r/lock").acquire(), new Barrier(doomed, "/r/barrier", 2).wait()].map(
    codeOf,
  );
  const subscriptions = [
    new Config(doomed, "/r/value").subscribe(),
    new Group(doomed, "/r/group").observe(),
    new Election(doomed, "/r/election").observe(),
  ].map((each) => collect(each).ended);
  await waitForChildren(other, "/r/barrier", 1);
  await waitForChildren(other, "/r/lock", 3);
  await expect.poll(() => views.values).toEqual([[]]);

  await shared.cluster.expireSession(doomed);
  for (const code of await Promise.all(waits)) expect(["sessionExpired", "lost"]).toContain(code);
  const causes = await Promise.all([...subscriptions, cache.closed()]);
  expect(causes.map(({ code }) => code)).toEqual(range(4).map(() => "sessionExpired"));
  expect([...holds, membership].map(({ signal }) => signal.reason.code)).toEqual(range(5).map(() => "lost"));
  expect(await codeOf(new IdGenerator(doomed, "/r/ids").next())).toBe("sessionExpired");
  expect(await codeOf(new Names(doomed, "/names").list())).toBe("sessionExpired");
  await expect.poll(() => views.values).toEqual([[], ["doomed"]]);
  await Promise.all([...holds, ...(await successors)].map((hold) => hold.release()));
  await expect.poll(() => other.exists("/r")).toBe(null);
});
