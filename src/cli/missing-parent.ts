import type { Command } from "commander";

/** `zabkeeper status` means `cluster status`, where Commander would suggest `stat`. */
export function refuseMissingParent(program: Command, word: string | undefined): void {
  const has = ({ commands }: Command): boolean =>
    commands.some((each) => [each.name(), ...each.aliases()].some((name) => name === word));
  const meant = program.commands.filter(has).map((parent) => `${parent.name()} ${word}`);
  if (meant.length > 0 && !has(program))
    program.error(`error: unknown command '${word}'\n(Did you mean ${meant.join(" or ")}?)`);
}
