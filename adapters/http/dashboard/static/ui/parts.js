// The small parts that pages are made of.

import { DASH, isNumber, words } from "../core/format.js";
import { addressOf, addressWith } from "../core/route.js";
import { el, patch } from "./dom.js";

const STATES = new Map([
  ["ok", ["ok", "good"]],
  ["warming_up", ["warming up", ""]],
  ["idle", ["idle", ""]],
  ["stale", ["stale", "warn"]],
  ["halted", ["halted", "warn"]],
  ["out", ["outage", "bad"]],
]);

export function pill(text, tone = "") {
  return el("span", { class: `pill ${tone}` }, text);
}

export function statePill(state) {
  return pill(...(STATES.get(state) ?? [words(state), "warn"]));
}

/** A name from outside. It is set apart, so that right-to-left marks in it turn nothing else. */
export function isolated(name) {
  return el("bdi", {}, name);
}

export function symbolLink(symbol, view) {
  if (!symbol) return DASH;
  return el("a", { href: addressOf("symbol", symbol, view), title: symbol }, isolated(symbol));
}

/** Green for a gain and red for a loss. The text has the sign too. */
export function bySign(text, value) {
  return el("span", { class: value > 0 ? "up" : value < 0 ? "down" : null }, text);
}

export function alarming(text, isAlarming) {
  return el("span", { class: isAlarming ? "alarming" : null }, text);
}

/** A text, and beside it a small bar that is filled to a share. */
export function withMeter(text, share, kind = "") {
  const width = isNumber(share) ? Math.round(100 * Math.min(Math.max(share, 0), 1)) : 0;
  const filling = el("span", { style: `width: ${width}%` });
  return [text, el("span", { class: `meter ${kind}`, "aria-hidden": "true" }, filling)];
}

/** One headline figure, for a list of the class "tiles". */
export function tile(label, figure, detail) {
  return el(
    "div",
    {},
    el("dt", {}, label),
    el("dd", { class: "figure" }, figure),
    el("dd", { class: "detail" }, detail),
  );
}

export function empty(...text) {
  return el("p", { class: "empty" }, text);
}

/** Links that each set one key of the view. */
export function choices(label, key, options, current, textOf = String) {
  const links = options.map((option) => {
    const href = addressWith({ [key]: option });
    return el("a", { href, "aria-current": option === current && "true" }, textOf(option));
  });
  return el("div", { class: "choices", role: "group", "aria-label": label }, links);
}

/** A titled box, whose note and content change. */
export class Card {
  #note = el("p", { class: "note" });
  #link = el("span");
  body = el("div");

  /** `width` is "third", "half" or "two-thirds". Without it, the card spans the page. */
  constructor(title, width = "") {
    this.title = title;
    const head = el("div", { class: "card-head" }, el("h2", {}, title), this.#link);
    const attributes = { class: `card ${width}`, "aria-label": title };
    this.element = el("section", attributes, head, this.#note, this.body);
  }

  show(note, ...content) {
    this.describe(note);
    patch(this.body, content);
  }

  describe(note) {
    patch(this.#note, note);
  }

  offerDownload(href) {
    patch(
      this.#link,
      el("a", { href, download: true, "aria-label": `${this.title} as CSV` }, "CSV"),
    );
  }
}
