const LEAST_MS = 0.001;
/** Each bucket is half a percent wider than the one before, which reaches past an hour. */
const BUCKETS_PER_E = 200;
const BUCKETS = 4500;

export interface Percentiles {
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
}

/** A histogram of fixed size. Node's own costs a native call for each value. */
export class Latencies {
  count = 0;
  private readonly buckets = new Float64Array(BUCKETS);
  private mostMs = 0;
  private lastMs = 0;
  private lastBucket = 0;

  add(ms: number): void {
    // Requests that left in one write and came back in one read took the same time.
    if (ms !== this.lastMs) {
      const bucket = Math.floor(Math.log(ms / LEAST_MS) * BUCKETS_PER_E);
      this.lastMs = ms;
      this.lastBucket = Math.min(Math.max(bucket, 0), BUCKETS - 1);
      if (ms > this.mostMs) this.mostMs = ms;
    }
    (this.buckets[this.lastBucket] as number)++;
    this.count++;
  }

  percentiles(): Percentiles {
    return {
      p50: this.at(0.5),
      p90: this.at(0.9),
      p99: this.at(0.99),
      p999: this.at(0.999),
      max: this.at(1),
    };
  }

  /** The upper edge of the bucket, so that no figure flatters the server. */
  private at(share: number): number {
    let seen = 0;
    const bucket = this.buckets.findIndex((count) => {
      seen += count;
      return seen >= this.count * share;
    });
    const ms = Math.min(LEAST_MS * Math.exp((bucket + 1) / BUCKETS_PER_E), this.mostMs);
    return Number(ms.toPrecision(3));
  }
}
