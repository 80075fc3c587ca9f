import { split } from "shlex";
import { expect, onTestFinished } from "vitest";
import { startCli } from "../support/cli.js";

/** Commands, written as in a shell, against a shared cluster. */
export function commandsFor(shared) {
  const start = (line, env = {}) => {
    const running = startCli(typeof line === "string" ? split(line) : line, {
      env: { PATH: process.env.PATH, ZABKEEPER_SERVER: shared.cluster.connectString, ...env },
    });
    onTestFinished(() => void running.child.kill("SIGKILL"));
    return running;
  };
  const run = (line, input = "") => {
    const { child, ended } = start(line);
    child.stdin.on("error", () => {}).end(input);
    return ended;
  };
  const succeed = async (line, input = "") => {
    const { code, stdout, stderr } = await run(line, input);
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    return stdout;
  };
  return { start, run, succeed, json: async (line) => JSON.parse(await succeed(`${line} --json`)) };
}

export function printed(running, stream, pattern) {
  return expect.poll(() => running.output[stream]).toMatch(pattern);
}
