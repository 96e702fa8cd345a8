// Takes a page back to an earlier time, which the address keeps as `at`.

import { addressWith } from "../core/route.js";
import { fromWallTime, wallTime } from "../core/time.js";
import { el, patch } from "./dom.js";

/** The time that the view names, or null for the latest. */
export function chosenTime(view) {
  const moment = Date.parse(view.get("at"));
  return Number.isNaN(moment) ? null : new Date(moment).toISOString();
}

export class TimePicker {
  #input = el("input", {
    type: "datetime-local",
    step: 1,
    "aria-label": "Show the page as of this time",
  });
  #links = el("span", { class: "group" });
  element = el("div", { class: "group" }, this.#input, this.#links);

  constructor() {
    this.#input.addEventListener("change", () => {
      const { value, validity } = this.#input;
      if (validity.valid) location.replace(addressWith({ at: value ? fromWallTime(value) : null }));
    });
  }

  /** `earlier` is where the rows that are shown begin. */
  show(status, at, earlier) {
    const shown = at ?? status.last;
    this.#input.min = status.first ? `${wallTime(status.first).slice(0, 10)}T00:00` : "";
    if (document.activeElement !== this.#input)
      this.#input.value = shown ? wallTime(shown).slice(0, 19) : "";
    patch(
      this.#links,
      el("a", { class: "button", href: earlier && addressWith({ at: earlier }) }, "Earlier"),
      el(
        "a",
        { class: at ? "button past" : "button", href: at && addressWith({ at: null }) },
        "Latest",
      ),
    );
  }
}
