/** The buttons that only a node under the launcher has. */
import type { MemberView } from "../views.js";
import { consoleAt, post, Refusal } from "./api.js";
import { html } from "./dom.js";
import type { PageContext } from "./parts.js";

/** The nodes that the next partition cuts off from the rest. */
const chosen = new Set<number>();

export function otherConsoles(members: readonly MemberView[], ownId: number): { id: number; href: string }[] {
  return members.flatMap(({ id, role, httpPort }) =>
    id === ownId || role === "down" || role === "paused" || httpPort === null
      ? []
      : [{ id, href: consoleAt(httpPort) }],
  );
}

export function nodeButtons({ cluster, act }: PageContext, { id, role }: MemberView): Element {
  const own = id === cluster.id;
  const [refuge] = otherConsoles(cluster.members, cluster.id);
  const cause = async (fault: string): Promise<void> => {
    await post(fault, { id }).catch((error: unknown) => {
      // This node ends before it can answer, and takes its console with it.
      if (!own || error instanceof Refusal) throw error;
    });
    if (own && fault === "kill" && refuge) location.assign(refuge.href);
  };
  const last = own && refuge === undefined;
  const kill = {
    disabled: role === "down" || last,
    title: last && "No console would be left to restart it from",
  };
  return html(
    "div",
    { class: "actions" },
    html("button", { class: "danger", ...kill, onclick: () => act(() => cause("kill")) }, "Kill"),
    html("button", { onclick: () => act(() => cause("restart")) }, "Restart"),
  );
}

export function partitionButtons({ cluster, act }: PageContext): Element {
  const choices = cluster.members.map(({ id }) => {
    const onclick = (): void => act(() => chosen.delete(id) || chosen.add(id));
    return html("button", { class: "choice", "aria-pressed": String(chosen.has(id)), onclick }, id);
  });
  const partition = async (): Promise<void> => {
    await post("partition", { ids: [...chosen] });
    chosen.clear();
  };
  const splits = chosen.size > 0 && chosen.size < choices.length;
  return html(
    "div",
    { class: "toolbar" },
    html("span", { class: "muted" }, "Cut off"),
    ...choices,
    html("button", { class: "danger", disabled: !splits, onclick: () => act(partition) }, "Partition"),
    html(
      "button",
      { class: "primary", disabled: !cluster.launcher?.partitioned, onclick: () => act(() => post("heal")) },
      "Heal",
    ),
  );
}
