import { FrameWriter } from "../net/frame-writer.js";
import { JuteReader, writeBytes, writeStat } from "../protocol/zookeeper/jute.js";
import type { Acl } from "../state/acl.js";
import type { Change } from "../state/tree.js";
import { storeData } from "../state/znode.js";
import type { Zxid } from "../zab/zxid.js";

/** What a stream needs of a change. */
export type PastChange = Omit<Change, "parentAcl">;

const TYPES = ["created", "dataChanged", "deleted", "aclChanged"] as const satisfies Change["type"][];
const output = new FrameWriter();

export function changeBytes({ path, stat }: Pick<Change, "path" | "stat">): number {
  return path.length + stat.dataLength;
}

/** Changes as bytes. As objects they would live just long enough to fill the old heap with garbage. */
export class ChangePack {
  readonly count: number;
  readonly lastZxid: Zxid;
  /** By `changeBytes`. */
  readonly bytes: number = 0;
  private readonly content: Buffer;
  /** Each change's ACL, and after it the former one where that changed. */
  private readonly acls: Acl[] = [];

  constructor(changes: readonly PastChange[]) {
    for (const change of changes) {
      const { data } = change;
      output.byte(TYPES.indexOf(change.type));
      output.text(change.path);
      output.int64(change.zxid);
      if (typeof data === "string") output.latin1(data);
      else writeBytes(output, data);
      writeStat(output, change.stat);
      this.acls.push(change.acl);
      if (change.formerAcl !== null) this.acls.push(change.formerAcl);
      this.bytes += changeBytes(change);
    }
    this.count = changes.length;
    this.lastZxid = (changes.at(-1) as PastChange).zxid;
    this.content = output.take();
  }

  *[Symbol.iterator](): Generator<PastChange> {
    const input = new JuteReader(this.content);
    for (let aclIndex = 0; input.remainingBytes > 0; ) {
      const type = TYPES[input.byte()] as Change["type"];
      yield {
        type,
        path: input.text(),
        zxid: input.zxid(),
        data: storeData(input.bytes()),
        stat: input.stat(),
        acl: this.acls[aclIndex++] as Acl,
        formerAcl: type === "aclChanged" ? (this.acls[aclIndex++] as Acl) : null,
      };
    }
  }
}
