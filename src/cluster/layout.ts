/** Gives each node of a plan its ports, its folder and its zoo.cfg. */

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { codeOf, messageOf, OperatorError } from "../base/errors.js";
import { LAUNCHER_NODES_MAX } from "../base/limits.js";
import { loadServerConfig } from "../config/load.js";
import { formatProperties } from "../config/properties.js";
import { formatMember } from "../config/server-line.js";
import { ADMIN_PORT_OFFSET } from "../config/settings.js";
import type { Member } from "../generated/members.js";
import { ClusterDirectory, type Membership } from "./directory.js";
import { type LaunchOptions, type Plan, planCluster } from "./plan.js";
import { LOOPBACK, type PortReservation, probePort, reservePorts } from "./ports.js";
import type { ClusterNode } from "./types.js";

interface Place {
  readonly id: number;
  readonly clientPort: number;
  readonly peerPort: number;
  readonly adminPort: number;
}

/** A server line needs one, though nothing listens on it. */
const ELECTION_PORT = 3888;
const CONFIG_HEADING =
  "# `zabkeeper cluster start` writes this file anew each time. Give it --config to keep settings.\n";

export class Layout {
  /** In id order. */
  nodes: readonly ClusterNode[] = [];
  warnings: readonly string[] = [];
  onRelease: () => void = () => {};
  /** Of every id that there has been, so that a node which is added again is where it was. */
  private readonly places = new Map<number, Place>();
  private readonly reservations: PortReservation[] = [];

  private constructor(
    private readonly directory: ClusterDirectory,
    private readonly plan: Plan,
  ) {}

  static async make(options: LaunchOptions): Promise<Layout> {
    const { dir } = options;
    const directory = dir === undefined ? ClusterDirectory.temporary() : await ClusterDirectory.lock(dir);
    let layout: Layout | undefined;
    try {
      const plan = planCluster(options, directory.readMembership());
      layout = new Layout(directory, plan);
      await layout.place(plan.ids, plan.clientPorts);
      const warnings = layout.write(plan.membership);
      // What an operator's own file deserves has been said already, with that file's line numbers.
      layout.warnings = options.config === undefined ? warnings : plan.warnings;
      return layout;
    } catch (error) {
      await (layout ?? directory).release();
      throw error;
    }
  }

  get dir(): string {
    return this.directory.path;
  }

  /** Finds the lowest free id and its ports. It is given as an observer, and no file lists it yet. */
  async prepare(): Promise<Member> {
    if (this.nodes.length >= LAUNCHER_NODES_MAX)
      throw new OperatorError(`a local cluster has at most ${LAUNCHER_NODES_MAX} nodes.`);
    let id = 1;
    while (this.nodes.some((node) => node.id === id)) id++;
    const { ids, clientPorts } = this.plan;
    const clientPort = clientPorts && (clientPorts[0] as number) + id - (ids[0] as number);
    if (!this.places.has(id)) await this.place([id], clientPort === null ? null : [clientPort]);
    // Data of a node that was removed while the launcher was cut short.
    rmSync(this.directory.pathsOf(id).dataDir, { recursive: true, force: true });
    return memberOf(this.places.get(id) as Place, false);
  }

  add(id: number, voter: boolean): void {
    this.rewrite([...this.nodes, { id, voter }]);
  }

  /** Deletes its data, and leaves its log. */
  remove(id: number): void {
    this.rewrite(this.nodes.filter((node) => node.id !== id));
    rmSync(this.directory.pathsOf(id).dataDir, { recursive: true, force: true });
  }

  /** Gives up the directory and the ports. */
  release(): Promise<void> {
    this.onRelease();
    for (const reservation of this.reservations) reservation.release();
    return this.directory.release();
  }

  private async place(ids: readonly number[], clientPorts: readonly number[] | null): Promise<void> {
    for (const port of clientPorts ?? []) await checkClientPort(port);
    const ports = await reservePorts(3 * ids.length, clientPorts ?? []);
    this.reservations.push(ports);
    for (const [index, id] of ids.entries()) {
      const free = (group: number): number => ports.first + group * ids.length + index;
      const clientPort = clientPorts?.[index];
      const adminPort = (await wantedAdminPort(this.plan, id, clientPort)) ?? free(2);
      this.places.set(id, { id, clientPort: clientPort ?? free(0), peerPort: free(1), adminPort });
    }
  }

