import { once } from "node:events";
import type { Server } from "node:net";
import { codeOf, messageOf, OperatorError } from "../base/errors.js";
import type { Lifecycle } from "../base/lifecycle.js";
import type { ListenAddress } from "../config/server-config.js";

/** Listens, or says why not. `purpose` and `setting` name the port for the operator. */
export async function listen(
  server: Server,
  { host, port }: ListenAddress,
  purpose: string,
  setting: string,
): Promise<void> {
  try {
    await once(server.listen({ port, backlog: 4096, ...(host === null ? {} : { host }) }), "listening");
  } catch (error) {
    const where = `cannot listen for ${purpose} on ${host === null ? `port ${port}` : `${host} port ${port}`}`;
    const explanations: Record<string, string> = {
      EADDRINUSE: `the port is in use. Stop what holds it, or change ${setting}`,
      EADDRNOTAVAIL: `that is not an address of this machine. Check ${setting}`,
      EACCES: `permission is denied. Choose a port above 1023 in ${setting}`,
    };
    const explanation = explanations[String(codeOf(error))] ?? `${messageOf(error)}. Check ${setting}`;
    throw new OperatorError(`${where}: ${explanation}`, { cause: error });
  }
}

export const RESOLVE_RETRY_MS = 500;

/** Whether `listen` failed for a name that does not resolve. In an orchestrator, a node's own may only once it runs. */
export function isUnresolved(error: unknown): boolean {
  const code = codeOf(error instanceof Error ? error.cause : undefined);
  return code === "ENOTFOUND" || code === "EAI_AGAIN";
}

/** While it fails for a cause that may pass, `attempt` is made again in the background, until the node ends. */
export async function keepTrying(
  attempt: () => Promise<void>,
  lifecycle: Lifecycle,
  onWaiting: (error: unknown) => void,
  mayPass: (error: unknown) => boolean = isUnresolved,
): Promise<void> {
  try {
    await attempt();
  } catch (error) {
    if (!mayPass(error)) throw error;
    onWaiting(error);
    const again = (): void =>
      void keepTrying(attempt, lifecycle, onWaiting, mayPass).catch((cause) => lifecycle.end(cause));
    setTimeout(lifecycle.guard(again), RESOLVE_RETRY_MS).unref();
  }
}

/** Why a socket failed. OpenSSL's whole message is mostly the names of its source files. */
export function causeOf(error: Error): string {
  return "library" in error && "reason" in error
    ? `TLS failed: ${error.reason}`
    : error.message || "the connection failed";
}

/** A socket's address as ACLs and limits see it: without an IPv4-mapped prefix or a zone. */
export function plainAddress(address: string | undefined): string {
  return (address ?? "").replace(/^::ffff:(?=\d+\.)|%.*$/g, "");
}
