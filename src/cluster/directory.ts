/** The directory in which a local cluster keeps its data and logs. */
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { codeOf, messageOf, OperatorError } from "../base/errors.js";
import { writeWhole } from "../base/system/durable.js";
import { makeDirectory } from "../base/system/make-directory.js";
import type { ClusterNode } from "./types.js";

/** Only its owner may enter this folder, which holds the lock and the control socket. */
export const PRIVATE_FOLDER = "launcher";
const MEMBERS_FILE = "members.json";

export interface Membership {
  readonly voters: readonly number[];
  readonly observers: readonly number[];
}

export class ClusterDirectory {
  private constructor(
    readonly path: string,
    /** Lets another launcher have the directory, or removes a temporary one. */
    readonly release: () => Promise<void>,
  ) {}

  static temporary(): ClusterDirectory {
    const path = mkdtempSync(join(tmpdir(), "zabkeeper-"));
    return new ClusterDirectory(path, async () => rmSync(path, { recursive: true, force: true }));
  }

  /** LevelDB's is the one lock within Node's reach that the system frees when its holder dies. */
  static async lock(dir: string): Promise<ClusterDirectory> {
    const path = resolve(dir);
    const { Level } = await import("level");
    try {
      makeDirectory(path);
      makeDirectory(join(path, PRIVATE_FOLDER), 0o700);
      const lock = new Level(join(path, PRIVATE_FOLDER, "lock"));
      await lock.open();
      return new ClusterDirectory(path, () => lock.close());
    } catch (error) {
      const cause = (error instanceof Error && error.cause) || error;
      throw new OperatorError(
        codeOf(cause) === "LEVEL_LOCKED"
          ? `a cluster is already running in ${path}. End it with \`zabkeeper cluster stop\`, or use another --dir.`
          : `cannot keep a cluster in ${path} (${messageOf(cause)}). Give --dir a directory that you may write.`,
      );
    }
  }

  pathsOf(id: number): Pick<ClusterNode, "configFile" | "dataDir" | "logFile"> {
    const folder = join(this.path, `node-${id}`);
    return {
      configFile: join(folder, "zoo.cfg"),
      dataDir: join(folder, "data"),
      logFile: join(folder, "node.log"),
    };
  }

  /** The members of the cluster that has left data here, if one has. */
  readMembership(): Membership | null {
    const file = join(this.path, MEMBERS_FILE);
    if (!existsSync(file)) return null;
    try {
      const { voters, observers }: Membership = JSON.parse(readFileSync(file, "utf8"));
      const ids = [...voters, ...observers];
      if (!ids.every(Number.isInteger)) throw new Error("an id is not a whole number");
      const hasData = ids.some((id) => existsSync(join(this.pathsOf(id).dataDir, "zabkeeper")));
      return hasData ? { voters, observers } : null;
    } catch (error) {
      throw new OperatorError(
        `cannot read ${file} (${messageOf(error)}). Remove it, and start with as many nodes as before.`,
      );
    }
  }

  writeMembership(membership: Membership): void {
    writeWhole(join(this.path, MEMBERS_FILE), `${JSON.stringify(membership)}\n`);
  }
}
