/** Turns a frame of ZooKeeper's protocol into the request model. */
import { NO_BYTES } from "../../base/protobuf.js";
import type {
  Check,
  Create,
  CreateMode,
  Delete,
  ErrorCode,
  Failure,
  GetChildren,
  GetData,
  Lookup,
  Multi,
  MultiRead,
  Operation,
  Request,
  SetData,
  SetWatches,
  WatchType,
} from "../../generated/client.js";
import { ProtocolError } from "../../net/frame-reader.js";
import type { DecodedCall } from "../codec.js";
import { JuteReader } from "./jute.js";
import { Opcode } from "./opcodes.js";

export interface ZooKeeperCall extends DecodedCall {
  readonly last: boolean;
  readonly xid: number;
  readonly opcode: number;
  /** For a multi: the opcode under which each of its operations is answered. */
  readonly replyOpcodes: readonly number[];
}

/** Each indexed by its number on the wire. */
const CREATE_MODES: readonly CreateMode[] = [
  "persistent",
  "ephemeral",
  "persistentSequential",
  "ephemeralSequential",
  "container",
  "ttl",
  "ttlSequential",
];
const WATCH_TYPES: readonly (WatchType | undefined)[] = [
  undefined,
  "child",
  "data",
  "any",
  "persistent",
  "recursive",
];
const RECURSIVE_BY_WATCH_MODE: readonly boolean[] = [false, true];

const NO_OPCODES: readonly number[] = [];
const PING: Request = { kind: "ping" };
const UNKNOWN_OPCODE = refusal("unimplemented", "unknown opcode");
const BAD_FLAGS = refusal("badArguments", "the create flags are unknown, or do not suit the opcode");

function refusal(code: ErrorCode, detail: string): Failure {
  return { kind: "failure", code, detail };
}

