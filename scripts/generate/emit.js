// The TypeScript for one enum, message or union: its type, a write function and a read function.
import protobuf from "protobufjs";

const [VARINT, FIXED64, DELIMITED, FIXED32] = [0, 1, 2, 5];

function plain(method, type, zero, wireType) {
  return { type, zero, wireType, read: `r.${method}()`, write: (value) => `w.${method}(${value})` };
}

function big(read) {
  return {
    type: "bigint",
    zero: "0n",
    wireType: FIXED64,
    read,
    write: (value) => `wire.writeBig(w, ${value})`,
  };
}

const SCALARS = {
  bool: plain("bool", "boolean", "false", VARINT),
  uint32: plain("uint32", "number", "0", VARINT),
  sint32: plain("sint32", "number", "0", VARINT),
  fixed32: plain("fixed32", "number", "0", FIXED32),
  sfixed32: plain("sfixed32", "number", "0", FIXED32),
  double: plain("double", "number", "0", FIXED64),
  string: plain("string", "string", '""', DELIMITED),
  bytes: {
    ...plain("bytes", "Uint8Array", "wire.NO_BYTES", DELIMITED),
    isSet: (value) => `${value}.length > 0`,
  },
  uint64: { ...plain("uint64", "number", "0", VARINT), read: 'wire.readNumber(r, "uint64")' },
  int64: { ...plain("int64", "number", "0", VARINT), read: 'wire.readNumber(r, "int64")' },
  fixed64: big("wire.readUnsignedBig(r)"),
  sfixed64: big("wire.readSignedBig(r)"),
};

const lowerFirst = (name) => name[0].toLowerCase() + name.slice(1);
const doc = (item, indent = "") =>
  item.comment ? `${indent}/** ${item.comment.replaceAll("\n", " ")} */\n` : "";
const isOptional = (field) => Boolean(field.options?.proto3_optional);
const tagOf = (field, wireType) => (field.id << 3) | wireType;

export const isUnion = (type) =>
  type instanceof protobuf.Type && type.fieldsArray.some((field) => field.partOf && !isOptional(field));

/** CREATE_MODE_EPHEMERAL_SEQUENTIAL of CreateMode is "ephemeralSequential". */
function enumEntries(enumeration) {
  const prefixWords = enumeration.name.match(/[A-Z]/g).length;
  return Object.entries(enumeration.values).map(([name, number]) => {
    const words = name.toLowerCase().split("_").slice(prefixWords);
    return { text: words.join("_").replace(/_(.)/g, (_, letter) => letter.toUpperCase()), number };
  });
}

function codingOf(field, { refer }) {
  const type = field.resolvedType;
  if (type instanceof protobuf.Enum) {
    return {
      type: refer(type),
      zero: `"${enumEntries(type)[0].text}"`,
      wireType: VARINT,
      read: `${refer(type, "to")}(r.int32())`,
      write: (value) => `w.int32(${refer(type, "numberOf")}[${value}])`,
    };
  }
  if (type) {
    return {
      type: refer(type),
      wireType: DELIMITED,
      read: `${refer(type, "read")}(r, wire.nestedEnd(r, end))`,
      write: (value) => `w.fork(); ${refer(type, "write")}(w, ${value}); w.ldelim()`,
    };
  }
  if (!SCALARS[field.type] || field.map) throw new Error(`${field.fullName}: this type is not supported`);
  return SCALARS[field.type];
}

function emitField(field, context) {
  const coding = codingOf(field, context);
  const { name } = field;
  const [local, value, tag] = [`$${name}`, `m.${name}`, tagOf(field, coding.wireType)];
  const write = (item) => `{ w.uint32(${tag}); ${coding.write(item)}; }`;
  const single = { read: `case ${tag}: ${local} = ${coding.read}; break;`, result: `${name}: ${local}` };
  if (field.repeated) {
    if (coding.wireType !== DELIMITED && field.packed)
      throw new Error(`${field.fullName}: set packed = false`);
    return {
      ...single,
      type: `readonly ${coding.type}[]`,
      declare: `const ${local}: ${coding.type}[] = [];`,
      write: `for (const item of ${value}) ${write("item")}`,
      read: `case ${tag}: ${local}.push(${coding.read}); break;`,
    };
  }
  const nullable = { ...single, declare: `let ${local}: ${coding.type} | null = null;` };
  if (isOptional(field)) {
    return { ...nullable, type: `${coding.type} | null`, write: `if (${value} !== null) ${write(value)}` };
  }
  if (coding.zero === undefined) {
    const result = `${name}: ${local} ?? wire.missing("${field.parent.name}.${name}")`;
    return { ...nullable, type: coding.type, write: write(value), result };
  }
  return {
    ...single,
    type: coding.type,
    declare: `let ${local}: ${coding.type} = ${coding.zero};`,
    write: `if (${coding.isSet?.(value) ?? `${value} !== ${coding.zero}`}) ${write(value)}`,
  };
}

