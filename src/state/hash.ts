/** The arithmetic of the state digest. Nodes of different releases compare it, so it never changes. */

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return (product << 13) | (product >>> 19);
}

/** Takes the low 32 bits: a zxid's counter, or the fast-moving end of a session id. */
export function mixBig(hash: number, value: bigint): number {
  return mix(hash, Number(BigInt.asIntN(32, value)));
}

export function mixText(hash: number, text: string): number {
  let result = mix(hash, text.length);
  for (let index = 0; index < text.length; index++) result = mix(result, text.charCodeAt(index));
  return result;
}
