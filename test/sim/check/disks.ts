import type { Head } from "../../../src/generated/storage.js";
import { maxZxid, type Zxid } from "../../../src/zab/zxid.js";
import { hex } from "../world/describe.js";
import type { Machine } from "../world/machine.js";
import type { NodeProcess } from "../world/process.js";
import { Hook, isMajority, Violation, type World } from "../world/world.js";
import { DiskImage } from "./disk-image.js";
import { isPrefix, type Ledger } from "./ledger.js";

function ranksAtMost({ head: a }: DiskImage, { head: b }: DiskImage): boolean {
  return a.currentEpoch === b.currentEpoch ? a.lastZxid <= b.lastZxid : a.currentEpoch < b.currentEpoch;
}

/** The invariants that speak of the disks alone, checked whenever one of them changes. */
export class Disks {
  /** A node is about to record that it is synced with this epoch. */
  readonly onEnteringEpoch = new Hook<NodeProcess, number>();
  readonly onSnapshot = new Hook<DiskImage>();
  private readonly images: DiskImage[];
  private readonly latestSnapshots = new Map<Machine, Zxid>();

  constructor(
    private readonly world: World,
    private readonly ledger: Ledger,
  ) {
    this.images = world.machines.map((machine) => new DiskImage(machine, ledger));
    world.onWriteIssued.add((process, operations) => {
      const image = this.of(process.machine);
      const head = image.onIssued(process, operations);
      world.trace?.(process.machine.name, `issues write ${head.sequence}`);
      ledger.requireChosen(head.committedZxid, process.machine, "writes a commit mark at");
      if (head.currentEpoch > image.head.currentEpoch) this.onEnteringEpoch.emit(process, head.currentEpoch);
    });
    world.onWriteDurable.add((machine) => this.onDurable(this.of(machine)));
    world.onWiped.add((machine) => {
      this.images[machine.id - 1] = Object.assign(new DiskImage(machine, ledger), { wiped: true });
    });
  }

  of(machine: Machine): DiskImage {
    return this.images[machine.id - 1] as DiskImage;
  }

  /** Of all that the machine has ever had, since what it sent can arrive after it is wiped. */
  latestSnapshotZxid(machine: Machine): Zxid {
    return this.latestSnapshots.get(machine) ?? 0n;
  }

  private onDurable(image: DiskImage): void {
    const { machine, head: before, history: former } = image;
    image.onDurable();
    const { head, history } = image;
    this.world.trace?.(
      machine.name,
      `has flushed write ${head.sequence}: acceptedEpoch=${head.acceptedEpoch} currentEpoch=${head.currentEpoch} ` +
        `snapshot=${hex(head.snapshot.zxid)} committed=${hex(head.committedZxid)} last=${hex(head.lastZxid)}`,
    );
    if (head.snapshot.generation !== before.snapshot.generation) {
      this.latestSnapshots.set(machine, maxZxid(head.snapshot.zxid, this.latestSnapshotZxid(machine)));
      this.onSnapshot.emit(image);
    }
    if (image.wiped && head.currentEpoch > 0) {
      image.wiped = false;
      if (history.voters.includes(machine.id)) this.world.count("wiped voters synced");
    }
    if (!isPrefix(former, history) && former.voters !== this.ledger.chosen.voters && !former.chosen)
      this.world.count("changes undone");
    if (history.version > machine.disk.format)
      throw new Violation(
        "versions",
        `${machine.name} holds version ${history.version}, and declares format ${machine.disk.format}`,
      );
    this.checkEpochs(image, before);
    if (head.currentEpoch > 0 && head.currentEpoch === head.acceptedEpoch)
      this.ledger.noteHeld(machine, head.currentEpoch, history);
    this.checkQuorums();
  }

  private checkEpochs({ machine, head, history }: DiskImage, before: Head): void {
    const { acceptedEpoch, currentEpoch } = head;
    const rose = acceptedEpoch >= before.acceptedEpoch && currentEpoch >= before.currentEpoch;
    if (rose && currentEpoch <= acceptedEpoch && history.epoch <= currentEpoch) return;
    throw new Violation(
      "invariant 1",
      `${machine.name}'s accepted and current epochs go from ${before.acceptedEpoch} and ` +
        `${before.currentEpoch} to ${acceptedEpoch} and ${currentEpoch}, at ${hex(history.zxid)}`,
    );
  }

  /** A wiped voter is left out: it may have been a holder, and it may not vote. */
  private checkQuorums(): void {
    const { chosen } = this.ledger;
    const sound = this.images.filter(({ wiped }) => !wiped);
    const lacking = sound.filter(({ history }) => !isPrefix(chosen, history));
    const idsOf = (images: readonly DiskImage[]): number[] => images.map(({ machine }) => machine.id);
    const lackingIds = idsOf(lacking);
    const holderIds = chosen.voters.filter((id) => !lackingIds.includes(id));
    if (!isMajority(chosen.voters, holderIds)) {
      const names = lacking.map(({ machine }) => machine.name).join(" and ");
      throw new Violation("invariant 5", `${hex(chosen.zxid)} is chosen, yet the disks of ${names} lack it`);
    }
    // Each would stand by the membership in its own log.
    for (const image of lacking) {
      if (!isMajority(image.history.voters, idsOf(sound.filter((other) => ranksAtMost(other, image)))))
        continue;
      throw new Violation(
        "invariant 7",
        `${image.machine.name} could win an election with epoch ${image.head.currentEpoch} and ` +
          `${hex(image.history.zxid)}, and lacks the chosen ${hex(chosen.zxid)}`,
      );
    }
  }
}
