import type { RegistryNode } from "../../client/registry-types.js";
import { printable } from "../../config/messages.js";
import { print, printJson } from "../output.js";
import type { RegistryFlags } from "./options.js";

/** A command's result, as JSON and for people. */
export interface Report {
  readonly value: unknown;
  readonly lines: readonly string[];
}

export function show({ json }: RegistryFlags, { value, lines }: Report): void {
  if (json) printJson(value);
  else for (const line of lines) print(printable(line));
}

/** Names stand last in a row, since their width on a terminal is not their length. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries())
      widths[column] = Math.max(widths[column] ?? 0, String(cell).length);
  }
  return rows.map((row) =>
    row
      .map((cell, column) => String(cell).padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}

export function nodeCells({ host, state, enabled, weight, extInfo }: RegistryNode): string[] {
  return [host, enabled ? state : `${state}, disabled`, `weight ${weight}`, extInfo];
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
