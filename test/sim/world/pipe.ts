import type { World } from "./world.js";

/** One direction between two hosts, which all their connections share. */
export class Route {
  blocked = false;
  slow = false;
  /** Pipes with something that TCP is still trying to deliver. */
  readonly stuck = new Set<{ drain(): void }>();

  constructor(readonly world: World) {}

  delayMs(): number {
    const { random, setup } = this.world;
    return random.skewed(0.05, this.slow ? setup.electionTimeoutMs / 3 : setup.networkMs);
  }

  unblock(): void {
    const { clock, random, setup } = this.world;
    this.blocked = false;
    // Each waits for its own next retransmission.
    for (const pipe of this.stuck) clock.after(random.skewed(0, setup.electionTimeoutMs), () => pipe.drain());
    this.stuck.clear();
  }
}

/** One direction of a TCP connection: it keeps order, and loses nothing but a suffix. */
export class Pipe<Item> {
  private readonly items: (Item | "closed" | null)[] = [];
  private arrivedCount = 0;
  private lastArrivalMs = 0;
  private carriesData = true;

  constructor(
    private readonly route: Route,
    private readonly receive: (item: Item | "closed") => void,
  ) {}

  send(item: Item): void {
    if (this.carriesData) this.enqueue(item);
  }

  /** The other side hears of it after what was sent before. */
  close(): void {
    this.carriesData = false;
    this.enqueue("closed");
  }

  /** Loses all that is on its way, and all later data. */
  cut(): void {
    this.carriesData = false;
    this.items.fill(null);
  }

  drain(): void {
    while (this.arrivedCount > 0 && !this.route.blocked) {
      this.arrivedCount--;
      const item = this.items.shift() as Item | "closed" | null;
      if (item !== null) this.receive(item);
    }
    if (this.arrivedCount > 0) this.route.stuck.add(this);
  }

  private enqueue(item: Item | "closed"): void {
    const { clock } = this.route.world;
    this.items.push(item);
    this.lastArrivalMs = Math.max(this.lastArrivalMs, clock.nowMs + this.route.delayMs());
    clock.at(this.lastArrivalMs, this.arrive);
  }

  private readonly arrive = (): void => {
    this.arrivedCount++;
    this.drain();
  };
}
