// Installs what is missing, generates the protobuf code and compiles src/ into dist/.
// With --if-stale it does nothing when dist/ was built from the present sources.
import { execFileSync, execSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const STAMP = "dist/.built-from";
// The console runs in a browser, so it has other globals than the rest.
const PROJECTS = ["tsconfig.json", "tsconfig.console.json"];
// What package.json exports.
const ENTRIES = ["index", "testing"];
process.chdir(join(dirname(fileURLToPath(import.meta.url)), ".."));

function filesUnder(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return paths.filter((path) => statSync(path).isFile() && !path.startsWith(join("src", "generated"))).sort();
}

function installMissing() {
  const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const names = Object.keys({ ...dependencies, ...devDependencies });
  if (names.every((name) => existsSync(join("node_modules", name)))) return;
  console.error("Installing dependencies…");
  // LevelDB ships prebuilt, and our own prepare script would only come back here.
  execSync("npm ci --include=dev --ignore-scripts --loglevel=error", { stdio: ["ignore", 2, 2] });
}

function fingerprint() {
  const hash = createHash("sha256");
  const inputs = [
    "package-lock.json",
    "scripts/bundle-cli.js",
    "scripts/commonjs.js",
    ...PROJECTS,
    ...["proto", "src", "scripts/generate"].flatMap(filesUnder),
  ];
  for (const path of inputs) hash.update(path).update(readFileSync(path));
  return hash.digest("hex");
}

async function build() {
  console.error("Building…");
  const { generate } = await import("./generate/index.js");
  generate("proto", "src/generated");
  rmSync("dist", { recursive: true, force: true });
  for (const project of PROJECTS) {
    execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", project], {
      stdio: ["ignore", 2, 2],
    });
  }
  for (const asset of filesUnder("src").filter((path) => !path.endsWith(".ts"))) {
    cpSync(asset, asset.replace(/^src/, "dist"));
  }
  const { reachedFrom, writeCommonJs } = await import("./commonjs.js");
  const exported = reachedFrom(ENTRIES.map((name) => join("dist", `${name}.d.ts`)));
  for (const path of filesUnder("dist")) if (path.endsWith(".d.ts") && !exported.has(path)) rmSync(path);
  await writeCommonJs("dist", ENTRIES);
  const { bundleCli } = await import("./bundle-cli.js");
  await bundleCli("dist");
  chmodSync("dist/cli/main.js", 0o755);
}

try {
  installMissing();
  const sources = fingerprint();
  const fresh = existsSync(STAMP) && existsSync("src/generated") && readFileSync(STAMP, "utf8") === sources;
  if (!(fresh && process.argv.includes("--if-stale"))) {
    await build();
    writeFileSync(STAMP, sources);
  }
} catch (error) {
  console.error(`The build failed: ${error.message}`);
  process.exit(1);
}
