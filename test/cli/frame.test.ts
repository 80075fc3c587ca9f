import { describe, expect, test } from "vitest";
import { duration, milliseconds, wholeNumber } from "../../src/cli/arguments.js";
import { runCli, startCli } from "../support/cli.js";

describe("arguments", () => {
  test.each([
    ["500ms", 500],
    ["30", 30_000],
    ["1.5s", 1500],
    ["5m", 300_000],
    ["1h", 3_600_000],
  ])("the duration %s is %d ms", (text, ms) => expect(duration(text)).toBe(ms));

  test.each(["", "0", "-1", "1d", "s", "1e3", "9999h"])("the duration %j is refused", (text) => {
    expect(() => duration(text)).toThrow(/such as 500ms/);
  });

  test("a session timeout or a TTL takes a unit, and is milliseconds without one", () => {
    expect(["5s", "5000", "1.5m"].map(milliseconds())).toEqual([5000, 5000, 90_000]);
    for (const text of ["0", "1.5", "5 s", "9999h"])
      expect(() => milliseconds()(text)).toThrow(/such as 500ms/);
  });

  test.each(["", "0", "6", "2.5", "0x2", "2 ", "two"])("%j is not a number from 1 to 5", (text) => {
    expect(() => wholeNumber(1, 5)(text)).toThrow("Give a whole number from 1 to 5.");
  });
});

test("an unknown option fails and points to the help", async () => {
  const { code, stdout, stderr } = await runCli(["--nonsense"]);
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr).toMatch(/^error: unknown option '--nonsense'\nAdd --help/);
});

test.each([
  ["status", /Did you mean cluster status\?/],
  ["add", /Did you mean cluster add or members add\?/],
  ["lock /a ls -d", /Put -- before the command/],
])("`%s` is told what it lacks", async (line, advice) => {
  expect(await runCli(line.split(" "))).toMatchObject({ code: 1, stderr: expect.stringMatching(advice) });
});

test("a closed pipe is not an error", async () => {
  const { child, ended } = startCli(["--help"]);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 0, stderr: "" });
});
