// A forecast's density: a histogram of what is not zero, and a stem for the mass at zero.

import * as format from "../core/format.js";
import { colour } from "../core/theme.js";
import { dots, line, readout, threshold } from "./traces.js";

/** In heights of the tallest cell. A taller stem is cut short, and ends in an arrow. */
const TALLEST_STEM = 1.35;
const CELLS_FROM_ZERO = 4;

/**
 * Of a return or a profit.
 * `unit` has `scaled(value)` and `text(value)`, and `risk` has a `label` and a `loss`.
 */
export function signedDensity(histogram, zeroLabel, unit, risk) {
  const edges = histogram.edges.map(unit.scaled);
  const figure = densityFigure(histogram, edges, 0, zeroLabel, unit.text);
  figure.layout.xaxis = { ticksuffix: unit.name && ` ${unit.name}`, tickformat: ",~r", nticks: 6 };
  figure.layout.shapes =
    risk.loss > 0 ? [threshold(risk.label, { x: -unit.scaled(risk.loss) }, "bad")] : [];
  return figure;
}

/** On a log scale, with zero set apart on the left. */
export function volumeDensity(histogram) {
  const edges = histogram.edges.map(Math.log10);
  const [first = 1, second = 2] = edges;
  const zero = first - CELLS_FROM_ZERO * (second - first);
  const figure = densityFigure(histogram, edges, zero, "no trade", format.amount);
  const ticks = roundAmounts(histogram.edges[0], histogram.edges.at(-1));
  figure.layout.annotations[0].xanchor = "left";
  figure.layout.annotations[0].xshift = -8;
  figure.layout.xaxis = {
    tickvals: [zero, ...ticks.map(Math.log10)],
    ticktext: ["0", ...ticks.map(format.amount)],
  };
  return figure;
}

function densityFigure({ p_zero, mass, edges: values }, edges, zero, zeroLabel, textOf) {
  const middles = mass.map((_, k) => (edges[k] + edges[k + 1]) / 2);
  const tallest = Math.max(...mass, 0) || p_zero;
  // The stem stands on the cell around zero, which may hold small moves too.
  const foot = mass.find((_, k) => edges[k] < zero && zero < edges[k + 1]) ?? 0;
  const stem = Math.min(foot + p_zero, TALLEST_STEM * tallest);
  const top = Math.max(stem, tallest);
  const texts = mass.map((share, k) => [
    `${textOf(values[k])} to ${textOf(values[k + 1])}`,
    format.percent(share, 2),
  ]);
  const cells = {
    type: "bar",
    name: "density",
    x: middles,
    y: mass,
    marker: { color: colour("cell") },
    hoverinfo: "skip",
  };
  const atZero = [
    line("zero", [zero, zero], [foot, stem], "zero", { width: 3 }),
    dots("zero's top", [zero], [stem], "zero", {
      symbol: stem < foot + p_zero ? "triangle-up" : "circle",
      size: 10,
    }),
  ];
  const data = [cells, ...(p_zero ? atZero : []), readout(middles, mass, texts)];
  const text = `<b>${format.chance(p_zero)}</b> ${zeroLabel}`;
  const label = {
    x: zero,
    y: top,
    yshift: 15,
    text,
    showarrow: false,
    visible: p_zero > 0,
    font: { color: colour("zero-ink"), size: 12 },
  };
  const yaxis = { range: [0, 1.18 * top], tickformat: "~%", nticks: 5 };
  return {
    data,
    layout: { bargap: 0.12, yaxis, annotations: [label], margin: { l: 44, r: 10, t: 8, b: 24 } },
  };
}

/** Powers of ten, with steps between them if the range is narrow. */
function roundAmounts(low, high) {
  const decades = Math.log10(high / low);
  const steps = decades > 2.5 ? [1] : decades > 1.3 ? [1, 3] : [1, 2, 5];
  const found = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += decades > 6 ? 2 : 1) {
    found.push(...steps.map((step) => step * 10 ** power));
  }
  return found.filter((value) => value >= low && value <= high);
}
