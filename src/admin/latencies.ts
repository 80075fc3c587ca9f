const BOUNDS_MS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000, Infinity];

/** A histogram that counts from the node's start, long before the first scrape loads prom-client. */
export class Latencies {
  sumMs = 0;
  private readonly buckets = BOUNDS_MS.map((boundMs) => ({ boundMs, count: 0 }));

  observe(durationMs: number): void {
    this.sumMs += durationMs;
    const bucket = this.buckets.find(({ boundMs }) => durationMs <= boundMs);
    if (bucket) bucket.count++;
  }

  /** How many took at most each bound. The last bound is infinite. */
  cumulative(): { boundMs: number; count: number }[] {
    let total = 0;
    return this.buckets.map(({ boundMs, count }) => {
      total += count;
      return { boundMs, count: total };
    });
  }
}
