// The marks that charts are made of. Each is one path, however many bars it shows.

import { isNumber } from "../core/format.js";
import { colour } from "../core/theme.js";

const SILENT = { type: "scatter", hoverinfo: "skip" };

export function line(name, x, y, tone, style = {}) {
  return {
    ...SILENT,
    name,
    x,
    y,
    mode: "lines",
    line: { color: colour(tone), width: 1.5, simplify: false, ...style },
  };
}

export function dots(name, x, y, tone, style = {}) {
  return {
    ...SILENT,
    name,
    x,
    y,
    mode: "markers",
    cliponaxis: false,
    marker: { color: colour(tone), size: 7, ...style },
  };
}

/** A line from zero up or down to each value. */
export function stems(name, x, y, tone, width) {
  const shown = [...y.keys()].filter((k) => y[k]);
  return line(
    name,
    shown.flatMap((k) => [x[k], x[k], null]),
    shown.flatMap((k) => [0, y[k], null]),
    tone,
    { width },
  );
}

/** The area between two paths. It has a gap wherever one of them has. */
export function band(name, x, low, high, tone = "band") {
  const outline = { x: [], y: [] };
  for (const run of runs(x.length, (k) => isNumber(low[k]) && isNumber(high[k]))) {
    const back = run.toReversed();
    outline.x.push(...run.map((k) => x[k]), ...back.map((k) => x[k]), null);
    outline.y.push(...run.map((k) => high[k]), ...back.map((k) => low[k]), null);
  }
  return { ...SILENT, name, ...outline, mode: "none", fill: "toself", fillcolor: colour(tone) };
}

/** Invisible points, each with the lines of text that the pointer shows there. */
export function readout(x, y, texts) {
  const text = texts.map((lines) => lines.filter(Boolean).join("<br>"));
  return {
    type: "scatter",
    name: "readout",
    x,
    y,
    text,
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "text",
  };
}

/** A dashed line across the chart, with a label. Give `x` for an upright one, or `y`. */
export function threshold(text, { x, y }, tone) {
  const isUpright = isNumber(x);
  const place = isUpright
    ? { x0: x, x1: x, yref: "paper", y0: 0, y1: 0.55 }
    : { y0: y, y1: y, xref: "paper", x0: 0, x1: 1 };
  const anchors = {
    textposition: "end",
    textangle: 0,
    xanchor: isUpright ? "center" : "right",
    yanchor: "bottom",
  };
  const label = { text, font: { color: colour(tone), size: 11 }, ...anchors };
  return { type: "line", ...place, line: { color: colour(tone), width: 1, dash: "dash" }, label };
}

/** The largest of 1, 2, 5, 10, 20 and so on that is no larger. */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

function runs(size, belongs) {
  const found = [];
  for (let k = 0; k < size; k++) {
    if (!belongs(k)) continue;
    if (found.at(-1)?.at(-1) !== k - 1) found.push([]);
    found.at(-1).push(k);
  }
  return found;
}
