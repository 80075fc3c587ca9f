/** Builds pages out of elements and text. Nothing is ever parsed as HTML, so stored text stays text. */

export type Child = Node | string | number | null | false;

interface Attributes {
  readonly onclick?: () => unknown;
  readonly onsubmit?: (event: SubmitEvent) => unknown;
  readonly [name: string]: string | number | boolean | undefined | ((event: SubmitEvent) => unknown);
}

type Tag = HTMLElement | SVGElement;

function fill(element: Tag, { onclick, onsubmit, ...attributes }: Attributes, children: Child[]): Tag {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined)
      element.setAttribute(name, value === true ? "" : String(value));
  }
  element.onclick = onclick ?? null;
  element.onsubmit = onsubmit ?? null;
  element.append(...nodesOf(children));
  return element;
}

function nodesOf(children: readonly Child[]): Node[] {
  const present = children.filter((child) => child !== null && child !== false);
  return present.map((child) => (child instanceof Node ? child : new Text(String(child))));
}

export function html(tag: string, attributes: Attributes = {}, ...children: Child[]): Tag {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): Tag {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

/** Changes only what differs, so that a refresh keeps the focus, the selection and a click under way. */
export function show(parent: Element, children: readonly Child[]): void {
  const wanted = nodesOf(children);
  for (const extra of [...parent.childNodes].slice(wanted.length)) extra.remove();
  for (const [index, fresh] of wanted.entries()) {
    const old = parent.childNodes[index];
    if (old === undefined) parent.append(fresh);
    else if (kindOf(old) !== kindOf(fresh)) old.replaceWith(fresh);
    else if (old instanceof Element) update(old as Tag, fresh as Tag);
    else if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  }
}

/** An id keeps what was typed into one form out of another. */
function kindOf(node: Node): string {
  return node instanceof Element ? `${node.nodeName}#${node.id}` : node.nodeName;
}

function update(old: Tag, fresh: Tag): void {
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes)
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  old.onclick = fresh.onclick;
  old.onsubmit = fresh.onsubmit;
  show(old, [...fresh.childNodes]);
}
