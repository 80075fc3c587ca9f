/** Judges hosts by their spelling alone. Names are never resolved: they may not exist yet. */

import { isIPv4, isIPv6, SocketAddress } from "node:net";

/** A name or an address, with IPv6 out of its brackets. Undefined if the text is neither. */
export function parseHost(text: string): string | undefined {
  const address = text.replace(/^\[(.*)\]$/, "$1");
  if (isIPv6(address) || isIPv4(text)) return address;
  // A resolver takes "0", "0x0" or "10.1" for an address, and seldom the one that was meant.
  if (/(^|\.)(\d+|0x[\da-f]+)\.?$/i.test(text)) return undefined;
  return /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,253}$/u.test(text) && !text.includes("..") ? text : undefined;
}

/** One spelling for each host. */
export function canonicalHost(host: string): string {
  if (isIPv6(host)) {
    const { address } = new SocketAddress({ address: host, family: "ipv6" });
    return address.replace(/^::ffff:(?=\d+\.)/, "");
  }
  const name = host.toLowerCase().replace(/\.$/, "");
  return name === "localhost" ? "127.0.0.1" : name;
}

export function isWildcard(host: string): boolean {
  return ["0.0.0.0", "::"].includes(canonicalHost(host));
}

export function isLoopback(host: string): boolean {
  const canonical = canonicalHost(host);
  return canonical === "::1" || (isIPv4(canonical) && canonical.startsWith("127."));
}

/** Whether two listeners on one machine would want the same port. A null host is every interface. */
export function overlap(first: string | null, second: string | null): boolean {
  if (first === null || second === null || isWildcard(first) || isWildcard(second)) return true;
  return canonicalHost(first) === canonicalHost(second);
}

export function formatAddress(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
