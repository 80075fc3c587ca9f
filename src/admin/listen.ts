/** All of the HTTP port that a node pays for at start. The rest is loaded by its first connection. */

import { type AddressInfo, createServer, type Socket } from "node:net";
import { messageOf } from "../base/errors.js";
import type { Lifecycle } from "../base/lifecycle.js";
import { keepTrying, listen } from "../net/listen.js";
import { History, SAMPLE_MS } from "./history.js";
import { Latencies } from "./latencies.js";
import type { Launcher, ServedNode, Site } from "./site.js";

/** Gives the port, unless there is none. */
export async function listenForHttp(
  node: ServedNode,
  lifecycle: Lifecycle,
  launcher: Launcher | null,
): Promise<number | undefined> {
  const { admin: config } = node.config;
  if (config === null) return undefined;
  const { telemetry, host } = node;
  const site: Site = {
    node,
    config,
    commits: new Latencies(),
    fsyncs: new Latencies(),
    history: new History(node),
    launcher,
  };
  telemetry.onCommit = (durationMs) => site.commits.observe(durationMs);
  telemetry.onFsync = (durationMs) => site.fsyncs.observe(durationMs);

  let loading: Promise<(socket: Socket) => void> | undefined;
  const noteFailure = (error: unknown): void => telemetry.refuse("accept", { cause: messageOf(error) });
  const server = createServer({ noDelay: true }, async (socket) => {
    socket.on("error", () => {});
    try {
      loading ??= import("./server.js").then(({ serveHttp }) => serveHttp(site, lifecycle));
      (await loading)(socket);
    } catch (error) {
      noteFailure(error);
      socket.destroy();
    }
  });
  const attempt = async (): Promise<void> => {
    await listen(server, config, "HTTP", "admin.serverPort");
    server.on("error", noteFailure);
  };
  try {
    await keepTrying(attempt, lifecycle, () => telemetry.refuse("unresolved", { host: config.host }));
  } catch (error) {
    if (!config.portIsDefault) throw error;
    host.logger.warn({ port: config.port }, `going on without the HTTP port: ${messageOf(error)}`);
    return undefined;
  }
  const sampler = setInterval(() => site.history.sample(), SAMPLE_MS).unref();
  lifecycle.onEnd(() => clearInterval(sampler));
  lifecycle.onEnd(() => void server.close());
  return (server.address() as AddressInfo | null)?.port ?? config.port;
}
