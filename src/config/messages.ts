/** Refusals and warnings: one line each, whatever the text that they quote. */

import { OperatorError } from "../errors.js";

export interface Place {
  readonly file: string;
  readonly line?: number;
}

const QUOTED_CHARACTERS_MAX = 100;

export function located(place: Place, text: string): string {
  return printable(`${place.file}${place.line === undefined ? "" : `:${place.line}`}: ${text}`);
}

export function refusal(place: Place, text: string): OperatorError {
  return new OperatorError(located(place, text));
}

export function quoted(text: string): string {
  return `"${text.slice(0, QUOTED_CHARACTERS_MAX)}${text.length > QUOTED_CHARACTERS_MAX ? "…" : ""}"`;
}

/** Spells out characters that are invisible, or that a terminal would act on. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, unicodeEscape);
}

export function unicodeEscape(text: string): string {
  return text.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
