// A table of thousands of rows, of which only those in sight are in the document.
// Each row begins with a link, and the arrow keys move among those.

import { el, patch } from "./dom.js";
import { cells } from "./table.js";

const ROW_HEIGHT = 32;
const SPARE_ROWS = 6;
const MOST_ROWS_OF_A_SHORT_TABLE = 16;

export class LongTable {
  #head = el("thead");
  #body = el("tbody");
  #table;
  #keyOf;
  #columns = [];
  #rows = [];
  /** The key of the row that Tab leads to. */
  #active = null;

  constructor(label, keyOf) {
    this.#keyOf = keyOf;
    this.#table = el("table", { "aria-label": label }, this.#head, this.#body);
    const style = `--row-height: ${ROW_HEIGHT}px`;
    this.element = el("div", { class: "long-table", style }, this.#table);
    this.element.addEventListener("scroll", () => this.#draw(), { passive: true });
    this.#body.addEventListener("keydown", (event) => this.#onKey(event));
    this.#body.addEventListener("focusin", (event) => {
      this.#active = event.target.closest("tr").dataset.key;
    });
    new ResizeObserver(() => this.#draw()).observe(this.element);
  }

  show(columns, titleCells, rows) {
    this.#columns = columns;
    this.#rows = rows;
    this.element.classList.toggle("short", rows.length <= MOST_ROWS_OF_A_SHORT_TABLE);
    this.#table.setAttribute("aria-rowcount", rows.length + 1);
    patch(this.#head, el("tr", { "aria-rowindex": 1 }, titleCells));
    this.#draw();
  }

  /** Scroll a row into sight, and give its link the focus. */
  focusRow(wanted) {
    if (!this.#rows.length) return;
    const place = Math.min(Math.max(wanted, 0), this.#rows.length - 1);
    const top = place * ROW_HEIGHT;
    const room = this.element.clientHeight - this.#head.offsetHeight - ROW_HEIGHT;
    this.element.scrollTop = Math.min(Math.max(this.element.scrollTop, top - room), top);
    this.#active = this.#keyOf(this.#rows[place]);
    this.#draw();
    this.#body.querySelector("a[tabindex='0']").focus();
  }

  #draw() {
    const hadFocus = this.#body.contains(document.activeElement);
    const inSight = Math.ceil(Math.max(this.element.clientHeight, innerHeight) / ROW_HEIGHT);
    const lastTop = Math.max(this.#rows.length - inSight, 0);
    const top = Math.min(Math.floor(this.element.scrollTop / ROW_HEIGHT), lastTop);
    const first = Math.max(top - SPARE_ROWS, 0);
    const end = Math.min(top + inSight + SPARE_ROWS, this.#rows.length);

    const lines = this.#rows.slice(first, end).map((row, k) => this.#line(row, first + k));
    const active = lines.find((line) => line.dataset.key === this.#active) ?? lines[top - first];
    active?.querySelector("a").setAttribute("tabindex", 0);
    patch(this.#body, this.#spacer(first), lines, this.#spacer(this.#rows.length - end));
    // New figures may have moved the row, and the focus goes with it.
    if (hadFocus) this.#body.querySelector("a[tabindex='0']")?.focus({ preventScroll: true });
  }

  #line(row, place) {
    const attributes = { "aria-rowindex": place + 2, "data-key": this.#keyOf(row) };
    const line = el("tr", attributes, cells(this.#columns, row));
    line.querySelector("a").setAttribute("tabindex", -1);
    return line;
  }

  #spacer(rows) {
    const cell = el("td", {
      colspan: this.#columns.length,
      style: `height: ${rows * ROW_HEIGHT}px`,
    });
    return el("tr", { class: "spacer", "aria-hidden": "true" }, cell);
  }

  #onKey(event) {
    const page = Math.floor(this.element.clientHeight / ROW_HEIGHT) - 2;
    const all = this.#rows.length;
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      End: all,
      Home: -all,
    };
    const step = steps[event.key];
    if (step === undefined) return;
    event.preventDefault();
    const key = event.target.closest("tr").dataset.key;
    this.focusRow(this.#rows.findIndex((row) => this.#keyOf(row) === key) + step);
  }
}
