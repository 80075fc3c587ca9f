/** Runs the built CLI as a user would. */
import { type ChildProcess, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

export const CLI = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  child: ChildProcess;
  /** What it has printed so far. */
  output: Outcome;
  ended: Promise<Outcome>;
}

/** Starts any command, such as the CLI under a wrapper. */
export function startCommand([command, ...args]: string[], options = {}): Running {
  const child = spawn(command, args, options);
  const output: Outcome = { code: null, stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name]?.setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise<Outcome>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => resolve(Object.assign(output, { code })));
  });
  return { child, output, ended };
}

export function startCli(args: string[], options = {}): Running {
  return startCommand([process.execPath, CLI, ...args], options);
}

export function runCli(args: string[], options = {}): Promise<Outcome> {
  return startCli(args, options).ended;
}
