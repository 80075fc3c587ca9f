import type { Command } from "commander";

const HELP_COLUMNS = 80;

/** The "Examples" section of a command's help, from command lines and what each is for. */
export function examples(purposes: Readonly<Record<string, string>>): string {
  const entries = Object.entries(purposes).map(([words, purpose]) => ({
    line: `  zabkeeper ${words}`,
    purpose,
  }));
  const width = Math.max(0, ...entries.map(({ line, purpose }) => (purpose === "" ? 0 : line.length)));
  const beside = entries.every(({ purpose }) => width + "  # ".length + purpose.length <= HELP_COLUMNS);
  const lines = entries.map(({ line, purpose }) => {
    if (purpose === "") return line;
    return beside ? `${line.padEnd(width)}  # ${purpose}` : `  # ${purpose}\n${line}`;
  });
  return `\nExamples:\n${lines.join("\n")}`;
}

/** A command as a list of commands shows it. Its aliases and options are left to its own help. */
export function commandTerm(command: Command): string {
  const words = command.registeredArguments.map((argument) => {
    const name = `${argument.name()}${argument.variadic ? "..." : ""}`;
    return argument.required ? `<${name}>` : `[${name}]`;
  });
  return [command.name(), ...words, ...(command.commands.length > 0 ? ["<command>"] : [])].join(" ");
}