  private rewrite(nodes: readonly Pick<ClusterNode, "id" | "voter">[]): void {
    const idsOf = (voters: boolean): number[] =>
      nodes
        .filter(({ voter }) => voter === voters)
        .map(({ id }) => id)
        .sort((a, b) => a - b);
    this.write({ voters: idsOf(true), observers: idsOf(false) });
  }

  /** Gives the warnings about the settings. */
  private write(membership: Membership): string[] {
    const { voters, observers } = membership;
    const places = [...voters, ...observers].sort((a, b) => a - b).map((id) => this.places.get(id) as Place);
    const members = places.map((place) => memberOf(place, voters.includes(place.id)));
    const written = places.map((place) => writeNode(this.directory, place, members, this.plan));
    this.directory.writeMembership(membership);
    this.nodes = written.map(({ node }) => node);
    return written[0]?.warnings ?? [];
  }
}

async function checkClientPort(port: number): Promise<void> {
  await probePort(port).catch((error: unknown) => {
    throw new OperatorError(
      codeOf(error) === "EADDRINUSE"
        ? `port ${port} is already in use. Stop what listens there, or choose another --port.`
        : `cannot listen on port ${port} (${messageOf(error)}). Choose another --port.`,
    );
  });
}

/** Null where any free port will do. A node would go without HTTP if its default were taken. */
async function wantedAdminPort(
  plan: Plan,
  id: number,
  clientPort: number | undefined,
): Promise<number | null> {
  const first = Number(plan.settings.get("admin.serverPort"));
  // One setting names the HTTP port of all nodes, so it counts up as `--port` does.
  if (first > 0) return first + id - 1;
  if (first === 0 || clientPort === undefined) return null;
  const port = clientPort + ADMIN_PORT_OFFSET;
  return probePort(port).then(
    () => port,
    () => null,
  );
}

function writeNode(
  directory: ClusterDirectory,
  { id, clientPort, adminPort }: Place,
  members: readonly Member[],
  plan: Plan,
): { node: ClusterNode; warnings: string[] } {
  const paths = directory.pathsOf(id);
  const voter = members.some((member) => member.id === id && member.role === "voter");
  const lines = members.map((member) => formatMember(member).split("=") as [string, string]);
  const entries = new Map([["dataDir", paths.dataDir], ...plan.settings, ...lines]);
  entries.set("admin.serverPort", String(adminPort));
  const auditFile = plan.settings.get("audit.file");
  if (auditFile) entries.set("audit.file", auditFile.replaceAll("{id}", String(id)));
  const firstSecurePort = Number(plan.settings.get("secureClientPort"));
  if (firstSecurePort > 0) {
    entries
      .set("secureClientPort", String(firstSecurePort + id - 1))
      .set("secureClientPortAddress", LOOPBACK);
  }
  try {
    mkdirSync(paths.dataDir, { recursive: true });
    writeFileSync(`${paths.dataDir}/myid`, `${id}\n`);
    // Settings may hold secrets.
    writeFileSync(paths.configFile, CONFIG_HEADING + formatProperties(entries), { mode: 0o600 });
  } catch (error) {
    throw new OperatorError(
      `cannot set up node ${id} (${messageOf(error)}). Mend that, or use another --dir.`,
    );
  }
  const { config, warnings } = loadServerConfig(paths.configFile);
  const address = `${LOOPBACK}:${clientPort}`;
  return {
    node: { id, voter, address, clientPort, adminPort: config.admin?.port ?? null, ...paths },
    warnings,
  };
}

function memberOf({ id, peerPort, clientPort }: Place, voter: boolean): Member {
  const clientAddress = { host: LOOPBACK, port: clientPort };
  return {
    id,
    role: voter ? "voter" : "observer",
    host: LOOPBACK,
    peerPort,
    electionPort: ELECTION_PORT,
    clientAddress,
  };
}
