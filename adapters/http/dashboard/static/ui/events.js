// A table of the engine's events.

import { words } from "../core/format.js";
import { briefly } from "../core/time.js";
import { pill, symbolLink } from "./parts.js";
import { table } from "./table.js";

export const OF_GAPS = [
  "outage",
  "halt",
  "resumed",
  "feed_down",
  "feed_up",
  "absent_day",
  "idle_day",
  "quiet_day",
];
export const OF_REFITS = ["refit", "refit_failed", "refit_declined", "drift", "tick_size"];
export const OF_PORTFOLIOS = ["limit", "within_limit", "portfolio"];
export const OF_A_SYMBOL = [
  ...OF_GAPS,
  ...OF_REFITS,
  "warming_up",
  "breach_run",
  "split",
  "dividend",
  "roll",
  "expired",
];

const TONES = new Map([
  ...["outage", "feed_down", "refit_failed", "breach_run", "limit"].map((kind) => [kind, "bad"]),
  ...["halt", "absent_day", "drift", "portfolio"].map((kind) => [kind, "warn"]),
  ...["resumed", "feed_up", "within_limit"].map((kind) => [kind, "good"]),
]);

/** Times on another date than `today` are shown with their day. */
export function eventTable(label, events, today, { withSymbols = false } = {}) {
  const columns = [
    { title: "Time", kind: "text", cell: (event) => briefly(event.ts, today) },
    withSymbols && { title: "Symbol", kind: "name", cell: (event) => symbolLink(event.symbol) },
    {
      title: "Event",
      kind: "text",
      cell: (event) => pill(words(event.kind), TONES.get(event.kind)),
    },
    { title: "Message", kind: "prose", cell: (event) => event.message },
  ];
  return table(label, columns.filter(Boolean), events);
}
