/** A znode's bytes as people read and type them. */
import type { ZnodeContent } from "../views.js";

export type Spelling = "text" | "hex";

const JSON_TOKEN = /"(?:\\.|[^"\\])*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:]+/g;
/** Deeper levels are indented no further, or a small value could become a huge text. */
const INDENT_LEVELS_MAX = 40;

export function bytesOf({ data, encoding }: ZnodeContent): Uint8Array {
  if (encoding === "utf8") return new TextEncoder().encode(data ?? "");
  return Uint8Array.from(atob(data ?? ""), (character) => character.charCodeAt(0));
}

/** Null for bytes that are not UTF-8, or have control characters. */
export function textOf(bytes: Uint8Array): string | null {
  try {
    const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
    return /[^\P{Cc}\t\r\n]/u.test(text) ? null : text;
  } catch {
    return null;
  }
}

/** Only blanks change: parsing would round long numbers and drop repeated keys. Null if it is no object or list. */
export function formatJson(text: string): string | null {
  try {
    if (typeof JSON.parse(text) !== "object") return null;
  } catch {
    return null;
  }
  let depth = 0;
  const line = (change: number): string => {
    depth += change;
    return `\n${"  ".repeat(Math.min(depth, INDENT_LEVELS_MAX))}`;
  };
  const spaced = (token: string): string => {
    if (token === "{" || token === "[") return token + line(1);
    if (token === "}" || token === "]") return line(-1) + token;
    if (token === ",") return token + line(0);
    return token === ":" ? ": " : token;
  };
  return (text.match(JSON_TOKEN) ?? []).map(spaced).join("");
}

function rowsOf(bytes: Uint8Array): { start: number; digits: string; row: Uint8Array }[] {
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, index) => {
    const row = bytes.subarray(16 * index, 16 * index + 16);
    return {
      start: 16 * index,
      digits: Array.from(row, (byte) => byte.toString(16).padStart(2, "0")).join(" "),
      row,
    };
  });
}

export function hexDump(bytes: Uint8Array): string {
  const lines = rowsOf(bytes).map(({ start, digits, row }) => {
    const letters = String.fromCharCode(...row).replace(/[^ -~]/g, ".");
    return `${start.toString(16).padStart(6, "0")}  ${digits.padEnd(47)}  ${letters}`;
  });
  return lines.join("\n");
}

/** Null for text that a text box would alter, as it turns every CR into LF. */
export function spell(bytes: Uint8Array, spelling: Spelling): string | null {
  if (spelling === "hex")
    return rowsOf(bytes)
      .map(({ digits }) => digits)
      .join("\n");
  return bytes.includes(0x0d) ? null : textOf(bytes);
}

export function parse(typed: string, spelling: Spelling): Uint8Array {
  if (spelling === "text") return new TextEncoder().encode(typed);
  const digits = typed.replace(/\s/g, "");
  if (digits.length % 2 === 1 || /[^\da-f]/i.test(digits))
    throw new Error("Write each byte as two hex digits, such as 0a ff.");
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}
