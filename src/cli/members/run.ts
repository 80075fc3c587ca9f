import { setTimeout as sleep } from "node:timers/promises";
import { OperatorError } from "../../base/errors.js";
import { printable } from "../../base/printable.js";
import type { Client } from "../../client/client.js";
import { hasCode } from "../../client/errors.js";
import { formatAddress } from "../../config/addresses.js";
import { formatMember, parseServerLine } from "../../config/server-line.js";
import type { MemberList, MemberState } from "../../generated/client.js";
import type { Member } from "../../generated/members.js";
import { standingOf } from "../../node/reports/standing.js";
import { type ClientOptions, type Remedies, withClient, withRemedy } from "../client-options.js";
import { print, printJson, warn } from "../output.js";
import { table } from "../table.js";
import type { MembersOptions } from "./flags.js";

const POLL_MS = 50;
/** For steps that need no sync, and for a node to show that it runs. */
const STEP_MS = 10_000;
const HAND_OVER_TRIES = 3;

const REMEDIES: Remedies = {
  noAuth:
    "Give one with --auth super:PASSWORD. The nodes name it in DigestAuthenticationProvider.superDigest, as `zabkeeper digest super:PASSWORD` prints it.",
  newConfigNoQuorum: "Start those nodes, or remove them first.",
  badVersion: "Someone else has changed the members meanwhile. Look at them, and try again.",
};

function show(
  { members, leaderId, clusterVersion, rosterZxid }: MemberList,
  json: boolean | undefined,
): void {
  const rows = members.map((state) => {
    const { id, host, peerPort, clientAddress } = state.member;
    return {
      id,
      role: standingOf(state),
      leader: id === leaderId,
      synced: state.synced,
      version: state.version || null,
      peerAddress: peerPort === 0 ? null : formatAddress(host, peerPort),
      clientAddress: clientAddress && formatAddress(clientAddress.host, clientAddress.port),
    };
  });
  if (json) {
    printJson({ clusterVersion, configVersion: rosterZxid.toString(16), leaderId, members: rows });
    return;
  }
  const cells = rows.map(({ id, role, leader, synced, version, peerAddress, clientAddress }) => {
    const state = synced ? "synced" : version === null ? "unreachable" : "syncing";
    return [id, role, leader ? "leader" : state, version, peerAddress, clientAddress].map((cell) =>
      printable(String(cell ?? "-")),
    );
  });
  print(table([["ID", "ROLE", "STATE", "VERSION", "PEER ADDRESS", "CLIENT ADDRESS"], ...cells]).join("\n"));
  print(`Cluster version ${clusterVersion}.`);
}

/** One command's session, with the members as it last saw them. */
class Editor {
  constructor(
    private readonly client: Client,
    public seen: MemberList,
    private readonly signal: AbortSignal | undefined,
  ) {}

  find(id: number): MemberState | undefined {
    return this.seen.members.find(({ member }) => member.id === id);
  }

  require(id: number): MemberState {
    const state = this.find(id);
    if (state !== undefined) return state;
    throw new OperatorError(
      `there is no member ${id}. The members are ${this.seen.members.map(({ member }) => member.id).join(", ")}.`,
    );
  }

  /** It fails if the members have changed since they were seen. */
  async reconfig(joiner: Member | null, leaverId: number | null): Promise<void> {
    const [joining, leaving] = [joiner && formatMember(joiner), leaverId === null ? null : String(leaverId)];
    const request = {
      kind: "reconfig",
      joining,
      leaving,
      members: null,
      version: this.seen.rosterZxid,
      lenient: true,
    } as const;
    const send = (): Promise<boolean> =>
      this.client.call(request, "nodeData").then(
        () => true,
        (error: unknown) => (hasCode(error, "reconfigInProgress") ? false : Promise.reject(error)),
      );
    const deadlineMs = performance.now() + STEP_MS;
    while (!(await send())) {
      if (performance.now() > deadlineMs)
        throw new OperatorError("another change is still under way. Try again.");
      await sleep(POLL_MS, undefined, { signal: this.signal });
    }
    this.seen = await look(this.client);
  }

  /** Whether the condition came true in time. */
  async until(condition: () => boolean | undefined, timeoutMs: number): Promise<boolean> {
    const deadlineMs = performance.now() + timeoutMs;
    while (!condition()) {
      if (performance.now() > deadlineMs) return false;
      await sleep(POLL_MS, undefined, { signal: this.signal });
      this.seen = await look(this.client);
    }
    return true;
  }