/** Throws a ProtocolError only where the frame has no header, and so cannot be answered. */
export function decodeCall(frame: Buffer): ZooKeeperCall {
  const input = new JuteReader(frame);
  const xid = input.int32();
  const opcode = input.int32();
  let request: Request | Failure;
  let replyOpcodes = NO_OPCODES;
  try {
    if (opcode === Opcode.multi) {
      const opcodes: number[] = [];
      request = readMulti(input, opcodes);
      replyOpcodes = opcodes;
    } else {
      request = readRequest(input, opcode);
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    request = refusal("marshallingError", error.message);
  }
  return { request, number: 0, acknowledged: 0, last: request === UNKNOWN_OPCODE, xid, opcode, replyOpcodes };
}

function readRequest(input: JuteReader, opcode: number): Request | Failure {
  switch (opcode) {
    case Opcode.getData:
      return readGetData(input);
    case Opcode.setData:
      return readSetData(input);
    case Opcode.create:
    case Opcode.create2:
    case Opcode.createContainer:
    case Opcode.createTtl:
      return readCreate(input, opcode, false);
    case Opcode.delete:
      return readDelete(input);
    case Opcode.exists:
      return { kind: "exists", path: readPath(input), watch: input.bool() };
    case Opcode.getChildren:
    case Opcode.getChildren2:
      return readGetChildren(input);
    case Opcode.ping:
      return PING;
    case Opcode.sync:
      return { kind: "sync", path: input.text() };
    case Opcode.getAcl:
      return { kind: "getAcl", path: readPath(input) };
    case Opcode.setAcl:
      return { kind: "setAcl", path: input.text(), acl: input.acl(), version: input.int32() };
    case Opcode.multiRead:
      return readMultiRead(input);
    case Opcode.getEphemerals:
      return { kind: "getEphemerals", prefix: input.text() };
    case Opcode.getAllChildrenNumber:
      return { kind: "countDescendants", path: readPath(input) };
    case Opcode.reconfig: {
      const [joining, leaving, members] = [input.nullableText(), input.nullableText(), input.nullableText()];
      return { kind: "reconfig", joining, leaving, members, version: input.int64(), lenient: false };
    }
    case Opcode.closeSession:
      return { kind: "closeSession" };
    default:
      return readControl(input, opcode);
  }
}

function readControl(input: JuteReader, opcode: number): Request | Failure {
  switch (opcode) {
    case Opcode.auth:
      input.int32(); // A type that ZooKeeper never uses.
      return { kind: "authenticate", scheme: input.text(), credential: input.bytes() ?? NO_BYTES };
    case Opcode.sasl:
      return { kind: "sasl", token: input.bytes() ?? NO_BYTES };
    case Opcode.whoAmI:
      return { kind: "whoAmI" };
    case Opcode.setWatches:
    case Opcode.setWatches2:
      return readSetWatches(input, opcode === Opcode.setWatches2);
    case Opcode.addWatch:
      return {
        kind: "addWatch",
        path: readPath(input),
        recursive: readChoice(input, RECURSIVE_BY_WATCH_MODE),
      };
    case Opcode.checkWatches:
      return { kind: "checkWatches", path: readPath(input), type: readChoice(input, WATCH_TYPES) };
    case Opcode.removeWatches:
      return { kind: "removeWatches", path: readPath(input), type: readChoice(input, WATCH_TYPES) };
    default:
      return UNKNOWN_OPCODE;
  }
}

/** For the operations in which ZooKeeper takes a null path as a broken request, not as a bad path. */
function readPath(input: JuteReader): string {
  const path = input.nullableText();
  if (path === null) throw new ProtocolError("the path is null");
  return path;
}

function readChoice<Choice>(input: JuteReader, choices: readonly (Choice | undefined)[]): Choice {
  const number = input.int32();
  const choice = choices[number];
  if (choice === undefined) throw new ProtocolError(`${number} is not a kind of watch`);
  return choice;
}

function readGetData(input: JuteReader): GetData {
  return { kind: "getData", path: readPath(input), watch: input.bool() };
}

function readGetChildren(input: JuteReader): GetChildren {
  return { kind: "getChildren", path: readPath(input), watch: input.bool() };
}

function readSetData(input: JuteReader): SetData {
  return { kind: "setData", path: input.text(), data: input.bytes(), version: input.int32() };
}

function readDelete(input: JuteReader): Delete {
  return { kind: "delete", path: readPath(input), version: input.int32() };
}

function readCheck(input: JuteReader): Check {
  return { kind: "check", path: input.text(), version: input.int32() };
}

function readCreate(input: JuteReader, opcode: number, inMulti: boolean): Create | Failure {
  const path = readPath(input);
  const data = input.bytes();
  const acl = input.acl();
  const flagged = CREATE_MODES[input.int32()];
  const ttlMs = opcode === Opcode.createTtl ? input.int53() : 0;
  const mode = flagged === undefined ? undefined : modeOf(opcode, flagged, inMulti);
  if (mode === undefined) return BAD_FLAGS;
  return { kind: "create", path, data, acl, mode, ttlMs, parents: "required" };
}

/** A TTL flag under another opcode passes with no ttl, and the server refuses it in ZooKeeper's order. */
function modeOf(opcode: number, flagged: CreateMode, inMulti: boolean): CreateMode | undefined {
  if (flagged === "ttl" || flagged === "ttlSequential") return flagged;
  if (opcode === Opcode.createTtl) return undefined;
  if (opcode === Opcode.createContainer) {
    return flagged === "container" || flagged === "persistent" ? "container" : undefined;
  }
  // Outside a multi, only the opcode makes a container.
  return flagged === "container" && !inMulti ? "persistent" : flagged;
}

/** The opcode of a multi's next entry, or undefined at its end. */
function readEntryHeader(input: JuteReader): number | undefined {
  const opcode = input.int32();
  const done = input.bool();
  input.int32(); // An error code, which only replies use.
  return done ? undefined : opcode;
}

function readMulti(input: JuteReader, replyOpcodes: number[]): Multi {
  const operations: Operation[] = [];
  for (let opcode = readEntryHeader(input); opcode !== undefined; opcode = readEntryHeader(input)) {
    const operation = readOperation(input, opcode);
    if (operation.kind === "failure") throw new ProtocolError(operation.detail);
    operations.push(operation);
    const withStat =
      operation.kind === "create" && (opcode !== Opcode.create || operation.mode === "container");
    replyOpcodes.push(withStat ? Opcode.create2 : opcode);
  }
  return { kind: "multi", operations };
}

function readOperation(input: JuteReader, opcode: number): Operation | Failure {
  switch (opcode) {
    case Opcode.create:
    case Opcode.create2:
    case Opcode.createContainer:
    case Opcode.createTtl:
      return readCreate(input, opcode, true);
    case Opcode.delete:
      return readDelete(input);
    case Opcode.setData:
      return readSetData(input);
    case Opcode.check:
      return readCheck(input);
    default:
      return UNKNOWN_OPCODE;
  }
}

function readMultiRead(input: JuteReader): MultiRead {
  const lookups: Lookup[] = [];
  for (let opcode = readEntryHeader(input); opcode !== undefined; opcode = readEntryHeader(input)) {
    if (opcode === Opcode.getData) lookups.push(readGetData(input));
    else if (opcode === Opcode.getChildren) lookups.push(readGetChildren(input));
    else throw new ProtocolError(`opcode ${opcode} is not allowed in a multiRead`);
  }
  return { kind: "multiRead", lookups };
}

function readSetWatches(input: JuteReader, withLasting: boolean): SetWatches {
  // node-zookeeper-client can bring -1, which must not count as later than every change.
  const relativeZxid = input.int64();
  return {
    kind: "setWatches",
    relativeZxid: relativeZxid < 0n ? 0n : relativeZxid,
    data: input.texts(),
    exist: input.texts(),
    child: input.texts(),
    persistent: withLasting ? input.texts() : [],
    recursive: withLasting ? input.texts() : [],
  };
}
