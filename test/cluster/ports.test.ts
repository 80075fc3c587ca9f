import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { probePort, reservePorts } from "../../src/cluster/ports.js";
import { freePorts } from "../support/cluster.js";

test("reservations made at once share no port, though nothing listens on them yet", async () => {
  const reservations = await Promise.all(Array.from({ length: 60 }, () => reservePorts(9)));
  for (const { release } of reservations) release();
  const ports = reservations.flatMap(({ first }) => Array.from({ length: 9 }, (_, index) => first + index));
  expect(new Set(ports).size).toBe(60 * 9);
  expect(Math.max(...ports)).toBeLessThan(32_768);
});

test("a probe finds a port that is in use", async () => {
  const port = await freePorts(1);
  await probePort(port);
  const server = createServer().listen(port, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  await expect(probePort(port)).rejects.toMatchObject({ code: "EADDRINUSE" });
});

test("no reservation holds the default HTTP port of another", async () => {
  const reservations = await Promise.all(Array.from({ length: 20 }, () => reservePorts(1)));
  for (const { release } of reservations) release();
  const isShadow = ({ first }) => (first >= 16_000 && first < 22_000) || first >= 28_000;
  expect(reservations.filter(isShadow)).toEqual([]);
});
