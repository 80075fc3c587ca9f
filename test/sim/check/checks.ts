import { Violation, type World } from "../world/world.js";
import { CallCheck } from "./calls.js";
import { Disks } from "./disks.js";
import { ExpiryCheck } from "./expiry.js";
import { HoldingCheck } from "./holding.js";
import { Ledger } from "./ledger.js";
import { MessageCheck } from "./messages.js";
import { Model } from "./model.js";
import { StateCheck } from "./states.js";

/** All that watches a run. Each part throws a Violation at the step that breaks its rule. */
export class Checks {
  readonly ledger: Ledger;
  readonly disks: Disks;
  readonly model: Model;
  readonly states: StateCheck;
  readonly expiry: ExpiryCheck;
  readonly calls: CallCheck;

  constructor(world: World) {
    this.ledger = new Ledger(world);
    this.disks = new Disks(world, this.ledger);
    this.model = new Model(world, this.ledger);
    this.states = new StateCheck(world, this.ledger, this.disks, this.model);
    this.expiry = new ExpiryCheck(world, this.model);
    this.calls = new CallCheck(world, this.model, this.expiry);
    new MessageCheck(world, this.ledger, this.disks);
    new HoldingCheck(world, this.model);
    world.onThrow.add(({ machine }, error) => {
      if (this.states.exempt.has(machine)) return;
      throw new Violation("crash", `${machine.name} throws ${error instanceof Error ? error.stack : error}`);
    });
  }
}
