import { onAbort } from "../abort.js";

/** Resolves early, and without an error, when the signal fires. */
export async function pause(durationMs: number, signal: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  let forget = (): void => {};
  await new Promise<void>((resolve) => {
    timer = setTimeout(resolve, durationMs);
    forget = onAbort(signal, resolve);
  });
  clearTimeout(timer);
  forget();
}

/** Work that never runs twice at once. All requests during a run are met by one more. It must not reject. */
export class Chore {
  private wanted = false;
  private running: Promise<void> | undefined;

  constructor(private readonly work: () => Promise<void>) {}

  readonly request = (): void => {
    this.wanted = true;
    this.running ??= this.run();
  };

  async finished(): Promise<void> {
    await this.running;
  }

  private async run(): Promise<void> {
    // The requests of one moment share a run.
    await undefined;
    while (this.wanted) {
      this.wanted = false;
      await this.work();
    }
    this.running = undefined;
  }
}
