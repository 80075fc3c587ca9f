#!/usr/bin/env node
/** Each command group only declares itself here, and imports its work when it runs. */
import { Command } from "commander";
import { VERSION } from "../version.js";
import { addBackupCommands } from "./backup-command.js";
import { addClusterCommand } from "./cluster-command.js";
import { addConfigCommand } from "./config-command.js";
import { examples } from "./help.js";
import { addLockCommand } from "./lock-command.js";
import { exitWithFailure, guardOutput } from "./output.js";
import { addServerCommand } from "./server-command.js";
import { addShellCommand } from "./shell-command.js";
import { addZnodeCommands } from "./znode-command.js";

guardOutput();
process.on("uncaughtException", exitWithFailure);

const program = new Command("zabkeeper")
  .description("A ZooKeeper-compatible coordination cluster and service registry.")
  .version(VERSION)
  .showHelpAfterError("Add --help to see how the command is used.")
  .addHelpText(
    "after",
    examples({
      "cluster start --detach": "three nodes on this machine",
      "server --config zoo.cfg": "one node of a real deployment",
      "help cluster": "more about a command",
    }),
  );

addServerCommand(program);
addClusterCommand(program);
addConfigCommand(program);
addZnodeCommands(program);
addShellCommand(program);
addLockCommand(program);
addBackupCommands(program);

await program.parseAsync().catch(exitWithFailure);
