import type { NodeKey, RegistryNode } from "../../generated/registry.js";
import { REGISTRY_JOURNAL_NODES } from "../../limits.js";
import {
  type GroupKey,
  type GroupRecord,
  groupPath,
  type JournalRecord,
  journalPath,
  nodesPath,
} from "../../protocol/registry/layout.js";
import { checksumOf, formatSign, nodeTerm, toHex } from "../../protocol/registry/sign.js";
import type { Records } from "./records.js";

interface GroupEdit {
  readonly key: GroupKey;
  /** The nodes that were touched, as they were before the transaction. */
  readonly before: Map<string, RegistryNode | undefined>;
}

/** The one way to change nodes. Each group's sign and journal are renewed once, and only if it differs. */
export class GroupEdits {
  private readonly edits = new Map<string, GroupEdit>();

  constructor(readonly records: Records) {}

  get(key: NodeKey): RegistryNode | undefined {
    return this.records.get(`${nodesPath(key)}/${key.host}`);
  }

  /** Undefined removes the node. */
  set(key: NodeKey, node: RegistryNode | undefined): void {
    const parent = nodesPath(key);
    const edit = this.edits.get(parent) ?? { key, before: new Map() };
    this.edits.set(parent, edit);
    if (!edit.before.has(key.host)) edit.before.set(key.host, this.get(key));
    if (node === undefined) this.records.remove(`${parent}/${key.host}`);
    else this.records.put(`${parent}/${key.host}`, node);
  }

  finish(): void {
    for (const edit of this.edits.values()) this.renewSign(edit);
  }

  private renewSign({ key, before }: GroupEdit): void {
    const { records } = this;
    const group = records.get(groupPath(key)) as GroupRecord;
    const counts = { working: group.working, unreachable: group.unreachable };
    const changed = new Set<string>();
    let checksum = checksumOf(group.sign);
    for (const [host, former] of before) {
      const present = this.get({ ...key, host });
      const difference = nodeTerm(former) ^ nodeTerm(present);
      if (difference === 0n) continue;
      changed.add(host);
      checksum ^= difference;
      if (former) counts[former.state]--;
      if (present) counts[present.state]++;
    }
    if (changed.size === 0) return;
    this.noteInJournal(key, changed);
    records.put(groupPath(key), {
      ...group,
      ...counts,
      sign: formatSign(records.transaction.zxid, checksum),
    });
  }

  /** A node has one entry however often it changes, so one that flaps pushes no other out. */
  private noteInJournal(key: GroupKey, changed: ReadonlySet<string>): void {
    const { records } = this;
    const journal = records.get(journalPath(key)) as JournalRecord;
    const revision = toHex(records.transaction.zxid);
    const hosts = journal.hosts.filter(([host]) => !changed.has(host));
    for (const host of changed) hosts.push([host, revision]);
    const dropped = hosts.splice(0, hosts.length - REGISTRY_JOURNAL_NODES);
    records.put(journalPath(key), { since: dropped.at(-1)?.[1] ?? journal.since, hosts });
  }
}
