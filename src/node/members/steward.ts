import { encode } from "../../base/protobuf.js";
import { isWildcard } from "../../config/addresses.js";
import type { Member } from "../../generated/members.js";
import type { Status } from "../../generated/peer.js";
import { writeBatch } from "../../generated/storage.js";
import { nextVoters } from "../../state/roster.js";
import { isQuorumOf, quorumSizeOf, STORED_MEMBERS_VERSION, votersOf } from "../../zab/membership.js";
import type { Logger } from "../host.js";
import type { Replica } from "../replication/replica.js";
import { NOBODY, type Submitter } from "../replication/submitter.js";
import type { Members } from "./members.js";
import { sameMembers, shapeOf, stands } from "./own-file.js";
import { NO_CHANGE } from "./reconfig.js";

/** One node's word on who the members are. */
interface Listing {
  readonly id: number;
  readonly members: readonly Member[];
}

/**
 * What only a serving leader does about the members: it raises the cluster's version, grants what a
 * majority's edited files ask for, and takes the membership to the roster one voter at a time.
 */
export class Steward {
  private granting = false;
  private rollCall: { readonly voters: string; readonly present: () => number[] } | null = null;
  private toldObstacle = "";
  private toldAsks = "";

  constructor(
    private readonly id: number,
    private readonly logger: Logger,
    private readonly replica: Replica,
    private readonly submitter: Submitter,
    private readonly members: Members,
  ) {}

  advance(): void {
    const { zab, state } = this.replica;
    if (!zab.mayChangeMembership) return;
    if (zab.membership.members.length === 0) {
      this.storeFounders();
      return;
    }
    const voters = nextVoters(zab.voters, state.roster, zab.syncedIds, this.id) ?? zab.voters;
    if (voters !== zab.voters && !this.quorumLives(voters)) return;
    this.rollCall = null;
    const leavers = zab.members.filter(
      ({ id }) => voters.includes(id) && !state.roster.members.some((each) => each.id === id),
    );
    const members = [...state.roster.members, ...leavers]
      .map((member): Member => ({ ...member, role: voters.includes(member.id) ? "voter" : "observer" }))
      .sort((a, b) => a.id - b.id);
    const version = Math.max(zab.membership.version, this.commonVersion(members));
    // A standalone server that was given another id is its own voter, and must first be listed under that id.
    const complete = votersOf(members).length === voters.length;
    if (complete && (version > zab.membership.version || !sameMembers(members, zab.members)))
      this.propose(members, version);
    else this.grantAsk();
  }

  /** A node counts as synced for up to an election timeout after its death, so a step asks who is there. */
  private quorumLives(voters: readonly number[]): boolean {
    if (this.rollCall?.voters !== String(voters))
      this.rollCall = { voters: String(voters), present: this.replica.zab.beginRollCall() };
    return isQuorumOf(voters, this.rollCall.present());
  }

  private storeFounders(): void {
    const { zab } = this.replica;
    const listings = this.listings((status) => status.founders, zab.members);
    const obstacle =
      zab.membership.version >= STORED_MEMBERS_VERSION ? null : this.obstacleToStoring(listings);
    if (obstacle === null) {
      const members = completed(this.members.reachable(zab.members), listings);
      this.propose(members, Math.max(zab.membership.version, STORED_MEMBERS_VERSION));
    } else if (obstacle !== this.toldObstacle) {
      this.toldObstacle = obstacle;
      this.logger.info({ event: "versionHeld" }, `the cluster stays at version 1: ${obstacle}`);
    }
  }

