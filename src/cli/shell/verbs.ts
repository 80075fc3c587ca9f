/** The shell's commands: those on znodes, and the rest of zkCli's. */

import { Argument, Command, Option } from "commander";
import { OperatorError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import { VERSION } from "../../base/system/version.js";
import { parseServers } from "../../client/servers.js";
import type { WatchType } from "../../client/types.js";
import { wholeNumber } from "../arguments.js";
import { commandTerm } from "../help.js";
import { addMembersCommand } from "../members/command.js";
import { addRegistryCommand } from "../registry/command.js";
import { declareZnodeCommands } from "../znodes/command.js";
import { type Context, report } from "../znodes/context.js";
import { invocationOf, perform, type VerbName } from "../znodes/perform.js";
import { writeNote, writeOutput } from "../znodes/streams.js";
import { deleteQuota, type Limits, listQuota, setQuota } from "./quotas.js";
import type { ShellSession } from "./session.js";

const WATCHING_VERBS = ["get", "ls", "stat"];
const CONFIG_PATH = "/zookeeper/config";

/** One line's view of the shell. */
export interface Turn {
  readonly session: ShellSession;
  readonly signal: AbortSignal;
  /** Runs another line. */
  execute(line: string): Promise<void>;
}

/** A long session's server may lag, so each command first waits for the writes that came before it. */
async function contextOf({ session, signal }: Turn): Promise<Context> {
  const client = await session.current(signal);
  // The sync changes nothing, so its failure must not say that a write may have taken effect.
  await client.exists("/", { signal, linearizable: true }).catch(() => {});
  return { client, signal, raw: false, write: writeOutput, note: writeNote };
}

function withAdvice(error: string): string {
  if (error.includes("too many arguments")) return `${error} Put a word that has blanks in quotes.`;
  if (error.includes("command 'reconfig'")) return "error: there is no reconfig here. See `help members`.";
  return /unknown command '.*'$/.test(error) ? `${error}. \`help\` lists the commands.` : error;
}

/** Commander keeps what it parsed, so each line gets a program of its own. */
export function programFor(turn: Turn): Command {
  const program = new Command("")
    .helpOption("-h, --help", "show this help")
    .configureHelp({
      commandUsage: (command) =>
        command.parent ? `${command.name()} ${command.usage()}` : "<command> [options]",
      subcommandTerm: (command) =>
        commandTerm(command).replace(/^\S+/, [command.name(), ...command.aliases()].join("|")),
    })
    .exitOverride()
    .configureOutput({
      outputError: (text, write) => write(`${printable(withAdvice(text.trim().replaceAll("\n", " ")))}\n`),
    });
  addZnodeVerbs(program.commandsGroup("Znodes:"), turn);
  addWatchVerbs(program.commandsGroup("Watches:"), turn);
  addQuotaVerbs(program.commandsGroup("Quotas:"), turn);
  program.commandsGroup("The cluster:");
  for (const add of [addRegistryCommand, addMembersCommand])
    add(program, (command) => inSession(command, turn));
  addSessionVerbs(program.commandsGroup("The session:"), turn);
  return program.helpCommand("help [command]", "list the commands, or explain one");
}

function inSession(command: Command, turn: Turn): Command {
  const { json, sessionTimeout, ...connection } = turn.session.options;
  return command.option("--json", "print JSON", json).hook("preAction", async () => {
    const { client, signal } = await contextOf(turn);
    for (const [name, value] of Object.entries({ ...connection, shell: { client, signal } }))
      command.setOptionValue(name, value);
  });
}

function addZnodeVerbs(program: Command, turn: Turn): void {
  const { json } = turn.session.options;
  for (const command of declareZnodeCommands(program)) {
    const name = command.name() as VerbName;
    if (WATCHING_VERBS.includes(name)) command.option("-w, --watch", "tell of the next change, once");
    if (name === "create") command.argument("[acl]", "the same as --acl");
    command.option("--json", "print JSON", json).action(async () => {
      const invocation = { acl: command.args[2], ...(await invocationOf(command, false)) };
      const watch = command.opts().watch ? turn.session.watcher : undefined;
      await perform(name, { ...(await contextOf(turn)), watch }, invocation);
    });
  }
  program
    .command("deleteall <path>")
    .alias("rmr")
    .description("the same as rm -r")
    .action(async (path: string) => perform("rm", await contextOf(turn), { path, recursive: true, json }));
  program
    .command("getAllChildrenNumber <path>")
    .description("count all znodes below one")
    .action(async (path: string) => {
      const context = await contextOf(turn);
      const count = await context.client.countDescendants(path, { signal: turn.signal });
      await report(context, { json }, { path, count }, [String(count)]);
    });
  program
    .command("sync [path]")
    .description("catch up with the leader, as every command does")
    .action(async () => (await turn.session.current(turn.signal)).sync({ signal: turn.signal }));
  program
    .command("config")
    .description("print the cluster's members")
    .action(async () => {
      const context = await contextOf(turn);
      await perform(
        "get",
        { ...context, client: context.client.withoutChroot() },
        { path: CONFIG_PATH, json },
      );
    });
}

function addWatchVerbs(program: Command, { session, signal }: Turn): void {
  program
    .command("addWatch <path>")
    .description("tell of every change, while you go on")
    .addOption(
      new Option("-m, --mode <mode>", "one znode, or its subtree")
        .choices(["PERSISTENT", "PERSISTENT_RECURSIVE"])
        .default("PERSISTENT_RECURSIVE"),
    )
    .action(async (path: string, { mode }: { mode: string }) => {
      const client = await session.current(signal);
      await client.addWatch(path, session.watcher, { recursive: mode !== "PERSISTENT", signal });
    });
  program
    .command("removewatches <path>")
    .description("take back the watches on a znode")
    .addOption(new Option("-c, --child", "only those of ls -w").conflicts(["data", "any"]))
    .addOption(new Option("-d, --data", "only those of get -w and stat -w").conflicts("any"))
    .option("-a, --any", "all of them (the default)")
    .action(async (path: string, chosen: Partial<Record<WatchType, true>>) => {
      const type = chosen.child ? "child" : chosen.data ? "data" : "any";
      await (await session.current(signal)).removeWatches(path, type, { signal });
    });
  program
    .command("printwatches")
    .description("show or hide what watches tell")
    .addArgument(new Argument("<state>").choices(["on", "off"]))
    .action((state: string) => {
      session.printWatches = state === "on";
    });
}

/** The flags are zkCli's. */
const QUOTA_LIMITS = {
  "-n, --count": "a soft limit on znodes, which only warns",
  "-b, --bytes": "a soft limit on bytes of data",
  "-N, --count-hard-limit": "a limit on znodes that enforceQuota enforces",
  "-B, --byte-hard-limit": "the same on bytes of data",
};

function addQuotaVerbs(program: Command, turn: Turn): void {
  const { server, json } = turn.session.options;
  const unrooted = async (path: string): Promise<[Context, string]> => {
    const context = await contextOf(turn);
    return [
      { ...context, client: context.client.withoutChroot() },
      parseServers(server).chroot.toServer(path),
    ];
  };
  const set = program
    .command("setquota <path>")
    .description("limit a subtree's znodes or bytes")
    .action(async (path: string, limits: Limits) => setQuota(...(await unrooted(path)), limits));
  program
    .command("listquota <path>")
    .description("print a subtree's limits and usage")
    .action(async (path: string) => listQuota(...(await unrooted(path)), json));
  const lift = program
    .command("delquota <path>")
    .description("lift the chosen limits, or all")
    .action(async (path: string, chosen: object) => deleteQuota(...(await unrooted(path)), chosen));
  for (const [flags, meaning] of Object.entries(QUOTA_LIMITS)) {
    set.option(`${flags} <limit>`, meaning, wholeNumber(0, Number.MAX_SAFE_INTEGER));
    lift.option(flags, meaning);
  }
}

function addSessionVerbs(program: Command, turn: Turn): void {
  const { session, signal } = turn;
  program
    .command("addauth")
    .description("add an identity to the session")
    .addArgument(new Argument("<scheme>").choices(["digest"]))
    .argument("<user:password>")
    .action((_scheme: string, credentials: string) => session.addAuth(credentials, signal));
  program
    .command("whoami")
    .description("list the session's identities")
    .action(async () => {
      const context = await contextOf(turn);
      const identities = await context.client.whoAmI({ signal });
      const lines = identities.map(({ scheme, id }) => `${scheme}:${id}`);
      await report(context, session.options, { identities }, lines);
    });
  program
    .command("getEphemerals [path]")
    .description("list the session's ephemeral znodes")
    .action(async (path?: string) => {
      const context = await contextOf(turn);
      const paths = (await context.client.ephemerals(path, { signal })).sort();
      await report(context, session.options, { paths }, paths);
    });
  program
    .command("connect [hosts]")
    .description("open a new session, here or elsewhere")
    .action(async (hosts?: string) => void (await session.connect(signal, hosts)));
  program
    .command("close")
    .description("close the session")
    .action(() => session.close());
  program
    .command("history")
    .description("list earlier lines")
    .action(() =>
      writeOutput(session.history.map((line, index) => `${index} - ${printable(line)}\n`).join("")),
    );
  program
    .command("redo")
    .description("run a line of the history again")
    .argument("<number>", "as history shows it", wholeNumber(0))
    .action((number: number) => {
      const line = session.history[number];
      if (line === undefined)
        throw new OperatorError(`there is no line ${number}. See them with \`history\`.`);
      return turn.execute(line);
    });
  program
    .command("version")
    .description("print zabkeeper's version")
    .action(() => writeOutput(`${VERSION}\n`));
  program
    .command("quit")
    .alias("exit")
    .description("close the session and leave, as Ctrl-D does")
    .action(() => {
      session.finished = true;
    });
}
