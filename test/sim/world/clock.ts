/** Time stands still until a promise that it returns has settled. */
type Action = () => unknown;

interface Timer {
  readonly atMs: number;
  readonly order: number;
  readonly action: Action;
}

function precedes(a: Timer, b: Timer): boolean {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);
}

/** Simulated time, which jumps from one timer to the next. Timers of one instant run in the order set. */
export class Clock {
  nowMs = 0;
  timerCount = 0;
  private readonly heap: Timer[] = [];

  after(delayMs: number, action: Action): void {
    this.at(this.nowMs + delayMs, action);
  }

  at(atMs: number, action: Action): void {
    const { heap } = this;
    const timer = { atMs, order: this.timerCount++, action };
    let index = heap.length;
    while (index > 0) {
      const parent = heap[(index - 1) >> 1] as Timer;
      if (!precedes(timer, parent)) break;
      heap[index] = parent;
      index = (index - 1) >> 1;
    }
    heap[index] = timer;
  }

  async pass(durationMs: number): Promise<void> {
    const endMs = this.nowMs + durationMs;
    for (let waiting = this.runUpTo(endMs); waiting !== null; waiting = this.runUpTo(endMs)) await waiting;
    this.nowMs = endMs;
  }

  private runUpTo(endMs: number): Promise<unknown> | null {
    while (this.heap.length > 0 && (this.heap[0] as Timer).atMs <= endMs) {
      const { atMs, action } = this.takeFirst();
      this.nowMs = atMs;
      const outcome = action();
      if (outcome instanceof Promise) return outcome;
    }
    return null;
  }

  private takeFirst(): Timer {
    const { heap } = this;
    const first = heap[0] as Timer;
    const last = heap.pop() as Timer;
    if (last === first) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1] as Timer, heap[child] as Timer)) child++;
      if (!precedes(heap[child] as Timer, last)) break;
      heap[index] = heap[child] as Timer;
      index = child;
    }
    heap[index] = last;
    return first;
  }
}
