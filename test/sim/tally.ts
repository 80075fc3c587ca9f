import { FAULTS } from "./faults.js";
import type { Outcome } from "./run.js";
import { MILESTONES } from "./world/world.js";

/** What a set of runs has reached. */
export class Tally {
  readonly counts = new Map<string, number>(
    [...MILESTONES, ...FAULTS.map((fault) => `fault: ${fault}`)].map((name) => [name, 0]),
  );
  simulatedMs = 0;
  slowestRecovery = 0;

  add({ counts, simulatedMs, recovery }: Outcome): void {
    for (const [name, count] of counts) this.counts.set(name, (this.counts.get(name) ?? 0) + count);
    this.simulatedMs += simulatedMs;
    this.slowestRecovery = Math.max(this.slowestRecovery, recovery);
  }
}
