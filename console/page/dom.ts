/** Makes elements. A string only ever becomes a text node, with its hidden characters shown. */
import { printable } from './format.js';

export type Child = Node | string | false | null | undefined | readonly Child[];

/** `data-key` tells `patch` which element is which. */
export type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function button(label: string, act: () => void, style = ''): HTMLButtonElement {
  const element = html('button', { type: 'button', class: style, 'data-key': label }, label);
  element.onclick = act;
  return element;
}

export function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

function filled<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    element.setAttribute(name, value === true ? '' : String(value));
  }
  for (const node of nodesOf(children)) element.append(node);
  return element;
}

function nodesOf(child: Child): Node[] {
  if (child === false || child === null || child === undefined || child === '') return [];
  if (typeof child === 'string') return [document.createTextNode(printable(child))];
  return child instanceof Node ? [child] : child.flatMap(nodesOf);
}

/** Gives `parent` these children by changing only what differs, so focus and selection survive. */
export function patch(parent: Element, ...children: Child[]): void {
  const spare = new Map<string, Node[]>();
  for (const node of [...parent.childNodes].reverse()) {
    const alike = spare.get(kindOf(node)) ?? [];
    alike.push(node);
    spare.set(kindOf(node), alike);
  }
  const wanted = nodesOf(children).map((fresh) => updated(spare.get(kindOf(fresh))?.pop(), fresh));
  for (const node of [...spare.values()].flat()) parent.removeChild(node);
  let next: Node | null = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function kindOf(node: Node): string {
  return `${node.nodeName} ${node instanceof Element ? (node.getAttribute('data-key') ?? '') : ''}`;
}

function updated(old: Node | undefined, fresh: Node): Node {
  if (old === undefined) return fresh;
  if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  if (!isElement(old) || !isElement(fresh)) return old;
  // A <details> stays open or closed as the user left it.
  const names = [...old.getAttributeNames(), ...fresh.getAttributeNames()];
  for (const name of names.filter((each) => each !== 'open')) {
    const value = fresh.getAttribute(name);
    if (value === null) old.removeAttribute(name);
    else if (value !== old.getAttribute(name)) old.setAttribute(name, value);
  }
  old.onclick = fresh.onclick;
  old.onkeydown = fresh.onkeydown;
  patch(old, [...fresh.childNodes]);
  return old;
}

function isElement(node: Node): node is HTMLElement | SVGElement {
  return node instanceof HTMLElement || node instanceof SVGElement;
}
