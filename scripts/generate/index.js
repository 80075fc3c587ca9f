// Turns proto/*.proto into TypeScript that calls protobufjs's Reader and Writer.
//
// pbjs would give Long objects and a nullable field for each member of a oneof, so every message
// would need a second, hand-written form. Here the generated types are the program's own:
//
//   fixed64, sfixed64          bigint (zxids and ids)
//   uint64, int64              number (times and counts)
//   optional T                 T | null; a message field that is not optional is required
//   enum                       a union of strings; one whose zero is UNKNOWN accepts newer values
//   a message of one oneof     a union of its members, told apart by `kind`
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import protobuf from "protobufjs";
import { emitEnum, emitMessage, emitUnion, isUnion } from "./emit.js";

function declarations(namespace) {
  return namespace.nestedArray.flatMap((item) =>
    item instanceof protobuf.Type || item instanceof protobuf.Enum ? [item] : declarations(item),
  );
}

const moduleOf = (declaration) => basename(declaration.filename, ".proto");

function emitModule(name, all) {
  const members = new Set(
    all.filter(isUnion).flatMap((union) => union.fieldsArray.map((f) => f.resolvedType)),
  );
  const imported = new Set();
  const context = {
    isMember: (type) => members.has(type),
    /** The name of a type or of one of its functions, qualified if another module holds it. */
    refer(type, prefix = "") {
      if (moduleOf(type) === name) return prefix + type.name;
      imported.add(moduleOf(type));
      return `${moduleOf(type)}Proto.${prefix}${type.name}`;
    },
  };
  const body = all
    .filter((declaration) => moduleOf(declaration) === name)
    .map((declaration) => {
      if (declaration instanceof protobuf.Enum) return emitEnum(declaration);
      return isUnion(declaration) ? emitUnion(declaration, context) : emitMessage(declaration, context);
    });
  return [
    `// Generated from proto/${name}.proto. Do not edit.`,
    'import type { Reader, Writer } from "protobufjs/minimal.js";',
    'import * as wire from "../base/protobuf.js";',
    ...[...imported].map((other) => `import * as ${other}Proto from "./${other}.js";`),
    ...body,
  ].join("\n");
}

export function generate(protoFolder, outputFolder) {
  const files = readdirSync(protoFolder).filter((file) => file.endsWith(".proto"));
  const paths = files.map((file) => join(protoFolder, file));
  const root = new protobuf.Root().loadSync(paths, { alternateCommentMode: true });
  const all = declarations(root.resolveAll());
  rmSync(outputFolder, { recursive: true, force: true });
  mkdirSync(outputFolder, { recursive: true });
  for (const name of files.map((file) => basename(file, ".proto"))) {
    writeFileSync(join(outputFolder, `${name}.ts`), `${emitModule(name, all)}\n`);
  }
}
