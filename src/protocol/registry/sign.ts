/**
 * A sign is `REVISION-CHECKSUM`, each of 16 hexadecimal digits. The revision is the zxid of the
 * group's last visible change, and selects a delta. The checksum is the XOR of a term for the
 * strategy and one for each node, and verifies it. Stored signs rest on this, so it never changes.
 */
import { hash } from "node:crypto";
import type { RegistryNode } from "../../generated/registry.js";

const DIGITS = 16;

/** Of a fixed width, so that revisions compare as text. */
export function toHex(value: bigint): string {
  return BigInt.asUintN(64, value).toString(16).padStart(DIGITS, "0");
}

function termOf(text: string): bigint {
  return BigInt(`0x${hash("sha256", text).slice(0, DIGITS)}`);
}

let latest: { readonly strategy: string; readonly term: bigint } | undefined;

/** Every delta is checked with it, so the latest is remembered. */
export function strategyTerm(strategy: string): bigint {
  if (latest?.strategy !== strategy) latest = { strategy, term: termOf(strategy) };
  return latest.term;
}

/** Zero for no node. */
export function nodeTerm(node: RegistryNode | undefined): bigint {
  if (node === undefined) return 0n;
  const { host, weight, enabled, state, unreachableSinceMs, extInfo } = node;
  return termOf(`${host} ${weight} ${enabled} ${state} ${unreachableSinceMs} ${extInfo}`);
}

export function formatSign(zxid: bigint, checksum: bigint): string {
  return `${toHex(zxid)}-${toHex(checksum)}`;
}

export function isSign(text: string): boolean {
  return /^[0-9a-f]{16}-[0-9a-f]{16}$/.test(text);
}

export function revisionOf(sign: string): string {
  return sign.slice(0, DIGITS);
}

export function checksumOf(sign: string): bigint {
  return BigInt(`0x${sign.slice(DIGITS + 1)}`);
}
