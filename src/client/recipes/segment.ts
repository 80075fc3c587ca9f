import { escapeSegment, isWellFormed } from "../../protocol/segment.js";
import { badArgument } from "../errors.js";

export { fromSegment } from "../../protocol/segment.js";

/** A user's name for something, as one segment of a path. */
export function toSegment(text: string): string {
  if (typeof text !== "string" || text === "" || !isWellFormed(text)) {
    throw badArgument(`a name must be well-formed text that is not empty, unlike ${JSON.stringify(text)}`);
  }
  return escapeSegment(text);
}
