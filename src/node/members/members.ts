import { isWildcard } from "../../config/addresses.js";
import type { ServerConfig } from "../../config/server-config.js";
import type { MemberAddresses, MemberList } from "../../generated/client.js";
import type { Member, Roster } from "../../generated/members.js";
import { configNodeText } from "../../protocol/zookeeper/config-text.js";
import { NO_ROSTER, nextVoters } from "../../state/roster.js";
import { isStandalone } from "../../zab/membership.js";
import type { Host } from "../host.js";
import type { Replica } from "../replication/replica.js";
import { askOf, withAddressesOf } from "./own-file.js";

/** The members as this node sees them: what the cluster stores, with the addresses of its own file. */
export class Members {
  /** The data of /zookeeper/config. */
  configText = "";
  /** The roster's members, and then those that are yet to leave. */
  all: readonly Member[] = [];
  private toldOfGuest = false;
  private seen: readonly unknown[] = [];

  constructor(
    private readonly config: ServerConfig,
    private readonly host: Pick<Host, "environment" | "setPeers" | "logger">,
    private readonly replica: Replica,
  ) {
    this.refresh();
  }

  /** The founders stand in for it while the cluster stores none. */
  get roster(): Roster {
    const { state, zab } = this.replica;
    return state.roster.members.length > 0 ? state.roster : { ...NO_ROSTER, members: zab.members };
  }

  get standalone(): boolean {
    return this.config.members.length === 0;
  }

  /** Whether this node was removed, or is yet to be added. */
  get isGuest(): boolean {
    return !this.standalone && !this.all.some(({ id }) => id === this.config.id);
  }

  /** Whether the leader has taken every step that it can towards the roster. */
  get settled(): boolean {
    const { zab, state } = this.replica;
    if (zab.membership !== state.membership || !zab.voters.includes(zab.leaderId ?? -1)) return false;
    // After a hand-over the voters sync anew, and the caller's next change needs them.
    if (zab.voters.some((id) => zab.statusOf(id) !== null && !zab.syncedIds.includes(id))) return false;
    return nextVoters(zab.voters, this.roster, zab.syncedIds, zab.leaderId) === null;
  }

  /** Brings the text, the ask and the links up to date. It is cheap where nothing has changed. */
  refresh(): void {
    const { zab, state, notes } = this.replica;
    const inputs = [state.roster, state.membership, zab.membership, zab.serving, zab.clusterId, notes];
    if (inputs.every((input, index) => input === this.seen[index])) return;
    this.seen = inputs;
    const { roster } = this;
    // The node may have missed a reconfig that came before its file was edited.
    if (zab.serving && !notes.rosterZxidFinal)
      this.replica.note({ rosterZxid: roster.zxid, rosterZxidFinal: true });
    zab.ask = askOf(this.replica.notes, roster);
    if (zab.serving && zab.ask === null && notes.edit !== "none") this.replica.note({ edit: "none" });

    this.all = this.reachable(distinct(roster.members, zab.members));
    const members = this.all.slice(0, roster.members.length);
    this.configText = this.standalone
      ? ""
      : configNodeText({ ...roster, members }, this.host.environment.hostName);
    // The file says whom to ask while this node looks for its cluster.
    const hints = zab.serving && zab.ask === null ? [] : this.config.members;
    const peers = distinct(this.all, this.reachable(state.membership.members), hints);
    this.host.setPeers({
      members: peers.filter((member) => !isStandalone([member])),
      clusterId: zab.clusterId,
    });
    if (zab.serving) this.tellOfGuest();
  }

  /** Keeps in mind who runs the first release, so that no new version locks it out while it restarts. */
  noteRelease(peerId: number, versionKnown: number): void {
    const { firstReleaseIds } = this.replica.notes;
    if (firstReleaseIds.includes(peerId) === versionKnown < 2) return;
    const others = firstReleaseIds.filter((id) => id !== peerId);
    this.replica.note({ firstReleaseIds: versionKnown < 2 ? [...others, peerId] : others });
  }

  /** The highest cluster version that a member allows; zero without a link to it. */
  versionOf(id: number): number {
    const { config, replica } = this;
    if (id === config.id) return replica.zab.versionAllowed;
    const status = replica.zab.statusOf(id);
    return status === null ? 0 : Math.max(status.versionAllowed, 1);
  }

  list(): MemberList {
    const { zab, state } = this.replica;
    const { roster } = this;
    const members = this.all.map((member) => ({
      member,
      votes: zab.voters.includes(member.id),
      leaving: !roster.members.some(({ id }) => id === member.id),
      synced: zab.syncedIds.includes(member.id),
      version: this.versionOf(member.id),
    }));
    return {
      kind: "memberList",
      members,
      rosterZxid: roster.zxid,
      clusterVersion: state.clusterVersion,
      leaderId: zab.leaderId,
    };
  }

  addresses(): MemberAddresses {
    const { roster, config } = this;
    const addresses = this.reachable(roster.members).flatMap(({ host, clientAddress }) =>
      clientAddress === null
        ? []
        : { host: isWildcard(clientAddress.host) ? host : clientAddress.host, port: clientAddress.port },
    );
    return {
      kind: "memberAddresses",
      addresses: addresses.filter(({ host }) => !isWildcard(host)),
      rosterZxid: roster.zxid,
      reconfigEnabled: config.reconfigEnabled,
    };
  }

  /** The file's address wins, so that hosts can move, unless a reconfig has set one since its last edit. */
  reachable(members: readonly Member[]): Member[] {
    const { notes, state } = this.replica;
    const { reconfigZxid, movedIds } = state.roster;
    const lines = this.config.members.filter(
      ({ id }) => !(reconfigZxid > notes.rosterZxid && movedIds.includes(id)),
    );
    return withAddressesOf(lines, members);
  }

  private tellOfGuest(): void {
    if (this.isGuest === this.toldOfGuest) return;
    this.toldOfGuest = this.isGuest;
    if (!this.isGuest) return;
    this.host.logger.warn(
      { event: "notMember" },
      "this node is no member of its cluster, and serves without a vote. If it was removed, stop it. If it is " +
        "new, add it with `zabkeeper members add`, or to the other nodes' files",
    );
  }
}

/** The first of each id. */
function distinct(...lists: (readonly Member[])[]): Member[] {
  return lists.flat().filter((member, index, all) => all.findIndex(({ id }) => id === member.id) === index);
}
