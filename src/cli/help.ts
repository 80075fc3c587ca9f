/** The "Examples" section of a command's help, from command lines and what each is for. */
export function examples(purposes: Readonly<Record<string, string>>): string {
  const entries = Object.entries(purposes);
  const width = Math.max(...entries.map(([line]) => line.length));
  const lines = entries.map(([line, purpose]) =>
    purpose === "" ? `  zabkeeper ${line}` : `  zabkeeper ${line.padEnd(width)}  # ${purpose}`,
  );
  return `\nExamples:\n${lines.join("\n")}`;
}
