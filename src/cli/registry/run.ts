import type { Command } from "commander";
import { type Remedies, withClient, withRemedy } from "../client-options.js";
import { show } from "./format.js";
import { ONE_SHOTS } from "./one-shot.js";
import type { RegistryFlags } from "./options.js";
import { STAYERS } from "./staying.js";

const REMEDIES: Remedies = {
  notWhitelisted: "Add it with `zabkeeper registry allow`.",
  noService: "See `zabkeeper registry list`, or make it with `zabkeeper registry create`.",
  noGroup: "See `zabkeeper registry list`, or make it with `zabkeeper registry create`.",
  noNode: "See the nodes with `zabkeeper registry lookup`.",
  notEmpty: "Unregister them, or add --force.",
  timeout: "Name the servers with --server, or start some with `zabkeeper cluster start`.",
};

export async function runRegistryCommand(command: Command): Promise<void> {
  const flags = command.opts<RegistryFlags>();
  // Commander has checked them against the command's usage.
  const words = command.processedArgs as never[];
  const [oneShot, stayer] = [ONE_SHOTS[command.name()], STAYERS[command.name()]];
  try {
    if (oneShot) show(flags, await withClient(flags, (client) => oneShot(client, flags, ...words)));
    else await stayer?.(flags, ...words);
  } catch (error) {
    throw withRemedy(withRemedy(error, REMEDIES));
  }
}