  private obstacleToStoring(listings: readonly Listing[]): string | null {
    const { zab, notes } = this.replica;
    const idsAt = (version: number): number[] =>
      zab.members.map(({ id }) => id).filter((id) => this.members.versionOf(id) === version);
    if (idsAt(1).length > 0)
      return `node ${idsAt(1).join(" and ")} runs the first release, or sets clusterVersionMax`;
    const agreeing = listings.filter(({ members }) => String(votersOf(members)) === String(zab.voters));
    if (
      !isQuorumOf(
        zab.voters,
        agreeing.map(({ id }) => id),
      )
    )
      return "the voters' files list different voters";
    // A member that is down must not block the very change that would replace it.
    const asked = this.majorityAsk();
    const awaited = idsAt(0).filter(
      (id) =>
        asked === null || (notes.firstReleaseIds.includes(id) && asked.some((member) => member.id === id)),
    );
    return awaited.length > 0 ? `node ${awaited.join(" and ")} has not said which versions it knows` : null;
  }

  private commonVersion(members: readonly Member[]): number {
    return Math.min(...members.map(({ id }) => this.members.versionOf(id)));
  }

  private grantAsk(): void {
    const members = this.granting ? null : this.majorityAsk();
    const { roster } = this.members;
    if (members === null || sameMembers(members, roster.members)) return;
    this.granting = true;
    this.logger.info({ event: "filesGranted" }, "a majority of the voters' files ask for other members");
    this.submitter.addOwn(
      { ...NO_CHANGE, members, whole: true, version: roster.zxid, fromFiles: true },
      () => {
        this.granting = false;
      },
    );
  }

  private majorityAsk(): Member[] | null {
    const { zab } = this.replica;
    const { roster } = this.members;
    const asks = this.listings(
      ({ ask }) => (ask && stands(ask, roster) ? ask.members : []),
      zab.ask?.members ?? [],
    );
    for (const { members } of asks) {
      const alike = asks.filter((other) => shapeOf(other.members) === shapeOf(members));
      if (
        isQuorumOf(
          zab.voters,
          alike.map(({ id }) => id),
        )
      )
        return completed(members, [...alike, { id: -1, members: roster.members }]);
    }
    this.tellOfAsks(asks);
    return null;
  }

  private tellOfAsks(asks: readonly Listing[]): void {
    const text = asks.map(({ id, members }) => `node ${id} for ${shapeOf(members)}`).join("; ");
    if (text === this.toldAsks) return;
    this.toldAsks = text;
    if (text === "") return;
    this.logger.info(
      { event: "filesPending" },
      `edited files ask for a change (${text}), which needs ${quorumSizeOf(this.replica.zab.voters)} voters that ` +
        "agree. A node that was empty when it got its lines does not ask: restart it with the former lines, " +
        "and then with the new ones",
    );
  }

  /** Of this node and the linked voters that have one. */
  private listings(membersOf: (status: Status) => readonly Member[], own: readonly Member[]): Listing[] {
    const { zab } = this.replica;
    return zab.voters.flatMap((id) => {
      const status = zab.statusOf(id);
      const members = id === this.id ? own : status === null ? [] : membersOf(status);
      return members.length === 0 ? [] : { id, members };
    });
  }

  private propose(members: Member[], version: number): void {
    const { zab } = this.replica;
    const runs = [
      { sender: NOBODY, entries: [{ command: { kind: "barrier" } as const, number: 0, acknowledged: 0 }] },
    ];
    const submission = { rulesVersion: version, origin: 0n, sequence: 0, enforceQuota: false, runs };
    zab.changeMembership({
      membership: { members, version, formerClusterIds: zab.membership.formerClusterIds },
      body: encode(writeBatch, { submissions: [submission] }),
    });
  }
}

/** A node may call itself 0.0.0.0, so its host is taken from another's list. */
function completed(members: readonly Member[], listings: readonly Listing[]): Member[] {
  const lines = listings
    .flatMap((listing) => listing.members)
    .filter(({ host }) => host !== "" && !isWildcard(host));
  return members.map((member) =>
    isWildcard(member.host)
      ? { ...member, host: lines.find(({ id }) => id === member.id)?.host ?? member.host }
      : member,
  );
}
