/** Where a node listens for clients and for HTTP. */

import { canonicalHost, formatAddress, isLoopback, isWildcard, overlap } from "./addresses.js";
import type { ConfigFile } from "./config-file.js";
import { refusal } from "./messages.js";
import type { AdminConfig, ListenAddress, Member, ServerConfig } from "./server-config.js";
import { ADMIN_PORT_OFFSET, CLIENT_PORT_DEFAULT, SETTINGS } from "./settings.js";
import { readLines } from "./text-file.js";

export function readClientAddress(file: ConfigFile, own: Member | undefined): ListenAddress {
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
  const token = readAdminToken(file);
  if (token === null && !isLoopback(host)) {
    throw file.refusal(
      "admin.serverAddress",
      `admin.serverAddress ${host} opens the HTTP port beyond loopback with no token. ` +
        "Set admin.token or admin.tokenFile, or use 127.0.0.1, or set admin.enableServer=false.",
    );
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
  return { host, port, portIsDefault: chosenPort === null, token };
}

function readAdminToken(file: ConfigFile): string | null {
  const tokenFile = file.get("admin.tokenFile");
  if (tokenFile === null) return file.get("admin.token");
  if (file.get("admin.token") !== null) {
    throw file.refusal("admin.tokenFile", "admin.token and admin.tokenFile are both set. Remove one.");
  }
  const { type } = SETTINGS["admin.token"];
  const token = type.parse(readLines(tokenFile, "the file that admin.tokenFile names").join("\n").trim());
  if (token === undefined) {
    throw refusal({ file: tokenFile }, `admin.tokenFile holds no token. Write one line of ${type.expected}.`);
  }
  return token;
}

/** A default HTTP port that turns out to be taken is left to the server, which only warns. */
export function refusePortClash(file: ConfigFile, config: ServerConfig): void {
  const { admin, clientAddress } = config;
  const own = config.members.find(({ id }) => id === config.id);
  const peerHost = config.listenForPeersOnAllAddresses ? null : (own?.host ?? null);
  const isPeerPort = ({ host, port }: ListenAddress): boolean =>
    port === own?.peerPort && overlap(host, peerHost);
  if (isPeerPort(clientAddress)) {
    throw file.refusal(
      "clientPort",
      `the client port ${clientAddress.port} is also the peer port of server.${config.id}. Change one of them.`,
    );
  }
  if (admin === null || admin.portIsDefault) return;
  if (isPeerPort(admin) || (admin.port === clientAddress.port && overlap(admin.host, clientAddress.host))) {
    throw file.refusal(
      "admin.serverPort",
      `admin.serverPort ${admin.port} is also this node's client or peer port. Choose another.`,
    );
  }
}
