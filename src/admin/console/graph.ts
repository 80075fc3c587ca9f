/** The nodes on a ring, and the links between them. */
import type { ClusterView, LinkView, MemberView } from "../views.js";
import { svg } from "./dom.js";
import type { Tone } from "./parts.js";

const NODE_RADIUS = 34;
/** Room on the ring for one node and its caption. */
const NODE_SPACING = 130;
const RING_RADIUS_LEAST = 150;
const MARGIN = 88;

export const ROLE_TONES: Readonly<Record<MemberView["role"], Tone>> = {
  leader: "good",
  standalone: "good",
  follower: "info",
  observer: "extra",
  looking: "warn",
  paused: "none",
  unknown: "none",
  down: "bad",
};

interface Placed extends MemberView {
  readonly x: number;
  readonly y: number;
}

function place(members: readonly MemberView[]): Placed[] {
  const radius = Math.max(RING_RADIUS_LEAST, (members.length * NODE_SPACING) / (2 * Math.PI));
  return members.map((member, index) => {
    const angle = (2 * Math.PI * index) / members.length;
    return {
      ...member,
      x: Math.round(1.4 * radius * Math.sin(angle)),
      y: Math.round(-radius * Math.cos(angle)),
    };
  });
}

function drawLink({ ids, state }: LinkView, nodes: readonly Placed[]): Element {
  const ends = nodes.filter(({ id }) => ids.includes(id));
  // From the leader, so that the dashes move the way that proposals do.
  const [from, to] = (ends[1]?.role === "leader" ? ends.reverse() : ends) as [Placed, Placed];
  const feeding =
    state === "up" && from.role === "leader" && (to.role === "follower" || to.role === "observer");
  const [x, y] = [(from.x + to.x) / 2, (from.y + to.y) / 2];
  return svg(
    "g",
    { class: `link ${feeding ? "feeding" : state}` },
    svg("title", {}, `Link ${ids.join("–")}: ${state}`),
    svg("line", { x1: from.x, y1: from.y, x2: to.x, y2: to.y }),
    state === "broken" && svg("path", { d: `M${x - 5} ${y - 5}l10 10m0 -10l-10 10` }),
  );
}

function drawNode({ id, role, lag, x, y }: Placed, ownId: number): Element {
  const caption = [role, lag !== null && role !== "leader" && role !== "standalone" && `lag ${lag}`];
  // Captions face outwards, away from the links.
  const captionY = y < -1 ? -NODE_RADIUS - 16 : NODE_RADIUS + 26;
  return svg(
    "g",
    { class: `node ${ROLE_TONES[role]} ${role}`, transform: `translate(${x} ${y})` },
    svg("circle", { class: "halo", r: NODE_RADIUS + 7 }),
    svg("circle", { class: "disc", r: NODE_RADIUS }),
    svg("text", { class: "id", y: id === ownId ? 4 : 9 }, id),
    id === ownId && svg("text", { class: "own", y: 19 }, "this node"),
    svg("text", { class: "caption", y: captionY }, caption.filter(Boolean).join(" · ")),
  );
}

export function graph({ id, members, links }: ClusterView): Element {
  const nodes = place(members);
  const span = (values: number[]): [number, number] => [
    Math.min(...values) - MARGIN,
    Math.max(...values) - Math.min(...values) + 2 * MARGIN,
  ];
  const [[left, width], [top, height]] = [span(nodes.map(({ x }) => x)), span(nodes.map(({ y }) => y))];
  return svg(
    "svg",
    {
      class: "graph",
      viewBox: `${left} ${top} ${width} ${height}`,
      height,
      role: "img",
      "aria-label": "Nodes and links",
    },
    svg("g", {}, ...links.map((link) => drawLink(link, nodes))),
    svg("g", {}, ...nodes.map((node) => drawNode(node, id))),
  );
}
