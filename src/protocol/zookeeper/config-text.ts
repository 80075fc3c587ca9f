/** The data of /zookeeper/config. */
import { isWildcard } from "../../config/addresses.js";
import { formatMember } from "../../config/server-line.js";
import type { Member, Roster } from "../../generated/members.js";
import { isStandalone } from "../../zab/membership.js";

/**
 * Curator replaces its connection string with the client addresses in this text, taking the member's
 * host for a wildcard. So where a member's host is only a guess, no line gives a client address, and
 * Curator keeps the string that its user gave it. What a reconfig has set is shown as it was given.
 */
export function configNodeText(
  { members, zxid, movedIds }: Omit<Roster, "reconfigZxid">,
  ownHostName: string | null,
): string {
  if (isStandalone(members)) return "";
  const isGuess = ({ id, host }: Member): boolean => isWildcard(host) && !movedIds.includes(id);
  const hostsAreKnown = !members.some(isGuess);
  const lines = members.map((member) => {
    const host = isGuess(member) ? (ownHostName ?? member.host) : member.host;
    return `${formatMember({ ...member, host, clientAddress: hostsAreKnown ? member.clientAddress : null })}\n`;
  });
  return `${lines.join("")}version=${zxid.toString(16)}`;
}
