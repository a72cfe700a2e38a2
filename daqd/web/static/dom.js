// Text reaches the page through these alone, and only ever as text nodes.

export const $ = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Writing only what has changed keeps selections, and spares screen readers and the layout.
export function set(node, key, value) {
  if (node[key] !== value) node[key] = value;
}

export function fill(node, children) {
  const same = children.length === node.children.length
    && children.every((child, i) => child.isEqualNode(node.children[i]));
  if (!same) node.replaceChildren(...children);
}

export function notice(node, text) {
  set(node, "textContent", text);
  node.hidden = !text;
}

export const press = (button, on) => set(button, "ariaPressed", String(on));

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
