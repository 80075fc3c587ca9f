import type { ClusterView, EventView, SampleView } from "../views.js";
import { get } from "./api.js";
import { charts } from "./chart.js";
import { type Child, html } from "./dom.js";
import { nodeButtons, partitionButtons } from "./faults.js";
import { graph, ROLE_TONES } from "./graph.js";
import { badge, card, code, type PageContext, type Tone, table } from "./parts.js";

const EVENT_TONES: Readonly<Record<EventView["kind"], Tone>> = {
  trouble: "warn",
  progress: "info",
  success: "good",
};

function tiles({ leaderId, epoch, clusterVersion, counts }: ClusterView): Element {
  const figures = {
    Leader: leaderId === null ? "none" : `node ${leaderId}`,
    Epoch: epoch,
    "Cluster version": clusterVersion,
    Znodes: counts.znodes,
    Sessions: counts.sessions,
    "Connections here": counts.connections,
    "Watches here": counts.watches,
  };
  const tile = ([name, value]: [string, string | number]): Element =>
    html("div", { class: "card" }, html("dt", {}, name), html("dd", {}, value.toLocaleString("en")));
  return html("dl", { class: "tiles" }, ...Object.entries(figures).map(tile));
}

function memberTable(context: PageContext): Element {
  const { members, launcher, readOnly } = context.cluster;
  const rows = members.map((member) => [
    member.id,
    html(
      "span",
      {},
      badge(ROLE_TONES[member.role], member.role),
      ["joining", "leaving"].includes(member.standing) && badge("warn", member.standing),
    ),
    code(member.zxid),
    member.lag,
    member.version,
    // A member that a reconfig added is not the launcher's to kill.
    launcher !== null && member.httpPort !== null && !readOnly && nodeButtons(context, member),
  ]);
  return table(["Node", "Role", "Zxid", "Lag", "Version", ""], rows);
}

function timeline(events: readonly EventView[]): Element {
  const entries = events.map(({ atMs, kind, text }) => {
    const at = new Date(atMs);
    const time = html("time", { title: at.toISOString() }, at.toLocaleTimeString("en-GB"));
    return html("li", { class: EVENT_TONES[kind] }, time, text);
  });
  return html("ol", { class: "timeline" }, ...entries);
}

export async function clusterPage(context: PageContext): Promise<Child[]> {
  const { cluster } = context;
  const splittable = cluster.launcher !== null && !cluster.readOnly && cluster.members.length > 1;
  const side = html(
    "div",
    { class: "stack" },
    card("Nodes", memberTable(context)),
    card(`Recent elections, as node ${cluster.id} saw them`, timeline(cluster.events)),
  );
  return [
    tiles(cluster),
    charts(await get<SampleView[]>("history"), cluster.events),
    html(
      "div",
      { class: "halves" },
      card("Roles and links", graph(cluster), splittable && partitionButtons(context)),
      side,
    ),
  ];
}
