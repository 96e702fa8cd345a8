// Elements are built here, and never parsed from text. So no symbol or message can become markup.

/** Children are nodes, text, or arrays of them. A null or false attribute or child is left out. */
export function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...flattened(children));
  return element;
}

/** Give a parent these children. Only what differs is changed, so focus and scrolling stay. */
export function patch(parent, ...children) {
  const wanted = flattened(children).map((child) =>
    child instanceof Node ? child : new Text(child),
  );
  wanted.forEach((node, place) => {
    const present = parent.childNodes[place];
    if (!present) parent.append(node);
    else if (present.nodeName !== node.nodeName) present.replaceWith(node);
    else if (!present.isEqualNode(node)) makeEqual(present, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function makeEqual(present, wanted) {
  if (present instanceof Text) {
    present.data = wanted.data;
    return;
  }
  for (const name of present.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (present.getAttribute(name) !== value) present.setAttribute(name, value);
  }
  patch(present, [...wanted.childNodes]);
}

function flattened(children) {
  return children.flat(Infinity).filter(isGiven);
}

function isGiven(value) {
  return value !== null && value !== undefined && value !== false;
}
