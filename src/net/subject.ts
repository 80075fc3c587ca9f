/** A certificate's subject as Java's X500Principal.getName() spells it, which is ZooKeeper's x509 id. */

/** By the hex of their object identifiers. RFC 2253 has names for these alone. */
const KEYWORDS: Readonly<Record<string, string>> = {
  "550403": "CN",
  "550406": "C",
  "550407": "L",
  "550408": "ST",
  "550409": "STREET",
  "55040a": "O",
  "55040b": "OU",
  "0992268993f22c640101": "UID",
  "0992268993f22c640119": "DC",
};
/** UTF8String, PrintableString, TeletexString, IA5String, GeneralString and BMPString, by their tags. */
const ENCODINGS: Readonly<Record<number, BufferEncoding>> = {
  12: "utf8",
  19: "latin1",
  20: "latin1",
  22: "latin1",
  27: "latin1",
  30: "utf16le",
};
const VERSION_TAG = 0xa0;

interface DerValue {
  readonly tag: number;
  readonly content: Buffer;
  readonly whole: Buffer;
}

function valuesIn(bytes: Buffer): DerValue[] {
  const values: DerValue[] = [];
  for (let at = 0; at < bytes.length; ) {
    const first = bytes.readUInt8(at + 1);
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + lengthBytes;
    const end = start + (first < 0x80 ? first : bytes.readUIntBE(at + 2, lengthBytes));
    values.push({
      tag: bytes.readUInt8(at),
      content: bytes.subarray(start, end),
      whole: bytes.subarray(at, end),
    });
    at = end;
  }
  return values;
}

function childrenOf(value: DerValue | undefined): DerValue[] {
  if (value === undefined) throw new Error("the certificate is malformed");
  return valuesIn(value.content);
}

function dotted(identifier: Buffer): string {
  const arcs: bigint[] = [];
  let arc = 0n;
  for (const byte of identifier) {
    arc = (arc << 7n) | BigInt(byte & 0x7f);
    if (byte >= 0x80) continue;
    arcs.push(arc);
    arc = 0n;
  }
  const [joined = 0n, ...rest] = arcs;
  const top = joined < 80n ? joined / 40n : 2n;
  return [top, joined - 40n * top, ...rest].join(".");
}

function formatAttribute(attribute: DerValue): string {
  const [type, value] = childrenOf(attribute) as [DerValue, DerValue];
  const keyword = KEYWORDS[type.content.toString("hex")];
  const encoding = ENCODINGS[value.tag];
  if (keyword === undefined || encoding === undefined) {
    return `${keyword ?? dotted(type.content)}=#${value.whole.toString("hex")}`;
  }
  const text = (encoding === "utf16le" ? Buffer.from(value.content).swap16() : value.content).toString(
    encoding,
  );
  const escaped = text.replace(/[,=+<>#;"\\]|(?<=^[ \r]*)[ \r]|[ \r](?=[ \r]*$)/g, "\\$&");
  return `${keyword}=${escaped.replaceAll("\0", "\\00")}`;
}

/** Throws if the certificate is not DER. Node's own `subject` loses what the hex forms need. */
export function subjectOf(certificate: Buffer): string {
  const [signed] = childrenOf(valuesIn(certificate)[0]);
  // After the version come the serial number, the algorithm, the issuer, the validity and the subject.
  const subject = childrenOf(signed).filter(({ tag }) => tag !== VERSION_TAG)[4];
  return childrenOf(subject)
    .map((name) => childrenOf(name).map(formatAttribute).join("+"))
    .reverse()
    .join(",");
}
