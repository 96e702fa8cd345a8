// An axis of bars. They stand side by side, so that nights and weekends take no room.

import { clock, date, dayAndMonth, wallTime } from "../core/time.js";

const PIXELS_FOR_A_TICK = 85;
const DAY = 86_400;
const STEPS_IN_SECONDS = [
  1,
  5,
  10,
  15,
  30,
  60,
  120,
  300,
  600,
  900,
  1800,
  3600,
  7200,
  10_800,
  21_600,
  DAY,
  7 * DAY,
  30 * DAY,
  91 * DAY,
  365 * DAY,
];

/** Ticks at round times, for points at the `places`. The first tick of a later day has the date. */
export function timeTicks(stamps, places, width) {
  const seconds = stamps.map((stamp) => Date.parse(`${wallTime(stamp)}Z`) / 1000);
  const room = ((places.at(-1) - places[0]) * PIXELS_FOR_A_TICK) / width;
  const firstsOf = (step) =>
    [...seconds.keys()].filter(
      (k) => k && Math.floor(seconds[k] / step) !== Math.floor(seconds[k - 1] / step),
    );
  const step =
    STEPS_IN_SECONDS.find((each) => firstsOf(each).length <= width / PIXELS_FOR_A_TICK) ??
    STEPS_IN_SECONDS.at(-1);
  const ticks = [];
  for (const k of firstsOf(step)) {
    if (!ticks.length || places[k] - places[ticks.at(-1)] >= 0.6 * room) ticks.push(k);
  }
  const textOf = (k, n) => {
    if (step > 7 * DAY) return date(stamps[k]);
    if (step >= DAY || date(stamps[k]) !== date(stamps[ticks[n - 1] ?? 0]))
      return dayAndMonth(stamps[k]);
    return clock(stamps[k]).slice(0, step < 60 ? 8 : 5);
  };
  return { tickvals: ticks.map((k) => places[k]), ticktext: ticks.map(textOf), showgrid: true };
}

/** Each bar is one unit wide, with its middle at its place among the rows. */
export function barAxis(rows, width) {
  const edges = rows.map((_, k) => k - 0.5);
  return {
    ...timeTicks(
      rows.map((row) => row.start),
      edges,
      width,
    ),
    range: [-0.5, rows.length - 0.5],
  };
}
