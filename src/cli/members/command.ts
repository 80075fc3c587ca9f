import { type Command, Option } from "commander";
import { printable } from "../../base/printable.js";
import { duration, wholeNumber } from "../arguments.js";
import { addClientOptions, type Connecting } from "../client-options.js";
import { examples } from "../help.js";

const run = (): Promise<typeof import("./run.js")> => import("./run.js");

const NOTES = `
A change needs reconfigEnabled=true on the nodes, and WRITE on /zookeeper/config,
which at first only a super user has. A hand-over needs only the latter.`;

export function addMembersCommand(program: Command, connecting: Connecting = addClientOptions): void {
  const members = program
    .command("members")
    .description("list and change the members of a running cluster")
    .addHelpText("after", NOTES)
    .addHelpText(
      "after",
      examples({
        members: "who votes, who leads, who has synced",
        "members add 'server.4=zk4:2888:3888;2181' --auth super:PASSWORD": "",
        "members remove 1 --auth super:PASSWORD": "",
        "members lead 2 --auth super:PASSWORD": "",
      }),
    );
  connecting(members.command("list", { isDefault: true }).description("list the members"))
    .allowExcessArguments()
    .action(async (options, { args: [word] }) => {
      if (word !== undefined) members.error(`error: unknown command 'members ${printable(word)}'`);
      await (await run()).list(options);
    });
  const change = (name: string, description: string): Command =>
    connecting(members.command(name).description(description)).addOption(
      new Option("--wait <time>", "how long a node may take to sync")
        .argParser(duration)
        .default(600_000, "10m")
        .hideHelp(name !== "add" && name !== "promote"),
    );
  change("add", "add a node; a voter gets its vote once it runs and has synced")
    .argument("<line>", "its server line, as in zoo.cfg")
    .action(async (line, options) => (await run()).add(line, options));
  const BY_ID = {
    remove: "remove a node; a leader hands over first",
    promote: "make an observer a voter",
    demote: "make a voter an observer",
    lead: "hand the lead to a voter",
  } as const;
  for (const name of Object.keys(BY_ID) as (keyof typeof BY_ID)[]) {
    change(name, BY_ID[name])
      .argument("<id>", "the node's id", wholeNumber(0))
      .action(async (id, options) => (await run())[name](id, options));
  }
}
