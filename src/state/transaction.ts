import type { Sender } from "../generated/storage.js";
import type { Stamp } from "./tree.js";

/** The version of the rules in this folder. A change to any result needs a new one beside the old. */
export const RULES_VERSION = 1;

/** All that a command's outcome may depend on, besides the state. It all comes from the log. */
export interface Transaction extends Stamp {
  readonly sender: Sender;
  readonly enforceQuota: boolean;
  /** Set by the rules, for the log of the node that took the request. */
  exceededSoftQuota: string | null;
}
