/** ZooKeeper's protocol byte by byte. It shares no code with the server, so it can catch its mistakes. */
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { onTestFinished } from "vitest";

export const int = (value: number) => {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
};
export const long = (value: bigint | number) => {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt(value));
  return bytes;
};
export const bool = (value: boolean) => Buffer.of(Number(value));
export const join = (...parts: Uint8Array[]) => Buffer.concat(parts);
type Text = string | Uint8Array | null;
export const buf = (value: Text) =>
  value === null ? int(-1) : join(int(Buffer.from(value).length), Buffer.from(value));
export const list = (items: string[]) => join(int(items.length), ...items.map(buf));
export type Acl = [permissions: number, scheme: string, id: string | null][];
export const acls = (acl: Acl) =>
  join(int(acl.length), ...acl.map(([bits, scheme, id]) => join(int(bits), buf(scheme), buf(id))));
export const OPEN: Acl = [[31, "world", "anyone"]];

export type Op = [opcode: number, body: Buffer];
const lookup =
  (opcode: number) =>
  (path: Text, watch = false): Op => [opcode, join(buf(path), bool(watch))];
const versioned =
  (opcode: number) =>
  (path: Text, version = -1): Op => [opcode, join(buf(path), int(version))];
const onPath =
  (opcode: number) =>
  (path: Text): Op => [opcode, buf(path)];
export const entry = (opcode: number, code: number, ...body: Buffer[]) =>
  join(int(opcode), bool(false), int(code), ...body);
export const END = join(int(-1), bool(true), int(-1));
const batch =
  (opcode: number) =>
  (...ops: Op[]): Op => [opcode, join(...ops.map(([type, body]) => entry(type, -1, body)), END)];

export const op = {
  create: (path: Text, { data = "" as Text, flags = 0, acl = OPEN, opcode = 1, ttl = 0 } = {}): Op => [
    opcode,
    join(buf(path), buf(data), acls(acl), int(flags), ...(opcode === 21 ? [long(ttl)] : [])),
  ],
  delete: versioned(2),
  exists: lookup(3),
  get: lookup(4),
  set: (path: Text, data: Text, version = -1): Op => [5, join(buf(path), buf(data), int(version))],
  getAcl: onPath(6),
  setAcl: (path: Text, acl: Acl, version = -1): Op => [7, join(buf(path), acls(acl), int(version))],
  children: lookup(8),
  sync: onPath(9),
  ping: [11, join()] as Op,
  children2: lookup(12),
  check: versioned(13),
  multi: batch(14),
  reconfig: [16, join(buf(null), buf("3"), buf(null), long(-1))] as Op,
  checkWatches: versioned(17),
  removeWatches: versioned(18),
  multiRead: batch(22),
  auth: (scheme: string, credential: string): Op => [100, join(int(0), buf(scheme), buf(credential))],
  setWatches: (zxid: bigint, ...lists: string[][]): Op => [
    lists.length > 3 ? 105 : 101,
    join(long(zxid), ...lists.map(list)),
  ],
  sasl: (token: Text): Op => [102, buf(token)],
  ephemerals: onPath(103),
  count: onPath(104),
  addWatch: versioned(106),
  whoAmI: [107, join()] as Op,
  close: [-11, join()] as Op,
};

export const request = (xid: number, [opcode, body]: Op) => join(int(xid), int(opcode), body);

export function handshake({
  zxid = 0n,
  timeoutMs = 30_000,
  id = 0n,
  password = Buffer.alloc(16) as Uint8Array,
  readOnly = undefined as boolean | undefined,
} = {}) {
  const last = readOnly === undefined ? [] : [bool(readOnly)];
  return join(int(0), long(zxid), int(timeoutMs), long(id), buf(password), ...last);
}

/** The Stat that ends a reply's body. */
export function statOf(body: Buffer) {
  const stat = body.subarray(-68);
  return {
    czxid: stat.readBigInt64BE(0),
    mzxid: stat.readBigInt64BE(8),
    ctime: Number(stat.readBigInt64BE(16)),
    mtime: Number(stat.readBigInt64BE(24)),
    version: stat.readInt32BE(32),
    cversion: stat.readInt32BE(36),
    aversion: stat.readInt32BE(40),
    ephemeralOwner: stat.readBigInt64BE(44),
    dataLength: stat.readInt32BE(52),
    numChildren: stat.readInt32BE(56),
    pzxid: stat.readBigInt64BE(60),
  };
}

