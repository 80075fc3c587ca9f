/** A 32-bit epoch and a 32-bit counter. It is a bigint because a number holds only 53 bits. */
export type Zxid = bigint;

export const COUNTER_MAX = 0xffff_ffff;

export function makeZxid(epoch: number, counter: number): Zxid {
  return (BigInt(epoch) << 32n) | BigInt(counter);
}

export function epochOf(zxid: Zxid): number {
  return Number(zxid >> 32n);
}

export function counterOf(zxid: Zxid): number {
  return Number(zxid & 0xffff_ffffn);
}

export function formatZxid(zxid: Zxid): string {
  return `0x${zxid.toString(16)}`;
}

export function minZxid(a: Zxid, b: Zxid): Zxid {
  return a < b ? a : b;
}

export function maxZxid(a: Zxid, b: Zxid): Zxid {
  return a > b ? a : b;
}
