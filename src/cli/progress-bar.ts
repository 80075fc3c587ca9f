import type { SingleBar } from "cli-progress";

/** A bar on standard error, or null where that is not a terminal. `format` is cli-progress's. */
export async function progressBar(format: string): Promise<SingleBar | null> {
  if (!process.stderr.isTTY) return null;
  const { SingleBar, Presets } = (await import("cli-progress")).default;
  return new SingleBar({ format, clearOnComplete: true, linewrap: true }, Presets.shades_classic);
}
