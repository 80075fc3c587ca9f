// An HTTP service that registers itself, and drains on SIGTERM. registry.ts starts it.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Provider } from "zabkeeper";

const [servers = "127.0.0.1:2181", name = "anonymous"] = process.argv.slice(2);
const server = createServer((_, response) => response.end(name));
await once(server.listen(0, "127.0.0.1"), "listening");
const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

const provider = new Provider({ registries: { servers, sessionTimeoutMs: 4000 }, timeoutMs: 30_000 });
await provider.register({ service: "greeter", group: "east", host });

await Promise.race([once(process, "SIGTERM"), once(process, "disconnect")]);
await provider.close();
server.close(() => process.exit());
