import { type Command, Option } from "commander";
import { duration, milliseconds } from "../arguments.js";
import { addClientOptions } from "../client-options.js";
import { examples } from "../help.js";
import { EXIT_BUSY, EXIT_LOST, type LockOptions } from "./flags.js";

const NOTES = `
Options go before the --. The command finds a fencing token in
ZABKEEPER_LOCK_TOKEN, gets this process's signals, and is stopped if the lock
is lost. The exit code is the command's, or ${EXIT_BUSY} if the lock was not free in time,
or ${EXIT_LOST} if it was lost.`;

export function addLockCommand(program: Command): void {
  const command = program
    .command("lock")
    .description("run a command while holding a lock")
    .usage("[options] <path> -- <command...>")
    .showHelpAfterError("Put -- before the command to run. Add --help to see how lock is used.")
    .argument("<path>", "the lock's znode, which is created if it is missing")
    .argument("<command...>", "the program and its arguments")
    .option("--timeout <time>", "wait no longer than this, such as 30s", duration)
    .addOption(new Option("--no-wait", "give up at once if the lock is taken").conflicts("timeout"))
    .option("--shared", "run beside other --shared holders")
    .option(
      "--session-timeout <time>",
      "how long the lock outlives a dead holder, in ms or as 5s",
      milliseconds(),
      10_000,
    );
  addClientOptions(command)
    .addHelpText("after", NOTES)
    .addHelpText(
      "after",
      examples({
        "lock /locks/migrate -- ./migrate.sh --all": "one at a time, in order of arrival",
        "lock /locks/report --no-wait -- ./report.sh": "from cron on many hosts: runs never overlap",
      }),
    )
    .action(async (path: string, words: [string, ...string[]], options: LockOptions) => {
      const { runLocked } = await import("./run.js");
      await runLocked(path, words, options);
    });
}
