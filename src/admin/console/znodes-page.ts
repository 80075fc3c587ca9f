import type { ZnodeView } from "../views.js";
import { get, orRefusal, Refusal } from "./api.js";
import { type Child, html } from "./dom.js";
import { addressOf, card, code, count, fieldList, finder, note, type PageContext, table } from "./parts.js";

/** In the order of their bits. */
const PERMISSIONS = ["Read", "Write", "Create", "Delete", "Admin"];
const UNREADABLE = "The ACL does not let you read this. Sign in as someone who may.";

export function znodeLink(path: string, text = path): Element {
  return html("a", { href: addressOf("znodes", { path }) }, text);
}

function breadcrumbs(path: string): Element {
  const names = path.split("/").filter(Boolean);
  const links = names.map((name, index) => znodeLink(`/${names.slice(0, index + 1).join("/")}`, name));
  return html("nav", { class: "breadcrumbs", "aria-label": "Path" }, znodeLink("/"), ...links);
}

function childList(path: string, { content }: ZnodeView): Child[] {
  if (content === null) return [note(UNREADABLE)];
  const { children, more } = content;
  const items = children.map((name) =>
    html("li", {}, znodeLink(`${path === "/" ? "" : path}/${name}`, name)),
  );
  return [
    items.length > 0 ? html("ul", { class: "list" }, ...items) : note("None."),
    more &&
      note(html("a", { href: addressOf("znodes", { path, after: children.at(-1) ?? "" }) }, "Next page")),
  ];
}

function dataOf({ content }: ZnodeView): Child[] {
  if (content === null) return [note(UNREADABLE)];
  const { data, encoding, cut } = content;
  if (!data) return [note(data === null ? "Null." : "Empty.")];
  return [
    html("pre", {}, data),
    encoding === "base64" && note("This is not UTF-8, so it is shown in base64."),
    cut && note("Only the beginning is shown."),
  ];
}

function details(view: ZnodeView): Element {
  const stat = Object.entries(view.stat).map(
    ([name, value]) => [name, name.endsWith("time") ? new Date(value).toISOString() : value] as const,
  );
  const acl = view.acl.map(({ scheme, id, permissions }) => [
    scheme,
    code(id),
    ...PERMISSIONS.map((_, bit) => (permissions & (1 << bit) ? "✓" : null)),
  ]);
  return html(
    "div",
    { class: "stack" },
    card(`Data · ${count(Number(view.stat.dataLength), "byte")}`, ...dataOf(view)),
    card("Stat", fieldList(stat)),
    card("ACL", table(["Scheme", "Id", ...PERMISSIONS], acl)),
  );
}

export async function znodesPage({ query }: PageContext): Promise<Child[]> {
  const path = query.get("path") || "/";
  const view = await orRefusal(get<ZnodeView>("znode", { path, after: query.get("after") ?? "" }));
  const bar = html(
    "div",
    { class: "bar" },
    breadcrumbs(path),
    finder("Go to a path", (text) => addressOf("znodes", { path: text })),
  );
  if (view instanceof Refusal)
    return [bar, card("Not shown", note(view.code === "noAuth" ? UNREADABLE : view.message))];
  const children = card(
    `Children · ${view.stat.numChildren?.toLocaleString("en")}`,
    ...childList(path, view),
  );
  return [bar, html("div", { class: "sidebar" }, children, details(view))];
}
