/** Where a node listens for clients and for HTTP. */

import { canonicalHost, formatAddress, isWildcard, overlap } from "./addresses.js";
import type { ConfigFile } from "./config-file.js";
import type { ServerLine } from "./members.js";
import { readSecret } from "./secret.js";
import type { AdminConfig, DnsConfig, ListenAddress, Member, ServerConfig } from "./server-config.js";
import { ADMIN_PORT_OFFSET, CLIENT_PORT_DEFAULT } from "./settings.js";
import { readClientTls } from "./tls.js";

export type ClientAddresses = Pick<
  ServerConfig,
  "clientAddress" | "secureClientAddress" | "tlsOnly" | "plainPortTakesTls" | "clientTls"
>;

export function readClientAddresses(file: ConfigFile, line: ServerLine | undefined): ClientAddresses {
  const port = file.get("secureClientPort") ?? line?.tlsAddress?.port ?? null;
  const host = file.get("secureClientPortAddress") ?? line?.tlsAddress?.host ?? null;
  if (port === null && host !== null)
    throw file.refusal(
      "secureClientPortAddress",
      "secureClientPortAddress needs secureClientPort. Set that too.",
    );
  const secure = port === null ? null : { host: specificHost(host), port };
  // A default plain port would be a way round TLS that nobody asked for.
  const tlsOnly = secure !== null && file.get("clientPort") === null && line?.member.clientAddress == null;
  const unified = !tlsOnly && file.get("client.portUnification");
  const clientTls = readClientTls(
    file,
    secure ? "secureClientPort" : unified ? "client.portUnification" : null,
    tlsOnly,
  );
  return {
    clientAddress: tlsOnly ? secure : readPlainAddress(file, line?.member),
    secureClientAddress: clientTls && secure,
    tlsOnly,
    plainPortTakesTls: unified && clientTls !== null,
    clientTls,
  };
}

function readPlainAddress(file: ConfigFile, own: Member | undefined): ListenAddress {
  const host = specificHost(file.get("clientPortAddress"));
  const port = file.get("clientPort");
  if (own?.clientAddress == null) {
    if (port === null) file.warn("clientPort", `clientPort is not set, so ${CLIENT_PORT_DEFAULT} is used.`);
    return { host, port: port ?? CLIENT_PORT_DEFAULT };
  }
  const listed = own.clientAddress;
  const conflict = `but server.${own.id} says ${formatAddress(listed.host, listed.port)}. Remove one, or make them agree.`;
  if (port !== null && port !== listed.port)
    throw file.refusal("clientPort", `clientPort is ${port}, ${conflict}`);
  const listedHost = specificHost(listed.host);
  if (host !== null && listedHost !== null && canonicalHost(host) !== canonicalHost(listedHost)) {
    throw file.refusal("clientPortAddress", `clientPortAddress is ${host}, ${conflict}`);
  }
  return { host: host ?? listedHost, port: listed.port };
}

/** To Java, either wildcard means both IPv4 and IPv6. */
function specificHost(host: string | null): string | null {
  return host === null || isWildcard(host) ? null : host;
}

export function readAdmin(file: ConfigFile, clientPort: number): AdminConfig | null {
  if (!file.get("admin.enableServer")) return null;
  const host = file.get("admin.serverAddress");
  const token = readSecret(file, "admin.token", "admin.tokenFile");
  if (file.get("admin.forceHttps")) {
    file.warn(
      "admin.forceHttps",
      "the HTTP port is off, as it has no TLS. Remove admin.forceHttps to open it.",
    );
    return null;
  }
  const chosenPort = file.get("admin.serverPort");
  const port = chosenPort ?? clientPort + ADMIN_PORT_OFFSET;
  if (port > 65_535) {
    file.warn(
      "clientPort",
      `the HTTP port is off, as its default of ${port} is too high. Set admin.serverPort.`,
    );
    return null;
  }
  const commandsPath = `/${file.get("admin.commandURL").replace(/^\/+|\/+$/g, "")}`;
  return {
    host,
    port,
    portIsDefault: chosenPort === null,
    token,
    commandsPath,
    consoleReadOnly: file.get("admin.consoleReadOnly"),
  };
}

export function readDns(file: ConfigFile): DnsConfig | null {
  const port = file.get("dns.port");
  if (port === null) return null;
  return {
    host: file.get("dns.address"),
    port,
    domain: file.get("dns.domain"),
    ttlSeconds: file.get("dns.ttl"),
  };
}

function clash(first: ListenAddress, second: ListenAddress): boolean {
  return first.port === second.port && overlap(first.host, second.host);
}

/** A default HTTP port that turns out to be taken is left to the server, which only warns. */
export function refusePortClash(file: ConfigFile, config: ServerConfig): void {
  const { admin, clientAddress, secureClientAddress: secure } = config;
  const own = config.members.find(({ id }) => id === config.id);
  const peerHost = config.listenForPeersOnAllAddresses ? null : (own?.host ?? null);
  const isPeerPort = ({ host, port }: ListenAddress): boolean =>
    port === own?.peerPort && overlap(host, peerHost);
  if (secure !== null && (isPeerPort(secure) || (!config.tlsOnly && clash(secure, clientAddress)))) {
    throw file.refusal(
      "secureClientPort",
      `secureClientPort ${secure.port} is also this node's plain client port or its peer port. Choose another.`,
    );
  }
  if (isPeerPort(clientAddress)) {
    throw file.refusal(
      "clientPort",
      `the client port ${clientAddress.port} is also the peer port of server.${config.id}. Change one of them.`,
    );
  }
  const { dns } = config;
  if (
    dns !== null &&
    (isPeerPort(dns) || [clientAddress, secure, admin].some((other) => other && clash(dns, other)))
  )
    throw file.refusal(
      "dns.port",
      `dns.port ${dns.port} is also this node's client, peer or HTTP port. Choose another.`,
    );
  if (admin === null || admin.portIsDefault) return;
  if (isPeerPort(admin) || clash(admin, clientAddress) || (secure !== null && clash(admin, secure))) {
    throw file.refusal(
      "admin.serverPort",
      `admin.serverPort ${admin.port} is also this node's client or peer port. Choose another.`,
    );
  }
}
