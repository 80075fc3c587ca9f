/** `import` and `export`: the ways from ZooKeeper and back to it. */
import { BackupFile, type Image, writeBackupFile } from "../../backup/backup-file.js";
import { Exporter, ExportReport } from "../../backup/export.js";
import { Importer, ImportReport } from "../../backup/import.js";
import type { Progress } from "../../backup/progress.js";
import { connectToSource } from "../../backup/source.js";
import { pullImage } from "../../backup/take.js";
import { OperatorError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import { type ClientOptions, digestsOf, withClient } from "../client-options.js";
import { print, printJson, warn } from "../output.js";
import { readTlsFlags } from "../tls-options.js";
import { printWritten, warnOf, warnOfOversized, withProgress } from "./reporting.js";

const LISTING_CONNECT_MS = 10_000;

const IMPORT_FINDINGS: Readonly<Record<keyof ImportReport, string>> = {
  ephemeral: "ephemeral nodes were left out; their owners must make them again",
  unreadable:
    "unreadable nodes were left out, with all below them; run it again with --auth as the super user",
  unsupported:
    "nodes were left out, with all below them, as zabkeeper allows no such path or keeps it for its registry",
  maskedAcl:
    "nodes were copied with masked ACLs that no password matches; run it again with --auth as the super user",
  changed: "nodes changed meanwhile, so the copy is not of one moment; stop the writers and run it again",
};

const EXPORT_FINDINGS: Readonly<Record<keyof ExportReport, string>> = {
  ephemeral: IMPORT_FINDINGS.ephemeral,
  registry: "the registry was left out, as only zabkeeper can keep it",
  ttlLost: "TTL nodes became persistent, as the target lacks extendedTypesEnabled=true",
  counterBehind:
    "sequence counters are too high to catch up with, so new sequential children will get lower numbers than before",
};

interface ImportOptions extends Omit<ClientOptions, "server" | "connectTimeout"> {
  readonly from?: string;
  readonly dataDir?: string;
  readonly logDir?: string;
}

export async function importTree(file: string, options: ImportOptions): Promise<void> {
  const { from, dataDir, logDir, json } = options;
  if (dataDir !== undefined) await importDataDir(file, dataDir, logDir ?? dataDir, json);
  else if (from !== undefined) await importLive(file, from, options);
  else
    throw new OperatorError(
      "no source is named. Give --data-dir for ZooKeeper's files, or --from for a running one.",
    );
}

async function importDataDir(
  file: string,
  dataDir: string,
  logDir: string,
  json: true | undefined,
): Promise<void> {
  const { importFiles } = await import("../../backup/apache/thread.js");
  const { summary, findings } = await withProgress("Importing", (progress) =>
    importFiles({ dataDir, logDir }, file, progress),
  );
  const { snapshot, transactions, warnings, unsupported } = findings;
  for (const warning of warnings) warn(warning);
  warnOf(IMPORT_FINDINGS.unsupported, unsupported);
  const oversized = await warnOfOversized(file);
  if (!json) print(printable(`Read ${snapshot ?? "no snapshot"} and ${transactions} later transactions.`));
  printWritten(file, summary, json, { ...findings, oversized });
}

async function importLive(file: string, hosts: string, options: ImportOptions): Promise<void> {
  const source = await connectToSource(hosts, digestsOf(options), await readTlsFlags(options));
  const report = new ImportReport();
  const listByPages = (path: string): Promise<string[]> =>
    withClient({ ...options, server: hosts, connectTimeout: LISTING_CONNECT_MS }, async (client) => {
      const names: string[] = [];
      for await (const name of client.listChildren(path, { linearizable: true })) names.push(name);
      return names;
    });
  const summary = await withProgress("Importing", (progress) =>
    writeBackupFile(file, () => new Importer(source, report, progress, listByPages).run()),
  ).finally(() => source.close());
  const sourceChanged = report.changed.count > 0;
  const oversized = await warnOfOversized(file);
  printWritten(file, summary, options.json, { sourceChanged, ...report, oversized });
  if (!options.json) {
    print(`The source ${sourceChanged ? "changed" : "did not change"} while it was read.`);
    print("Any containers and TTL nodes became persistent, as ZooKeeper does not show which they are.");
  }
  for (const [name, finding] of Object.entries(IMPORT_FINDINGS))
    warnOf(finding, report[name as keyof ImportReport]);
}

interface ExportOptions extends ClientOptions {
  readonly to: string;
  readonly toAuth?: readonly string[];
  readonly toTls?: true;
}

/** Held whole, since a server gives up on a backup that is read too slowly. */
async function gathered({ header, chunks }: Image): Promise<{ total: number; chunks: Uint8Array[] }> {
  const all: Uint8Array[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return { total: header.znodeCount, chunks: all };
}

async function readSource(
  file: string | undefined,
  options: ClientOptions,
  progress: Progress,
): ReturnType<typeof gathered> {
  if (file === undefined)
    return withClient(options, async (client) => gathered(await pullImage(client, progress)));
  const backup = await BackupFile.open(file);
  return backup
    .read()
    .then(gathered)
    .finally(() => backup.close());
}

export async function exportTree(file: string | undefined, options: ExportOptions): Promise<void> {
  const digests = digestsOf({ auth: options.toAuth ?? [] });
  const tls = options.toTls && (await readTlsFlags({ ...options, tls: true }));
  const { total, chunks } = await withProgress("Reading", (progress) => readSource(file, options, progress));
  const target = await connectToSource(options.to, digests, tls, "--to");
  const report = new ExportReport();
  const copy = async (progress: Progress): Promise<number> => {
    const exporter = new Exporter(target, chunks, report, (done) => progress(done, total));
    await exporter.run();
    return exporter.count;
  };
  const interruption = "interrupted. Delete what was copied, and run it again.";
  const znodes = await withProgress("Exporting", copy, interruption).finally(() => target.close());
  if (options.json) {
    printJson({ znodes, ...report });
  } else {
    print(printable(`Copied ${znodes} znodes to ${options.to}.`));
    print(
      "The protocol cannot carry zxids, times, versions or sessions, so each znode has the Stat of a new one.",
    );
  }
  for (const [name, finding] of Object.entries(EXPORT_FINDINGS))
    warnOf(finding, report[name as keyof ExportReport]);
}
