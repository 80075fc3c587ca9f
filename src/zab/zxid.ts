/** A 32-bit epoch and a 32-bit counter. It is a bigint because a number holds only 53 bits. */
export type Zxid = bigint;

export const COUNTER_MAX = 0xffff_ffff;

/** Joins and splits without the bigints that shifting would make along the way. */
const halves = new DataView(new ArrayBuffer(8));

export function makeZxid(epoch: number, counter: number): Zxid {
  halves.setUint32(0, epoch);
  halves.setUint32(4, counter);
  return halves.getBigUint64(0);
}

export function epochOf(zxid: Zxid): number {
  halves.setBigUint64(0, zxid);
  return halves.getUint32(0);
}

export function counterOf(zxid: Zxid): number {
  halves.setBigUint64(0, zxid);
  return halves.getUint32(4);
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
