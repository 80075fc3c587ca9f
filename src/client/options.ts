/** Checks what no compiler has checked for a caller in plain JavaScript. */
import { closest } from "../base/closest.js";
import { CLIENT_WARNINGS_MAX } from "../base/limits.js";
import { badArgument } from "./errors.js";

const STEM_LENGTH = 6;
const FLAGS = new Set([
  ...["ephemeral", "sequential", "container", "linearizable", "recursive", "keepSession"],
  ...["allowReadOnly", "followMembers", "force", "fresh"],
]);
const HOOKS = new Set(["onWarning", "onInvalid", "parse", "isFailure", "mayRetry"]);

const warned = new Set<string>();

/** Once a process, for each text. */
export function warnOnce(message: string): void {
  if (warned.has(message) || warned.size >= CLIENT_WARNINGS_MAX) return;
  warned.add(message);
  process.emitWarning(message, "ZabkeeperWarning");
}

/** Never the value, which may be a secret. */
function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return "a list";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}

export function checkObject(what: string, value: unknown): void {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw badArgument(`${what} must be an object, not ${kindOf(value)}`);
}

export function checkList(what: string, value: unknown): void {
  if (!Array.isArray(value)) throw badArgument(`${what} must be a list, not ${kindOf(value)}`);
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== "function") throw badArgument(`${what} must be a function, not ${kindOf(value)}`);
}

export function checkText(what: string, value: unknown): void {
  if (typeof value !== "string") throw badArgument(`${what} must be a string, not ${kindOf(value)}`);
}

function checkValue(name: string, value: unknown): void {
  if (value === undefined || value === null || value === false) return;
  if (name === "signal") {
    if (typeof (value as AbortSignal).addEventListener !== "function")
      throw badArgument("signal must be an AbortSignal, such as a controller's signal");
  } else if (FLAGS.has(name)) {
    if (value !== true && value !== 0 && value !== 1)
      throw badArgument(`${name} must be true or false, not ${kindOf(value)}`);
  } else if (HOOKS.has(name)) {
    checkFunction(name, value);
  }
}

function warnOfUnknown(call: string, name: string, known: readonly string[]): void {
  const part = name.toLowerCase();
  const holding = (text: string): string | undefined =>
    known.find((each) => each.toLowerCase().includes(text));
  const meant =
    closest(name, known, name.length < 5 ? 1 : 2) ??
    (part.length > 2 ? (holding(part) ?? holding(part.slice(0, STEM_LENGTH))) : undefined);
  const advice = meant === undefined ? `It takes ${known.join(", ")}.` : `Did you mean "${meant}"?`;
  warnOnce(`${call} has no option ${JSON.stringify(name.slice(0, 80))}, and ignores it. ${advice}`);
}

/** An unknown option is only warned of, since a program may pass one object to several calls. */
export function checkOptions(call: string, options: object, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options))
    checkObject(`the options of ${call}`, options);
  for (const name in options) {
    const value = (options as Record<string, unknown>)[name];
    if (known.includes(name)) checkValue(name, value);
    else if (value !== undefined) warnOfUnknown(call, name, known);
  }
}

export const ABORTABLE = ["signal"];
export const READ_OPTIONS = ["linearizable", "signal"];
export const NODE_SETTINGS = ["ephemeral", "sequential", "container", "ttlMs", "acl", "parents"];
/** Those that a registry's settings have too. */
export const SESSION_OPTIONS = [
  ...["sessionTimeoutMs", "connectTimeoutMs", "reconnectTimeoutMs"],
  ...["auth", "sasl", "tls", "followMembers", "allowReadOnly", "session", "signal"],
];
