#!/usr/bin/env node
import { Command } from "commander";
import { VERSION } from "../base/system/version.js";
import { addBackupCommands } from "./backup/command.js";
import { addBenchCommand } from "./bench/command.js";
import { addClusterCommand } from "./cluster/command.js";
import { addConfigCommand } from "./config/command.js";
import { withOptionsAfterCommand } from "./early-options.js";
import { commandTerm, examples } from "./help.js";
import { addLockCommand } from "./lock/command.js";
import { addMembersCommand } from "./members/command.js";
import { refuseMissingParent } from "./missing-parent.js";
import { exitWithFailure, guardOutput } from "./output.js";
import { addRecoverCommand } from "./recover/command.js";
import { addRegistryCommand } from "./registry/command.js";
import { addServerCommand } from "./server/command.js";
import { addShellCommand } from "./shell/command.js";
import { addTopCommand } from "./top/command.js";
import { addZnodeCommands } from "./znodes/command.js";

guardOutput();
process.on("uncaughtException", exitWithFailure);

const program = new Command("zabkeeper")
  .description("A ZooKeeper-compatible coordination cluster and service registry.")
  .usage("<command> [options]")
  .version(VERSION, "-V, --version", "print the version")
  // Otherwise `set --version 3` would print our version, change nothing and succeed.
  .enablePositionalOptions()
  .helpOption("-h, --help", "show this help")
  .configureHelp({ subcommandTerm: commandTerm })
  .showHelpAfterError("Add --help to see how the command is used.")
  .addHelpText(
    "after",
    examples({
      "cluster start --detach": "three nodes on this machine",
      "create /greeting hello": "a znode on them",
      shell: "look around",
      "server --config zoo.cfg": "one node of a real deployment",
      "help cluster": "more about a command",
    }),
  );

// Each command only declares itself here, and imports its work when it runs.
program.commandsGroup("Run servers:");
addClusterCommand(program);
addServerCommand(program);
addConfigCommand(program);
program.commandsGroup("Read and write znodes:");
addZnodeCommands(program);
addShellCommand(program);
program.commandsGroup("Coordinate:");
addLockCommand(program);
addRegistryCommand(program);
program.commandsGroup("Operate:");
addTopCommand(program);
addMembersCommand(program);
addBackupCommands(program);
addRecoverCommand(program);
addBenchCommand(program);
program.helpCommand("help [command]", "explain a command");

const words = withOptionsAfterCommand(program, process.argv.slice(2));
refuseMissingParent(program, words[0]);
await program.parseAsync(words, { from: "user" }).catch(exitWithFailure);