  async expect(what: string, condition: () => boolean | undefined): Promise<void> {
    if (!(await this.until(condition, STEP_MS)))
      throw new OperatorError(`waited in vain for ${what}. See \`zabkeeper members\` and the leader's log.`);
  }

  /** A node that does not run would raise the quorum and add nothing to it. */
  async promote(id: number, waitMs: number): Promise<void> {
    const runs = await this.until(
      () => this.require(id).version > 0 || this.require(id).synced,
      Math.min(waitMs, STEP_MS),
    );
    if (!runs || !(await this.until(() => this.require(id).synced, waitMs))) {
      throw new OperatorError(
        `node ${id} has not synced, so it stays an observer. Start it with a file that lists the members and ` +
          `itself, and then run \`zabkeeper members promote ${id}\`.`,
      );
    }
    await this.reconfig({ ...this.require(id).member, role: "voter" }, null);
    await this.expect(`node ${id} to get its vote`, () => this.find(id)?.votes);
  }
}

function look(client: Client): Promise<MemberList> {
  return client.call({ kind: "getMembers" }, "memberList", { linearizable: true });
}

async function edit(
  options: ClientOptions,
  change: (editor: Editor, client: Client) => Promise<void>,
): Promise<void> {
  await withClient(options, async (client) => {
    try {
      // The first release closes the connection at a request that it does not know.
      if (client.clusterId === "")
        throw new OperatorError(
          `${client.server} runs the first release, which has no such command. Name an upgraded node.`,
        );
      const editor = new Editor(client, await look(client), options.shell?.signal);
      await change(editor, client);
      show(editor.seen, options.json);
    } catch (error) {
      throw withRemedy(error, REMEDIES);
    }
  });
}

export function list(options: ClientOptions): Promise<void> {
  return edit(options, async () => {});
}

export function add(line: string, options: MembersOptions): Promise<void> {
  const [, digits, value = ""] = /^(?:server\.)?(\d+)\s*=(.*)$/s.exec(line.trim()) ?? [];
  if (digits === undefined)
    throw new OperatorError("give a server line in quotes, such as 'server.4=zk4:2888:3888;2181'.");
  const id = Number(digits);
  const { member } = parseServerLine(id, value, (problem) => {
    throw new OperatorError(`server.${id} ${problem}.`);
  });
  return edit(options, async (editor) => {
    if (editor.find(id))
      throw new OperatorError(`node ${id} is a member already. Promote or demote it, or remove it first.`);
    await editor.reconfig({ ...member, role: "observer" }, null);
    if (member.role === "voter") await editor.promote(id, options.wait);
  });
}

export function promote(id: number, options: MembersOptions): Promise<void> {
  return edit(options, async (editor) => {
    if (standingOf(editor.require(id)) !== "voter") await editor.promote(id, options.wait);
  });
}

export function demote(id: number, options: MembersOptions): Promise<void> {
  return edit(options, async (editor) => {
    const { member } = editor.require(id);
    if (member.role === "voter") await editor.reconfig({ ...member, role: "observer" }, null);
    await editor.expect(`node ${id} to lose its vote`, () => !editor.require(id).votes);
  });
}

export function remove(id: number, options: MembersOptions): Promise<void> {
  return edit(options, async (editor) => {
    const { synced } = editor.require(id);
    await editor.reconfig(null, id);
    await editor.expect(`node ${id} to leave`, () => editor.find(id) === undefined);
    if (synced && !options.json)
      warn(`node ${id} still runs, without a vote. Stop it when its clients have moved.`);
  });
}

export function lead(id: number, options: MembersOptions): Promise<void> {
  return edit(options, async (editor, client) => {
    const { votes, synced } = editor.require(id);
    if (!votes) throw new OperatorError(`node ${id} is no voter. Promote it first.`);
    if (!synced) throw new OperatorError(`node ${id} has not synced with the leader. Start it, or wait.`);
    // The leader gives up if the other is slow to take over, so that writes do not wait long.
    for (let tries = 0; tries < HAND_OVER_TRIES; tries++) {
      await client.call({ kind: "handOver", id }, "done");
      if (await editor.until(() => editor.seen.leaderId === id, STEP_MS / HAND_OVER_TRIES)) return;
    }
    throw new OperatorError(`node ${id} did not take the lead. See its log, and the leader's.`);
  });
}
