import type { Result, SetRegistryAcl } from "../../generated/client.js";
import type { RegistryWrite } from "../../generated/registry.js";
import type { Transaction } from "../transaction.js";
import type { Tree } from "../tree.js";
import { editWhitelist, setRegistryAcl } from "./access.js";
import { GroupEdits } from "./group-edits.js";
import { editNode, registerNodes, unregisterHost, unregisterNodes } from "./nodes.js";
import { Records } from "./records.js";
import { configureGroup, createGroup, editSubscriber, removeGroup, removeService } from "./services.js";

type Command = RegistryWrite | SetRegistryAcl;

function perform(edits: GroupEdits, command: Command): Result {
  const { records } = edits;
  switch (command.kind) {
    case "registerNodes":
      return registerNodes(edits, command);
    case "unregisterNodes":
      return unregisterNodes(edits, command);
    case "unregisterHost":
      return unregisterHost(edits, command);
    case "editNode":
      return editNode(edits, command);
    case "createGroup":
      return createGroup(records, command);
    case "configureGroup":
      return configureGroup(records, command);
    case "removeGroup":
      return removeGroup(records, command);
    case "removeService":
      return removeService(records, command);
    case "editWhitelist":
      return editWhitelist(records, command);
    case "editSubscriber":
      return editSubscriber(records, command);
    case "setRegistryAcl":
      return setRegistryAcl(records, command);
  }
}

/** All or nothing. */
export function applyRegistryWrite(tree: Tree, command: Command, transaction: Transaction): Result {
  return tree.atomically(() => {
    const edits = new GroupEdits(new Records(tree, transaction));
    const result = perform(edits, command);
    if (result.kind !== "failure" && result.kind !== "multiFailure") edits.finish();
    return result;
  });
}
