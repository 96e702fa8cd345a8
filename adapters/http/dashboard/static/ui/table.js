// A table from a list of columns.
//
// A column has a `title` and `cell(row)`. It may have a `subtitle`, a `hint`, and a `kind`: "text",
// "prose", "name", "state" or "metered". Without a kind it holds figures, set to the right.

import { el } from "./dom.js";
import { empty } from "./parts.js";

export function table(label, columns, rows, { ifEmpty = "None." } = {}) {
  if (!rows.length) return empty(ifEmpty);
  const titles = columns.map((column) => titleCell(column));
  const head = el("thead", {}, el("tr", {}, titles));
  const body = el(
    "tbody",
    {},
    rows.map((row) => el("tr", {}, cells(columns, row))),
  );
  // It takes the focus, so that the arrow keys scroll it.
  const box = { class: "scroll", tabindex: 0, role: "group", "aria-label": label };
  return el("div", box, el("table", {}, head, body));
}

/** With `href`, the title is a link. */
export function titleCell(column, { href, order } = {}) {
  const text = [el("span", {}, column.title), column.subtitle && el("small", {}, column.subtitle)];
  const attributes = { scope: "col", class: column.kind, title: column.hint, "aria-sort": order };
  return el("th", attributes, href ? el("a", { href }, text) : text);
}

export function cells(columns, row) {
  return columns.map((column) => el("td", { class: column.kind }, column.cell(row)));
}
