/** The arithmetic of the state digest. Nodes of different releases compare it, so it never changes. */
import { counterOf } from "../zab/zxid.js";

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return (product << 13) | (product >>> 19);
}

/** Takes the low 32 bits: a zxid's counter, or the fast-moving end of a session id. */
export function mixBig(hash: number, value: bigint): number {
  return mix(hash, counterOf(value));
}

export function mixText(hash: number, text: string): number {
  let result = mix(hash, text.length);
  for (let index = 0; index < text.length; index++) result = mix(result, text.charCodeAt(index));
  return result;
}

/** Four bytes at a time. For small data, calling a native checksum costs more than all of this. */
export function mixBytes(hash: number, bytes: Uint8Array): number {
  let result = mix(hash, bytes.length);
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    const low = (bytes[at] as number) | ((bytes[at + 1] as number) << 8);
    result = mix(result, low | ((bytes[at + 2] as number) << 16) | ((bytes[at + 3] as number) << 24));
  }
  for (; at < bytes.length; at++) result = mix(result, bytes[at] as number);
  return result;
}
