import { startCluster } from "../../dist/testing.js";
import { reservePorts } from "../../src/cluster/ports.js";
import { tlsFile } from "./tls.js";

/** A cluster that also has TLS client ports. `port` and `server` are node 1's. */
export async function startSecureCluster(nodes: number, settings = {}) {
  const ports = await reservePorts(nodes);
  const cluster = await startCluster({
    nodes,
    settings: {
      secureClientPort: ports.first,
      "ssl.keyStore.location": tlsFile("node.pem"),
      "ssl.trustStore.location": tlsFile("ca.pem"),
      ...settings,
    },
  });
  const stop = () => cluster.stop().finally(ports.release);
  return { cluster, port: ports.first, server: `127.0.0.1:${ports.first}`, stop };
}
