import { existsSync, linkSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { codeOf, OperatorError } from "../../base/errors.js";
import { flushDirectory, writeWhole } from "../../base/system/durable.js";
import { makeDirectory } from "../../base/system/make-directory.js";
import { DATA_FOLDER } from "../../config/data-settings.js";
import { FORMAT_VERSION } from "../layout.js";
import { DamageError } from "../recovery.js";
import { firstUnlistedNumber } from "./manifest.js";

/** Makes the folder private, and its name as durable as what will be written in it. */
export function makeFolder(path: string): void {
  const firstMade = makeDirectory(path, 0o700);
  if (firstMade === undefined) return;
  for (let made = path; made.length >= firstMade.length; made = dirname(made)) flushDirectory(dirname(made));
}

/** Not every file system has links. */
function link(from: string, to: string): boolean {
  try {
    linkSync(from, to);
    return true;
  } catch {
    return false;
  }
}

/** Where a node's files are: the format and the witness under dataDir, LevelDB under dataLogDir. */
export class DataDirectory {
  readonly databasePath: string;
  readonly witnessPath: string;
  /** Holds the files that opening LevelDB may destroy, until the data has verified. */
  readonly tailPath: string;
  private readonly formatPath: string;
  readonly folders: readonly string[];

  constructor({ dataDir, dataLogDir }: { readonly dataDir: string; readonly dataLogDir: string }) {
    const [main, log] = [resolve(dataDir, DATA_FOLDER), resolve(dataLogDir, DATA_FOLDER)];
    this.folders = [...new Set([main, log])];
    this.formatPath = join(main, "format");
    this.witnessPath = join(main, "high-water");
    this.databasePath = join(log, "db");
    this.tailPath = join(log, "tail");
  }

  get description(): string {
    return this.folders.join(" and ");
  }

  /** Whether a node has ever run here. */
  get used(): boolean {
    return existsSync(this.formatPath);
  }

  /** Zero before the first start. Refuses a newer one before anything is opened, so that nothing is touched. */
  checkFormat(): number {
    if (!this.used) return 0;
    const text = readFileSync(this.formatPath, "latin1").trim();
    if (!/^[1-9]\d*$/.test(text)) throw new DamageError(`${this.formatPath} holds no format version`);
    if (Number(text) > FORMAT_VERSION) {
      throw new OperatorError(
        `the data in ${this.description} has format ${text}, and this release reads up to format ` +
          `${FORMAT_VERSION}. Run a newer zabkeeper`,
      );
    }
    return Number(text);
  }

  makeFolders(): void {
    for (const folder of [...this.folders, this.databasePath]) makeFolder(folder);
  }

  /** Call it holding LevelDB's lock, before the first write in that format. */
  raiseFormat(format: number): void {
    if (this.checkFormat() >= format) return;
    writeWhole(this.formatPath, `${format}\n`, 0o600);
  }

  /**
   * Opening LevelDB deletes its write-ahead files, torn or not, and the tables that a torn manifest lacks.
   * `recover` could save most of both. Gives the paths that it has added.
   */
  keepTail(): string[] {
    const firstUnlisted = firstUnlistedNumber(this.databasePath);
    return readdirSync(this.databasePath).flatMap((name) => {
      const [from, to] = [join(this.databasePath, name), join(this.tailPath, name)];
      const unlisted = name.endsWith(".ldb") && Number.parseInt(name, 10) >= firstUnlisted;
      if (!(unlisted || name.endsWith(".log")) || existsSync(to)) return [];
      try {
        if (statSync(from).size === 0) return [];
        makeDirectory(this.tailPath, 0o700);
        // A table may be overwritten in place, which would empty a link too.
        if (unlisted || !link(from, to)) writeWhole(to, readFileSync(from), 0o600);
        return to;
      } catch (error) {
        // A node that runs here has deleted it, and LevelDB's lock will say so.
        if (codeOf(error) === "ENOENT") return [];
        throw error;
      }
    });
  }

  dropTail(): void {
    rmSync(this.tailPath, { recursive: true, force: true });
  }

  /** Gives the new paths. The log goes first, so that a crash in between leaves what still shows as damage. */
  moveAside(label: string): string[] {
    const suffix = `.${label}-${new Date().toISOString().replace(/[-:.]/g, "")}`;
    return this.folders
      .toReversed()
      .filter(existsSync)
      .map((folder) => {
        renameSync(folder, folder + suffix);
        flushDirectory(dirname(folder));
        return folder + suffix;
      });
  }

  /** Of those that were moved aside under this label, keeps the latest. */
  pruneAside(label: string, keptCount: number): void {
    for (const parent of this.folders.map((folder) => dirname(folder)).filter(existsSync)) {
      const names = readdirSync(parent).filter((name) => name.startsWith(`${DATA_FOLDER}.${label}-`));
      for (const name of names.sort().slice(0, -keptCount)) rmSync(join(parent, name), { recursive: true });
    }
  }

  describeDamage(damage: string): OperatorError {
    return new OperatorError(
      `the data in ${this.description} is damaged: ${damage}. It is kept as it is. Once a quorum serves without ` +
        "this node, start it again and it resyncs by itself. If none can, stop every node and run " +
        "`zabkeeper recover --config zoo.cfg` on the one with the most data",
    );
  }
}
