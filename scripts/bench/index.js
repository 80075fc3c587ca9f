// Measures zabkeeper beside Apache ZooKeeper, prints Markdown tables, and draws the chart.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { Command, Option } from "commander";
import { wholeNumber } from "../../dist/cli/arguments.js";
import { exitCodeOf } from "../../dist/signals.js";
import { fromRoot } from "../paths.js";
import { chart } from "./chart.js";
import { JARS, WORK_DIR } from "./ensemble.js";
import { figuresOf, GROUPS } from "./figures.js";
import { rowsOf, setting, table, withUnit } from "./report.js";

const FULL = { rounds: 3, scaleRounds: 1, seconds: 2.5, warmupSeconds: 25, znodes: 1_000_000 };
const QUICK = { rounds: 1, scaleRounds: 1, seconds: 1, warmupSeconds: 1, znodes: 20_000 };

const { quick, only, nodes, ...overrides } = new Command("npm run bench --")
  .description("Needs Debian's zookeeper package, and an idle machine for about ten minutes.")
  .option("--quick", "only show that it works: the figures mean little")
  .addOption(new Option("--only <groups...>", "measure only these").choices(Object.keys(GROUPS)))
  .addOption(new Option("--nodes <size>", "only this size of cluster").choices(["3", "5"]))
  .option("--rounds <count>", `of throughput and failover (default: ${FULL.rounds})`, wholeNumber(1))
  .option("--scale-rounds <count>", `of the large tree (default: ${FULL.scaleRounds})`, wholeNumber(1))
  .option("--seconds <count>", `that each load is measured for (default: ${FULL.seconds})`, wholeNumber(1))
  .parse()
  .opts();
const plan = { ...(quick ? QUICK : FULL), ...overrides, sizes: nodes ? [Number(nodes)] : [3, 5] };
const figures = figuresOf(plan);
const startedMs = performance.now();

async function measure(size) {
  const samples = {};
  const record = (key, system, value) => {
    samples[key] ??= { zabkeeper: [], apache: [] };
    samples[key][system].push(value);
    const clock = new Date(performance.now() - startedMs).toISOString().slice(14, 19);
    const { name, unit } = figures[key];
    console.error(`${clock}  ${size} nodes  ${system.padEnd(9)}  ${name}: ${withUnit(value, unit)}`);
  };
  for (const group of only ?? Object.keys(GROUPS)) await GROUPS[group](size, plan, record);
  return { title: `${size} nodes`, rows: rowsOf(figures, samples) };
}

async function main() {
  const missing = JARS.find((jar) => !existsSync(jar));
  if (missing)
    throw new Error(`${missing} is missing. Install it with: apt-get install zookeeper libslf4j-java`);
  mkdirSync(WORK_DIR, { recursive: true });
  const { hardware, versions } = setting();
  const series = [];
  for (const size of plan.sizes) {
    const { title, rows } = await measure(size);
    if (rows.length === 0) continue;
    series.push({ title, rows });
    console.log(`### ${title}\n\n${table(rows)}\n`);
  }
  console.log(`- Hardware: ${hardware}. All nodes and the load share it, over loopback.`);
  console.log(`- Versions: ${versions}. Both fsync every write before they acknowledge it.`);
  console.log(
    `- Loads: values of 100 bytes, measured for ${plan.seconds} s, on clusters warmed up for ${plan.warmupSeconds} s.`,
  );
  // Only a whole run may replace the published chart.
  const file = quick || only || nodes ? join(WORK_DIR, "performance.svg") : fromRoot("docs/performance.svg");
  writeFileSync(file, chart(series, `Medians, with fsync on. ${hardware}.`));
  console.error(`The chart is in ${relative(".", file)}.`);
}

// Exiting ends the nodes and deletes their data.
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => process.exit(exitCodeOf(name)));
await main().catch((error) => {
  console.error(`error: ${error.message}`);
  process.exit(1);
});
