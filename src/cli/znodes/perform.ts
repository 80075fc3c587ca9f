/** From a parsed command line to its work. */

import type { Command } from "commander";
import { messageOf, OperatorError } from "../../base/errors.js";
import { type Remedies, withRemedy } from "../client-options.js";
import type { Context, Invocation, ZnodeOptions } from "./context.js";
import { get, getAcl, ls, stat, tree } from "./reads.js";
import { readData, STANDARD_INPUT } from "./streams.js";
import { du } from "./usage.js";
import { watch } from "./watch.js";
import { create, rm, set, setAcl } from "./writes.js";

interface Verb {
  work(context: Context, invocation: Invocation): Promise<void>;
  readonly data?: "optional" | "required";
  /** It ignores the slash that Tab leaves at a path's end. A write does not: `rm -r /app/$UNSET` must fail. */
  readonly reads?: true;
  readonly remedies?: Remedies;
}

const REMEDIES: Remedies = {
  noNode: "See what exists with `ls` or `tree`.",
  badVersion: "See its present version with `stat`.",
  invalidAcl:
    "Use world:anyone, digest:user:hash, ip:address, sasl:user, x509:subject, or auth: once you have an identity.",
  tooLarge: "Store less, or raise jute.maxbuffer on every node.",
};

const VERBS = {
  create: {
    work: create,
    data: "optional",
    remedies: {
      noNode: "Its parent is missing; add -p to create that too.",
      nodeExists: "Change its data with `set`.",
      noChildrenForEphemerals: "Choose a persistent parent.",
    },
  },
  get: { work: get, reads: true },
  set: { work: set, data: "required", remedies: { noNode: "Make it with `create`." } },
  ls: { work: ls, reads: true },
  tree: { work: tree, reads: true },
  du: { work: du, reads: true },
  stat: { work: stat, reads: true },
  rm: {
    work: rm,
    remedies: { notEmpty: "Delete them too with `rm -r`.", tooLarge: "Delete its subtrees one at a time." },
  },
  watch: { work: watch, reads: true },
  "get-acl": { work: getAcl, reads: true },
  "set-acl": { work: setAcl },
} satisfies Record<string, Verb>;

export type VerbName = keyof typeof VERBS;

/** Reads the data too, so that a missing file is found before anything is asked of the cluster. */
export async function invocationOf(command: Command, inputIsFree: boolean): Promise<Invocation> {
  const options = command.opts<ZnodeOptions>();
  const [typed, operand] = command.processedArgs as [string, string?];
  const { data, reads }: Verb = VERBS[command.name() as VerbName];
  const invocation = { ...options, path: reads ? typed.replace(/(?<=.)\/$/, "") : typed, operand };
  if (data === undefined) return invocation;
  if (options.file !== undefined && operand !== undefined) {
    throw new OperatorError("the data is given twice. Give either the argument or --file.");
  }
  if (options.file === STANDARD_INPUT && !inputIsFree) {
    throw new OperatorError("the shell reads its commands from standard input. Give --file a file's name.");
  }
  const file = operand === STANDARD_INPUT && inputIsFree ? operand : options.file;
  if (file !== undefined) return { ...invocation, bytes: await readData(file) };
  if (operand === undefined && data === "required") {
    throw new OperatorError("no data is given. Put it after the path ('' is empty), or use --file.");
  }
  return { ...invocation, bytes: Buffer.from(operand ?? "") };
}

export async function perform(name: VerbName, context: Context, invocation: Invocation): Promise<void> {
  const { work, remedies }: Verb = VERBS[name];
  const { path, sequential } = invocation;
  // Otherwise the answer would be "no such node", and -f would take that for success.
  if (/.\/$/.test(path) && !sequential) throw new OperatorError(`${path} ends with a slash. Leave it out.`);
  try {
    await work(context, invocation);
  } catch (error) {
    // No identity would help there.
    if (messageOf(error).includes("only registry commands"))
      throw withRemedy(error, { noAuth: "See `zabkeeper registry --help`." });
    throw withRemedy(error, { ...REMEDIES, ...remedies });
  }
}
