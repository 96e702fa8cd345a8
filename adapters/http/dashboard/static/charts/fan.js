// The day's volume so far, and the fan of where it may be until the close.

import { amount, level } from "../core/format.js";
import { quantilePairs } from "../core/risk.js";
import { clock } from "../core/time.js";
import { timeTicks } from "./time-axis.js";
import { band, dots, line, readout } from "./traces.js";

const MINUTE = 60_000;

export function fanFigure({ traded, fan, close }, width) {
  const x = traded.times.map(Date.parse);
  const data = [
    ...(fan ? fanTraces(fan) : []),
    line("traded", x, traded.totals, "ink", { width: 2 }),
    dots("now", x.slice(-1), traded.totals.slice(-1), "ink", { size: 6 }),
    readout(
      x,
      traded.totals,
      x.map((time, k) => [`By ${clock(time)}, traded ${amount(traded.totals[k])}`]),
    ),
  ];
  const range = [x[0], Date.parse(close)];
  const minutes = [];
  for (let time = Math.floor(range[0] / MINUTE) * MINUTE; time <= range[1]; time += MINUTE)
    minutes.push(time);
  const xaxis = { ...timeTicks(minutes, minutes, width), range };
  return { data, layout: { xaxis, yaxis: { rangemode: "tozero", tickformat: "~s" } } };
}

function fanTraces({ times, mean, levels, quantiles }) {
  const x = times.map(Date.parse);
  const pairs = quantilePairs(levels);
  const pathOf = (share) => quantiles[levels.indexOf(share)];
  const texts = x.map((time, k) => [
    `By ${clock(time)}, expected ${amount(mean[k])}`,
    ...pairs.map(
      (pair) =>
        `${pair.map(level).join(" to ")}: ${pair.map((share) => amount(pathOf(share)[k])).join(" to ")}`,
    ),
  ]);
  return [
    ...pairs.map(([low, high]) => band("fan", x, pathOf(low), pathOf(high))),
    line("mean", x, mean, "accent", { dash: "dot" }),
    readout(x, mean, texts),
  ];
}
