import leven from "leven";
import { FOREIGN_KEYS, IGNORED_KEYS } from "./foreign-keys.js";
import { SETTINGS } from "./settings.js";

const KEYS = [...Object.keys(SETTINGS), ...FOREIGN_KEYS.flatMap(({ keys }) => keys), ...IGNORED_KEYS].filter(
  (key) => !key.endsWith("*"),
);

/** The known key that an unknown one most likely stands for. */
export function suggestKey(written: string): string | undefined {
  // Java's options get pasted in whole.
  const unknown = written.replace(/^-D(zookeeper\.)?/, "");
  const id = /\d+$/.exec(unknown.slice(-3))?.[0];
  let best: string | undefined;
  let bestDistance = unknown.length < 8 ? 2 : 4;
  for (const key of id === undefined ? KEYS : [...KEYS, `server.${id}`]) {
    if (Math.abs(key.length - unknown.length) >= bestDistance) continue;
    const distance = leven(key.toLowerCase(), unknown.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [key, distance];
  }
  return best;
}