function emitFunctions(name, { writes, declarations, reads, result }) {
  return `export function write${name}(w: Writer, m: ${name}): void {
  ${writes.join("\n  ")}
}
export function read${name}(r: Reader, end: number): ${name} {
  ${declarations.join("\n  ")}
  while (r.pos < end) {
    const tag = r.uint32();
    switch (tag) {
      ${reads.join("\n      ")}
      default: r.skipType(tag & 7);
    }
  }
  if (r.pos !== end) wire.overrun("${name}");
  return ${result};
}`;
}

export function emitMessage(type, context) {
  const fields = type.fieldsArray.map((field) => ({ field, ...emitField(field, context) }));
  const kind = context.isMember(type) ? [`kind: "${lowerFirst(type.name)}"`] : [];
  const properties = fields.map(
    ({ field, type }) => `${doc(field, "  ")}  readonly ${field.name}: ${type};\n`,
  );
  return `\n${doc(type)}export interface ${type.name} {
${kind.map((line) => `  readonly ${line};\n`).join("")}${properties.join("")}}
${emitFunctions(type.name, {
  writes: fields.map((field) => field.write),
  declarations: fields.map((field) => field.declare),
  reads: fields.map((field) => field.read),
  result: `{ ${[...kind, ...fields.map((field) => field.result)].join(", ")} }`,
})}`;
}

const kindsOf = (type) =>
  isUnion(type) ? type.fieldsArray.flatMap((field) => kindsOf(field.resolvedType)) : [lowerFirst(type.name)];
const casesOf = (type) =>
  kindsOf(type)
    .map((kind) => `case "${kind}":`)
    .join(" ");

export function emitUnion(type, context) {
  const { name } = type;
  if (type.oneofsArray.length > 1 || type.fieldsArray.some((field) => !field.partOf || !field.resolvedType)) {
    throw new Error(`${type.fullName}: a oneof must be its message's only content, and hold only messages`);
  }
  const members = type.fieldsArray.map((field) => ({
    ...codingOf(field, context),
    tag: tagOf(field, DELIMITED),
    cases: casesOf(field.resolvedType),
  }));
  const writes = members.map(({ cases, tag, write }) => `  ${cases} w.uint32(${tag}); ${write("m")}; break;`);
  return `\n${doc(type)}export type ${name} = ${members.map((member) => member.type).join(" | ")};
export function is${name}(m: { readonly kind: string }): m is ${name} {
  switch (m.kind) { ${casesOf(type)} return true; default: return false; }
}
${emitFunctions(name, {
  writes: ["switch (m.kind) {", ...writes, "}"],
  declarations: [`let member: ${name} | null = null;`],
  reads: members.map(({ tag, read }) => `case ${tag}: member = ${read}; break;`),
  result: `member ?? wire.missing("a known kind of ${name}")`,
})}`;
}

export function emitEnum(enumeration) {
  const { name } = enumeration;
  const entries = enumEntries(enumeration);
  const otherwise = entries[0].text === "unknown" ? '"unknown"' : `wire.missing("a known ${name}")`;
  return `\n${doc(enumeration)}export type ${name} = ${entries.map(({ text }) => `"${text}"`).join(" | ")};
export const numberOf${name}: Readonly<Record<${name}, number>> = { ${entries.map(({ text, number }) => `${text}: ${number}`).join(", ")} };
export function to${name}(number: number): ${name} {
  switch (number) {
    ${entries.map(({ text, number }) => `case ${number}: return "${text}";`).join("\n    ")}
    default: return ${otherwise};
  }
}`;
}
