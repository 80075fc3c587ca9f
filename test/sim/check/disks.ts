import type { Head } from "../../../src/generated/storage.js";
import { maxZxid, type Zxid } from "../../../src/zab/zxid.js";
import { hex } from "../world/describe.js";
import type { Machine } from "../world/machine.js";
import type { NodeProcess } from "../world/process.js";
import { Hook, Violation, type World } from "../world/world.js";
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
    const { machine, head: before } = image;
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
      if (machine.voter) this.world.count("wiped voters synced");
    }
    if (!machine.voter) {
      this.ledger.requireChosen(history.zxid, machine, "is an observer and has logged");
      return;
    }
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
    const { quorumSize, setup } = this.world;
    const voters = this.images.filter(({ machine, wiped }) => machine.voter && !wiped);
    const lacking = voters.filter(({ history }) => !isPrefix(chosen, history));
    if (setup.voters - lacking.length < quorumSize) {
      const names = lacking.map(({ machine }) => machine.name).join(" and ");
      throw new Violation("invariant 5", `${hex(chosen.zxid)} is chosen, yet the disks of ${names} lack it`);
    }
    for (const image of lacking) {
      if (voters.filter((other) => ranksAtMost(other, image)).length < quorumSize) continue;
      throw new Violation(
        "invariant 7",
        `${image.machine.name} could win an election with epoch ${image.head.currentEpoch} and ` +
          `${hex(image.history.zxid)}, and lacks the chosen ${hex(chosen.zxid)}`,
      );
    }
  }
}
