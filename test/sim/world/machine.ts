import type { ServerConfig } from "../../../src/config/server-config.js";
import { SimulatedDisk } from "./disk.js";
import { Route } from "./pipe.js";
import { NodeProcess } from "./process.js";
import { configOf } from "./setup.js";
import type { World } from "./world.js";

/** What outlives a node's process: its disk, its wall clock and its place in the network. */
export class Machine {
  readonly name: string;
  readonly voter: boolean;
  readonly config: ServerConfig;
  readonly disk: SimulatedDisk;
  readonly fromClients: Route;
  readonly toClients: Route;
  wallClockOffsetMs = 1_800_000_000_000;
  process: NodeProcess | null = null;
  private readonly routes: Route[];

  constructor(
    private readonly world: World,
    readonly id: number,
  ) {
    const { setup } = world;
    this.name = `node ${id}`;
    this.voter = id <= setup.voters;
    this.config = configOf(setup, id);
    this.disk = new SimulatedDisk(world, () => world.onWriteDurable.emit(this));
    this.fromClients = new Route(world);
    this.toClients = new Route(world);
    this.routes = Array.from({ length: setup.voters + setup.observers }, () => new Route(world));
  }

  /** Its process, unless that is down or paused. */
  get running(): NodeProcess | null {
    return this.process?.paused === false ? this.process : null;
  }

  routeTo(other: Machine): Route {
    return this.routes[other.id - 1] as Route;
  }

  reaches(other: Machine): boolean {
    return !this.routeTo(other).blocked && !other.routeTo(this).blocked;
  }

  async start(): Promise<void> {
    if (this.process !== null) return;
    this.world.trace?.(this.name, "starts");
    this.disk.open();
    this.process = new NodeProcess(this.world, this);
    await this.process.start();
  }

  kill(): void {
    this.process?.end("kill");
  }

  powerOff(): void {
    this.process?.end("power loss");
    this.disk.dropUnflushed();
  }

  wipe(): void {
    this.kill();
    this.disk.wipe();
    this.world.onWiped.emit(this);
  }
}
