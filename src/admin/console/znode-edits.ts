/** The forms that change znodes. Each carries the version that it started from. */
import type { ZnodeView } from "../views.js";
import { aclEditor, aclTable } from "./acl-editor.js";
import { get, post, postData } from "./api.js";
import { bytesOf, formatJson, hexDump, parse, type Spelling, spell, textOf } from "./data.js";
import { ask, choice, field, input, textArea } from "./dialog.js";
import { type Child, html } from "./dom.js";
import { addressOf, count, type PageContext } from "./parts.js";
import { childPath, parentOf } from "./tree.js";

const MODES: Readonly<Record<string, string>> = {
  persistent: "persistent",
  sequential: "persistentSequential",
  container: "container",
};

function read(path: string): Promise<ZnodeView> {
  return get("znode", { path, whole: "true" });
}

function conflict(text: string): Element {
  return html("p", { class: "banner warn" }, text);
}

export function dataBlock({ content }: ZnodeView): Element {
  const bytes = content ? bytesOf(content) : new Uint8Array();
  const text = textOf(bytes);
  return text === null
    ? html("pre", { class: "hex" }, hexDump(bytes))
    : html("pre", {}, formatJson(text) ?? text);
}

function dataEditor(bytes: Uint8Array): { readonly elements: Child[]; read(): Uint8Array } {
  let spelling: Spelling = spell(bytes, "text") === null ? "hex" : "text";
  const area = textArea("Data", spell(bytes, spelling) ?? "");
  const select = choice(["text", "hex"], spelling);
  select.onchange = () => {
    try {
      const respelled = spell(parse(area.value, spelling), select.value as Spelling);
      if (respelled === null) throw new Error("A text box cannot hold these bytes unchanged.");
      [area.value, spelling] = [respelled, select.value as Spelling];
    } catch (error) {
      select.value = spelling;
      select.setCustomValidity((error as Error).message);
      select.reportValidity();
      select.setCustomValidity("");
    }
  };
  return { elements: [field("Typed as", select), area], read: () => parse(area.value, spelling) };
}

export function createChild(context: PageContext, parent: string, view: ZnodeView): void {
  const [name, mode] = [input("", { required: true }), choice(Object.keys(MODES), "persistent")];
  const data = dataEditor(new Uint8Array());
  // Hashes are hidden from a user without ADMIN. The parent's ACL must still not give way to an open one.
  const acl = aclEditor(
    view.acl.map((entry) =>
      entry.scheme === "digest" && entry.id.endsWith(":x") ? { ...entry, scheme: "auth", id: "" } : entry,
    ),
  );
  ask(context, {
    title: `New znode in ${parent}`,
    body: [field("Name", name), field("Kind", mode), ...data.elements, acl.element],
    verb: "Create",
    async submit() {
      const request = {
        path: childPath(parent, name.value),
        mode: MODES[mode.value],
        acl: acl.read(),
      };
      location.hash = addressOf("znodes", await postData<{ path: string }>("create", request, data.read()));
    },
  });
}

export async function editData(context: PageContext, path: string): Promise<void> {
  let seen = await read(path);
  if (seen.content === null) throw new Error("The ACL no longer lets you read this.");
  const data = dataEditor(bytesOf(seen.content));
  ask(context, {
    title: `Edit ${path}, from version ${seen.stat.version}`,
    body: data.elements,
    verb: "Save",
    submit: () => postData("set", { path, version: seen.stat.version, czxid: seen.stat.czxid }, data.read()),
    async onConflict() {
      seen = await read(path);
      const text = `Someone else has changed this znode, so yours was not saved. Version ${seen.stat.version} holds:`;
      return { verb: "Overwrite", body: [conflict(text), dataBlock(seen)] };
    },
  });
}

export function editAcl(context: PageContext, path: string, view: ZnodeView): void {
  let seen = view;
  const acl = aclEditor(view.acl);
  ask(context, {
    title: `Edit the ACL of ${path}, from version ${view.stat.aversion}`,
    body: [acl.element],
    verb: "Save",
    submit: () =>
      post("set-acl", { path, acl: acl.read(), version: seen.stat.aversion, czxid: seen.stat.czxid }),
    async onConflict() {
      seen = await read(path);
      const text = "Someone else has changed this ACL, so yours was not saved. It is now:";
      return { verb: "Overwrite", body: [conflict(text), aclTable(seen.acl)] };
    },
  });
}

export function deleteZnode(context: PageContext, path: string, view: ZnodeView): void {
  let seen = view;
  const taken = (): number => seen.content?.subtreeCount ?? 1;
  const extent = (): string =>
    taken() === 1 ? "This deletes 1 znode." : `This deletes ${count(taken(), "znode")}: it and all below it.`;
  const summary = html("p", {}, extent());
  ask(context, {
    title: `Delete ${path}?`,
    body: [summary],
    verb: `Delete ${count(taken(), "znode")}`,
    danger: true,
    async submit() {
      await post("delete", { path, version: seen.stat.version, czxid: seen.stat.czxid, count: taken() });
      location.hash = addressOf("znodes", { path: parentOf(path) });
    },
    async onConflict() {
      seen = await read(path);
      summary.textContent = extent();
      return {
        verb: `Delete ${count(taken(), "znode")}`,
        body: [conflict("It has changed meanwhile, so nothing was deleted.")],
      };
    },
  });
}
