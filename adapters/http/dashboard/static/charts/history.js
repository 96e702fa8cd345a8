// What came in each bar, within the band that was forecast for it.

import * as format from "../core/format.js";
import { isBreach, profitColumns, quantileColumn, riskColumns } from "../core/risk.js";
import { dateAndClock } from "../core/time.js";
import { barAxis } from "./time-axis.js";
import { band, dots, line, readout, roundDown, stems, threshold } from "./traces.js";

const WIDEST_STEM = 7;

export function returnsFigure(rows, level, unit, width) {
  const names = riskColumns(level);
  const valueOf = (row) => (row.missing ? null : row.log_return);
  const isBeyond = (row) =>
    isBreach(-valueOf(row), row[names.var]) || isBreach(valueOf(row), row[names.shortVar]);
  const data = [
    stepBand(
      rows,
      (row) => unit.scaled(negated(row[names.var])),
      (row) => unit.scaled(row[names.shortVar]),
    ),
    ...outcomes(rows, (row) => unit.scaled(valueOf(row)), isBeyond, width),
    barReadout(rows, (row) => [
      `Return ${unit.text(valueOf(row))}`,
      `VaR ${unit.text(row[names.var])} long, ${unit.text(row[names.shortVar])} short`,
      `Chance of no move ${format.chance(row.return_p_zero)}`,
    ]),
  ];
  return overBars(rows, data, { ticksuffix: ` ${unit.name}` }, width);
}

/** On a square-root scale, which keeps zero in sight and a block trade from flattening all else. */
export function volumeFigure(rows, quantiles, width) {
  const [low, high] = quantiles.map(quantileColumn);
  const root = (value) => (format.isNumber(value) ? Math.sqrt(value) : null);
  const largest =
    Math.max(...rows.flatMap((row) => [row.volume ?? 0, row[high] ?? 0, row.volume_mean ?? 0])) ||
    1;
  const ticks = [0, ...[0.07, 0.3, 1].map((share) => roundDown(share * largest))];
  const data = [
    stepBand(
      rows,
      (row) => root(row[low]),
      (row) => root(row[high]),
    ),
    stems(
      "outcomes",
      [...rows.keys()],
      rows.map((row) => root(row.volume)),
      "mark",
      stemWidth(rows, width),
    ),
    line(
      "mean",
      [...rows.keys()],
      rows.map((row) => root(row.volume_mean)),
      "accent",
    ),
    barReadout(rows, (row) => [
      `Volume ${format.amount(row.volume)}`,
      `Expected ${format.amount(row.volume_mean)}, within ${format.amount(row[low])} to ${format.amount(row[high])}`,
      `Chance of no trade ${format.chance(row.volume_p_zero)}`,
    ]),
  ];
  const range = [0, 1.04 * Math.sqrt(largest)];
  return overBars(
    rows,
    data,
    { range, tickvals: ticks.map(Math.sqrt), ticktext: ticks.map(format.amount) },
    width,
  );
}

/** The last trade, between the bid and the ask. */
export function priceFigure(rows, width) {
  let last = null;
  const prices = rows.map((row) => (last = row.close ?? last));
  const traded = rows.map((row, k) => (row.missing ? null : prices[k]));
  const texts = rows.map((row, k) => [
    dateAndClock(row.start),
    `Last ${format.price(prices[k])}`,
    (row.bid || row.ask) && `Bid ${format.price(row.bid)}, ask ${format.price(row.ask)}`,
  ]);
  const data = [
    stepBand(
      rows,
      (row) => row.bid,
      (row) => row.ask,
    ),
    line("price", [...rows.keys()], traded, "ink", { shape: "hvh" }),
    readout([...rows.keys()], prices, texts),
  ];
  return overBars(rows, data, { tickformat: ",~r" }, width);
}

export function profitFigure(rows, level, limit, width) {
  const names = profitColumns(level);
  const valueOf = (row) => (row.missing ? null : row.pnl);
  const data = [
    stepBand(
      rows,
      (row) => negated(row[names.var]),
      () => 0,
    ),
    line(
      "es",
      [...rows.keys()],
      rows.map((row) => negated(row[names.es])),
      "accent",
      { width: 1, dash: "dot", shape: "hvh" },
    ),
    ...outcomes(rows, valueOf, (row) => isBreach(-valueOf(row), row[names.var]), width),
    barReadout(rows, (row) => [
      `Profit ${format.money(valueOf(row))}`,
      `VaR ${format.money(row[names.var])}, ES ${format.money(row[names.es])}`,
    ]),
  ];
  const figure = overBars(rows, data, { tickformat: ",~r" }, width);
  // A limit that is far away would flatten the chart.
  const isNear = limit && rows.some((row) => row[names.es] > limit / 2);
  figure.layout.shapes = isNear ? [threshold("limit", { y: -limit }, "bad")] : [];
  return figure;
}

/** With missing bars shaded from top to bottom, so that nobody takes them for zeros. */
function overBars(rows, data, yaxis, width) {
  const missing = stepBand(
    rows,
    (row) => (row.missing ? 0 : null),
    () => 1,
    "missing",
  );
  const yaxis2 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
  return {
    data: [...data, { ...missing, yaxis: "y2" }],
    layout: { xaxis: barAxis(rows, width), yaxis, yaxis2 },
  };
}

function outcomes(rows, valueOf, isBeyond, width) {
  const breached = [...rows.keys()].filter((k) => isBeyond(rows[k]));
  return [
    stems("outcomes", [...rows.keys()], rows.map(valueOf), "mark", stemWidth(rows, width)),
    dots(
      "breaches",
      breached,
      breached.map((k) => valueOf(rows[k])),
      "bad",
    ),
  ];
}

/** A band that is level over the width of each bar. */
function stepBand(rows, lowOf, highOf, tone = "band") {
  const twice = (valueOf) => rows.flatMap((row) => [valueOf(row), valueOf(row)]);
  return band(
    tone,
    rows.flatMap((_, k) => [k - 0.5, k + 0.5]),
    twice(lowOf),
    twice(highOf),
    tone,
  );
}

function barReadout(rows, linesOf) {
  const whyMissing = (row) =>
    row.missing && `Missing${row.missing_reason ? `: ${format.words(row.missing_reason)}` : ""}`;
  const texts = rows.map((row) => [dateAndClock(row.start), whyMissing(row), ...linesOf(row)]);
  return readout(
    [...rows.keys()],
    rows.map(() => 0),
    texts,
  );
}

function stemWidth(rows, width) {
  return Math.min(Math.max((0.55 * width) / rows.length, 0.7), WIDEST_STEM);
}

function negated(value) {
  return format.isNumber(value) ? -value : null;
}