/** The list of strings that starts a reply's body, sorted. */
export function namesOf(body: Buffer) {
  let at = 4;
  return Array.from({ length: body.readInt32BE(0) }, () => {
    const start = at + 4;
    at = start + body.readInt32BE(at);
    return body.toString("utf8", start, at);
  }).sort();
}

export function parseReply(frame: Buffer) {
  return {
    xid: frame.readInt32BE(0),
    zxid: frame.readBigInt64BE(4),
    code: frame.readInt32BE(12),
    body: frame.subarray(16),
  };
}

const EVENT_NAMES = ["", "created", "deleted", "changed", "children"];

export class Wire {
  /** Events that came before the last reply, such as "changed /a". */
  events: string[] = [];
  session = { id: 0n, password: join(), timeoutMs: 0, readOnly: undefined as boolean | undefined };
  private readonly socket: Socket;
  private received = join();
  private ended = false;
  private wake = () => {};
  private xid = 0;

  constructor(port: number) {
    this.socket = connect({ host: "127.0.0.1", port, noDelay: true })
      .on("data", (chunk) => {
        this.received = join(this.received, chunk);
        this.wake();
      })
      .on("error", () => {})
      .on("close", () => {
        this.ended = true;
        this.wake();
      });
    onTestFinished(() => this.drop());
  }

  static async open(port: number, options: Parameters<typeof handshake>[0] = {}) {
    const wire = new Wire(port);
    if (!(await wire.greet(options))) throw new Error("the server refused the connection");
    return wire;
  }

  /** False where the server closes with no reply. */
  async greet(options: Parameters<typeof handshake>[0] = {}) {
    this.write(buf(handshake(options)));
    const frame = await this.frame();
    if (frame === null) return false;
    this.session = {
      timeoutMs: frame.readInt32BE(4),
      id: frame.readBigInt64BE(8),
      password: frame.subarray(20, 36),
      readOnly: frame.length > 36 ? frame[36] === 1 : undefined,
    };
    return true;
  }

  write(bytes: Uint8Array) {
    this.socket.write(bytes);
  }

  /** Sends the requests in one write, with xids that count from 1. */
  send(...ops: Op[]) {
    this.write(join(...ops.map((each) => buf(request(++this.xid, each)))));
  }

  /** Null once the server has closed the connection. */
  async frame() {
    while (this.received.length < 4 || this.received.length < 4 + this.received.readInt32BE(0)) {
      if (this.ended) return null;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    const frame = this.received.subarray(4, 4 + this.received.readInt32BE(0));
    this.received = this.received.subarray(4 + frame.length);
    return frame;
  }

  async reply() {
    for (;;) {
      const frame = await this.frame();
      if (frame === null) throw new Error("the server closed the connection");
      const reply = parseReply(frame);
      if (reply.xid !== -1) return reply;
      this.events.push(`${EVENT_NAMES[reply.body.readInt32BE(0)]} ${reply.body.subarray(12)}`);
    }
  }

  call(each: Op) {
    this.send(each);
    return this.reply();
  }

  async code(each: Op) {
    return (await this.call(each)).code;
  }

  /** Sends requests that must all succeed, and gives the body of the last reply. */
  async must(...ops: Op[]) {
    let last = join();
    this.send(...ops);
    for (const [opcode] of ops) {
      const { code, body } = await this.reply();
      if (code !== 0) throw new Error(`opcode ${opcode} failed with ${code}`);
      last = body;
    }
    return last;
  }

  /** The events of all writes finished so far, which a sync flushes out. */
  async takeEvents() {
    await this.must(op.sync("/"));
    return this.events.splice(0);
  }

  drop() {
    this.socket.destroy();
  }
}

/** With `patienceMs`, it gives what has come once the server has been silent for that long. */
export async function fourLetters(port: number, word: string, patienceMs = 0) {
  const socket = connect({ host: "127.0.0.1", port }).setEncoding("utf8");
  let text = "";
  socket.on("data", (chunk) => {
    text += chunk;
  });
  socket.setTimeout(patienceMs, () => socket.destroy()).write(word);
  await once(socket, "close");
  return text;
}
