/** Most scripts run too long for any test, and no compiler checks them. The bundler links them without running them. */
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "rolldown";
import { expect, onTestFinished, test } from "vitest";

/** The examples import this package by its name. */
const link = (input: string[]) =>
  build({
    input,
    platform: "node",
    external: /^(?!zabkeeper)[@a-z]/,
    treeshake: false,
    write: false,
    logLevel: "silent",
  });

test("all that the scripts and the examples import from this repository exists", async () => {
  const files = ["scripts", "examples", "test/fixtures/apache"].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).flatMap((name) =>
      /\.[jt]s$/.test(name) ? `./${folder}/${name}` : [],
    ),
  );
  const { output } = await link(files);
  expect(output.filter(({ isEntry }) => isEntry)).toHaveLength(files.length);
  expect(output.flatMap(({ imports = [] }) => imports).filter((name) => /^zabkeeper/.test(name))).toEqual([]);
});

test.for([
  ['import "./gone.js";', "gone.js"],
  ['await import("./gone.js");', "gone.js"],
  ['import { gone } from "./other.js";\ngone();', '"gone" is not exported'],
])("that check refuses %j", async ([text, complaint]) => {
  const folder = mkdtempSync(join(tmpdir(), "zabkeeper-scripts-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "other.js"), "export const kept = 1;");
  writeFileSync(join(folder, "script.js"), text);
  await expect(link([join(folder, "script.js")])).rejects.toThrow(complaint);
});
