// All symbols in one table, which sorts and filters in the browser.

import { overview } from "../core/api.js";
import * as format from "../core/format.js";
import { areTooMany } from "../core/risk.js";
import { addressOf, addressWith, chosen } from "../core/route.js";
import { date } from "../core/time.js";
import { el, patch } from "../ui/dom.js";
import { LongTable } from "../ui/long-table.js";
import { alarming, choices, empty, tile } from "../ui/parts.js";
import { titleCell } from "../ui/table.js";
import { overviewColumns } from "./overview-columns.js";

const FILTERS = new Map([
  ["all", { text: "All", keeps: () => true }],
  [
    "trouble",
    { text: "In trouble", keeps: (row) => !["ok", "warming_up", "idle"].includes(row.state) },
  ],
  ["breached", { text: "Breached", keeps: (row) => row.day_breaches > 0 }],
  ["warming", { text: "Warming up", keeps: (row) => row.state === "warming_up" }],
]);

export class OverviewPage {
  title = "Symbols";

  #tiles = el("dl", { class: "tiles" });
  #search = el("input", {
    type: "search",
    placeholder: "Filter symbols  ( / )",
    "aria-label": "Filter symbols",
  });
  #filters = el("div", { class: "controls" });
  #count = el("span", { class: "muted", role: "status" });
  #table = new LongTable("Symbols", (row) => row.symbol);
  #nothing = el("div");
  #listening = new AbortController();
  #overview = null;
  #shown = [];

  constructor() {
    const controls = el("div", { class: "controls" }, this.#search, this.#filters);
    const heading = el(
      "div",
      { class: "heading" },
      el("h1", {}, this.title),
      this.#count,
      controls,
    );
    this.elements = [heading, this.#tiles, this.#table.element, this.#nothing];
    this.#table.element.hidden = true;
    this.#search.addEventListener("input", () =>
      location.replace(addressWith({ q: this.#search.value })),
    );
    this.#search.addEventListener("keydown", (event) => this.#onKeyInSearch(event));
    addEventListener("keydown", (event) => this.#onKey(event), { signal: this.#listening.signal });
  }

  close() {
    this.#listening.abort();
  }

  async refresh(context) {
    this.#overview = await overview();
    patch(this.#tiles, tiles(this.#overview));
    this.#draw(context);
  }

  redraw(context) {
    if (!this.#overview) return;
    this.#table.element.scrollTop = 0;
    this.#draw(context);
  }

  #draw({ view }) {
    const { rows, level } = this.#overview;
    const columns = overviewColumns(level);
    const filter = chosen(view, "show", [...FILTERS.keys()]);
    const query = view.get("q") ?? "";
    const sortedBy = columns.find((column) => column.key === view.get("sort")) ?? columns[0];
    const order = chosen(view, "order", ["ascending", "descending"]);
    this.#shown = sorted(matching(rows, query).filter(FILTERS.get(filter).keeps), sortedBy, order);

    if (document.activeElement !== this.#search) this.#search.value = query;
    patch(
      this.#filters,
      choices("Show", "show", [...FILTERS.keys()], filter, (key) => FILTERS.get(key).text),
    );
    const isPart = this.#shown.length < rows.length;
    patch(
      this.#count,
      isPart ? `${format.count(this.#shown.length)} of ${format.count(rows.length)}` : "",
    );
    this.#table.element.hidden = !this.#shown.length;
    this.#table.show(
      columns,
      columns.map((column) => sortingTitle(column, sortedBy, order)),
      this.#shown,
    );
    this.#nothing.hidden = this.#shown.length > 0;
    patch(this.#nothing, empty(rows.length ? "No symbol matches." : "No bar has closed yet."));
  }

  #onKey(event) {
    if (event.key !== "/" || event.target === this.#search || event.ctrlKey || event.metaKey)
      return;
    event.preventDefault();
    this.#search.focus();
    this.#search.select();
  }

  #onKeyInSearch(event) {
    if (event.key === "ArrowDown") {
      event.preventDefault();
      this.#table.focusRow(0);
    } else if (event.key === "Enter") {
      const typed = this.#search.value.trim().toLowerCase();
      const matches = matching(this.#shown, typed);
      const best = matches.find((row) => row.symbol.toLowerCase() === typed) ?? matches[0];
      if (best) location.hash = addressOf("symbol", best.symbol);
    }
  }
}

/** The symbols that contain any of the query's words. */
function matching(rows, query) {
  const parts = query
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  if (!parts.length) return rows;
  return rows.filter((row) => parts.some((part) => row.symbol.toLowerCase().includes(part)));
}

/** Rows without a value come last, whichever the order. Ties keep the order of their symbols. */
function sorted(rows, column, order) {
  const sign = order === "ascending" ? 1 : -1;
  const valueOf = column.rank ?? ((row) => row[column.key]);
  return rows.toSorted((one, other) => {
    const a = valueOf(one) ?? null;
    const b = valueOf(other) ?? null;
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * ((a > b) - (a < b));
  });
}

/** A first click puts the largest figures on top, and a second turns the order. */
function sortingTitle(column, sortedBy, order) {
  const isSorted = column === sortedBy;
  const turned = order === "ascending" ? "descending" : "ascending";
  const atFirst = column.kind === "name" ? "ascending" : "descending";
  const href = addressWith({ sort: column.key, order: isSorted ? turned : atFirst });
  return titleCell(column, { href, order: isSorted ? order : null });
}

function tiles({ rows, level, day_start }) {
  const total = (key) => rows.reduce((sum, row) => sum + (row[key] ?? 0), 0);
  const howMany = (filter) => rows.filter(FILTERS.get(filter).keeps).length;
  const troubled = howMany("trouble");
  const breaches = total("day_breaches");
  const judged = total("day_judged");
  const missing = total("day_missing");
  return [
    tile("Symbols", format.count(rows.length), `${format.count(howMany("warming"))} warming up`),
    tile("In trouble", alarming(format.count(troubled), troubled > 0), "out, halted or stale"),
    tile(
      `${format.level(level)} VaR breaches`,
      alarming(format.count(breaches), areTooMany(breaches, judged, level)),
      `up to ${format.amount(level * judged)} expected`,
    ),
    tile(
      "Missing bars",
      format.count(missing),
      `${format.percent(missing / total("day_bars"), 1)} of the day's`,
    ),
    tile("Trading day", date(day_start), `${format.count(total("day_bars"))} bars closed`),
  ];
}
