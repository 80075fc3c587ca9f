/** The `server.N` lines. */

import { canonicalHost, formatAddress, isWildcard, overlap, parseHost } from "./addresses.js";
import { type ConfigFile, syntaxHint } from "./config-file.js";
import { quoted, refusal } from "./messages.js";
import type { Property } from "./properties.js";
import type { Address, Member } from "./server-config.js";
import { NODE_ID, PORT } from "./value-types.js";

export interface ServerLine {
  readonly member: Member;
  readonly property: Property;
}

const FORM =
  "host:peerPort:electionPort[:participant|observer][;[address:]clientPort], with IPv6 in brackets";
const PEER_PART = /^(\[[^\]]*\]|[^:]*):([^:]*):([^:]*)(?::(participant|observer))?$/i;
const CLIENT_PART = /^(?:(\[[^\]]*\]|[^:]*):)?([^:]*)$/;

/** In id order. */
export function readServerLines(file: ConfigFile): ServerLine[] {
  const lines: ServerLine[] = [];
  for (const property of file.serverLines) {
    const line = { member: parseMember(property, file), property };
    for (const earlier of lines) refuseClash(earlier, line);
    lines.push(line);
  }
  const [first] = lines;
  if (first !== undefined && lines.every(({ member }) => member.role === "observer")) {
    throw refusal(
      first.property,
      "every server is an observer, so none can lead. Make at least one a participant.",
    );
  }
  return lines.sort((left, right) => left.member.id - right.member.id);
}

/** Only decimal, unlike other numbers: `server.N` and myid must be seen to be the same. */
export function parseNodeId(text: string): number | undefined {
  return /^\+?\d+$/.test(text) ? NODE_ID.parse(text) : undefined;
}

function parseMember(property: Property, file: ConfigFile): Member {
  const { key, value } = property;
  const id = parseNodeId(key.slice("server.".length));
  if (id === undefined) {
    throw refusal(property, `${quoted(key)} has no valid id. After "server." put ${NODE_ID.expected}.`);
  }
  const fail = (problem: string): never => {
    throw refusal(property, `${key} ${problem}. Write ${FORM}.${syntaxHint(property)}`);
  };
  const host = (text: string): string => parseHost(text) ?? fail(`has ${quoted(text)} for a host`);
  const port = (text: string): number =>
    PORT.parse(text) ?? fail(`has ${quoted(text)} for a port (1 to 65535)`);

  const compact = value
    .split(/([:;|])/)
    .map((piece) => piece.trim())
    .join("");
  const [peerPart = "", clientPart = "", tlsPart = ""] = compact.split(";");
  if (compact.split(";").length > 3) fail(`is ${quoted(value)}`);
  if (tlsPart !== "") {
    throw refusal(
      property,
      `${key} gives a TLS port, which a server line cannot do here. Remove ${quoted(tlsPart)}, and set secureClientPort.`,
    );
  }
  const addresses = peerPart.split("|").map((text) => PEER_PART.exec(text) ?? fail(`is ${quoted(value)}`));
  if (addresses.length > 1) file.warn(property, `${key} has several addresses. Only the first is used.`);
  const [, hostText = "", peerText = "", electionText = ""] = addresses[0] ?? [];

  let clientAddress: Address | null = null;
  if (clientPart !== "") {
    const [, address = "0.0.0.0", clientPort = ""] =
      CLIENT_PART.exec(clientPart) ?? fail(`is ${quoted(value)}`);
    clientAddress = { host: host(address), port: port(clientPort) };
  }
  const member: Member = {
    id,
    role: addresses.some((match) => match[4]?.toLowerCase() === "observer") ? "observer" : "voter",
    host: host(hostText),
    peerPort: port(peerText),
    electionPort: port(electionText),
    clientAddress,
  };
  if (member.peerPort === member.electionPort) {
    throw refusal(property, `${key} gives port ${member.peerPort} twice. Make its two ports differ.`);
  }
  return member;
}

export function formatMember({ id, role, host, peerPort, electionPort, clientAddress }: Member): string {
  const client = clientAddress === null ? "" : `;${formatAddress(clientAddress.host, clientAddress.port)}`;
  const type = role === "observer" ? "observer" : "participant";
  return `server.${id}=${formatAddress(host, peerPort)}:${electionPort}:${type}${client}`;
}

function refuseClash(earlier: ServerLine, { member, property }: ServerLine): void {
  const other = `${earlier.property.key} on line ${earlier.property.line}`;
  if (member.id === earlier.member.id) {
    throw refusal(property, `${property.key} has the same id as ${other}. Give each server its own.`);
  }
  if (canonicalHost(member.host) !== canonicalHost(earlier.member.host)) return;
  for (const { host, port } of listeners(member)) {
    if (listeners(earlier.member).some((taken) => taken.port === port && overlap(taken.host, host))) {
      const address = formatAddress(member.host, port);
      throw refusal(
        property,
        `${property.key} uses ${address}, as does ${other}. Give each server its own address.`,
      );
    }
  }
}

function listeners({ host, peerPort, clientAddress }: Member): Address[] {
  return [{ host, port: peerPort }, ...(clientAddress === null ? [] : [clientAddress])];
}

/** A node may call itself 0.0.0.0, but dialling that would reach the wrong machine. */
export function refuseWildcardPeers(lines: readonly ServerLine[], ownId: number): void {
  for (const { member, property } of lines) {
    if (member.id === ownId || !isWildcard(member.host)) continue;
    throw refusal(
      property,
      `${property.key} has the wildcard host ${member.host}, which this node (id ${ownId}) cannot dial. ` +
        "Give that server's real address, or correct this node's id.",
    );
  }
}
