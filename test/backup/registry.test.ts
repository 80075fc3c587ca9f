import { expect, test } from "vitest";
import { Acl, Permission } from "../../src/index.js";
import { A, B, C, expectNodes, hostsOf, openConsumer, openProvider } from "../e2e/registry-support.js";
import { clusterForTest } from "../support/cluster.js";
import { AS_SUPER, cliJson, newFile, restoreInto, SUPER } from "./support.js";

test("a restored registry has its rules and signs; providers return, and the nodes of others expire", async () => {
  const cluster = await clusterForTest({
    nodes: 1,
    settings: { ...SUPER, tickTime: 100, maxSessionTimeout: 60_000 },
  });
  const node = (host) => ({ service: "购物车/v1", group: "east", host, create: true });
  const { service, group } = node(A);
  const asSuper = { auth: "super:test", sessionTimeoutMs: 60_000 };
  const old = await cluster.connect(asSuper);
  const provider = openProvider({ servers: cluster.connectString, ...asSuper });
  await provider.register(node(A));
  await old.registry.register(node(B));
  await old.registry.edit(node(A), { weight: 7 });
  await old.registry.configure(service, group, { strategy: "leastActive" });
  await old.registry.allow("192.0.2.0/24");
  await old.registry.setAcl([Acl.anyone(Permission.read)], { service });
  const before = await old.registry.lookup(service, group);
  const oldOwner = await old.registry.owner(node(A));
  const file = newFile();
  await cliJson("backup", file, "--server", cluster.connectString, ...AS_SUPER);

  const subscription = openConsumer(cluster.connectString).subscribe(service, group);
  await old.registry.register(node(C));
  await expectNodes(subscription, [A, B, C]);
  await restoreInto(cluster, file);

  const { registry } = await cluster.connect({ sessionTimeoutMs: 60_000 });
  await expect.poll(() => registry.owner(node(A))).not.toBe(oldOwner);
  expect(await registry.lookup(service, group)).toEqual(before);
  await expectNodes(subscription, [A, B]);
  await expect(registry.register(node(C))).rejects.toMatchObject({ code: "noAuth" });
  await expect(provider.register(node("198.51.100.1:80"))).rejects.toMatchObject({ code: "notWhitelisted" });

  for (const session of [oldOwner, old.sessionId]) await cluster.expireSession(session);
  await expectNodes(subscription, [A]);
  const changes = await registry.changes(service, group, before.sign, { linearizable: true });
  expect([changes.full, hostsOf(changes.nodes)]).toEqual([false, [B]]);
});
