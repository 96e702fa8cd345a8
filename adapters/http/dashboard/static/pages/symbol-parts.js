// The tiles and tables of a symbol's page.

import * as format from "../core/format.js";
import { areTooMany, isBreach, quantileColumn, riskColumns } from "../core/risk.js";
import { addressWith } from "../core/route.js";
import { briefly } from "../core/time.js";
import { el } from "../ui/dom.js";
import { alarming, bySign, tile, withMeter } from "../ui/parts.js";
import { table } from "../ui/table.js";

/** `today` is the symbol's overview, or null if the page shows an earlier time. */
export function symbolTiles({ rows, next, today, level, quantiles, unit }) {
  const names = riskColumns(level);
  const day = today?.rows[0];
  const price = day?.last_price ?? rows.findLast((row) => format.isNumber(row.close))?.close;
  const change = day
    ? [bySign(unit.change(day.day_return), day.day_return), " today"]
    : "at that time";
  const judged = rows.filter(
    (row) => format.isNumber(row.log_return) && format.isNumber(row[names.var]),
  );
  const long = judged.filter((row) => isBreach(-row.log_return, row[names.var])).length;
  const short = judged.filter((row) => isBreach(row.log_return, row[names.shortVar])).length;
  const counted = (breaches) =>
    alarming(format.count(breaches), areTooMany(breaches, judged.length, level));
  return [
    tile("Last price", format.price(price), change),
    tile("Volume, next bar", format.amount(next.volume_mean), volumeRange(next, quantiles)),
    tile(
      "Chance of no trade",
      format.chance(next.volume_p_zero),
      `of no move, ${format.chance(next.return_p_zero)}`,
    ),
    tile(
      "Volatility, next bar",
      unit.text(next.return_sigma),
      format.isNumber(next.spread_mean) && `spread ${format.fixed(next.spread_mean, 1)} ticks`,
    ),
    tile(
      `${format.level(level)} VaR, long`,
      unit.text(next[names.var]),
      `ES ${unit.text(next[names.es])}`,
    ),
    tile(
      `${format.level(level)} VaR, short`,
      unit.text(next[names.shortVar]),
      `ES ${unit.text(next[names.shortEs])}`,
    ),
    tile(
      "Breaches, long / short",
      [counted(long), " / ", counted(short)],
      `in the ${format.plural(judged.length, "bar")} shown`,
    ),
  ];
}

export function horizonTable(forecasts, { horizon, level, now, quantiles, unit }) {
  const names = riskColumns(level);
  const percent = format.level(level);
  const chance = (key) => (row) => withMeter(format.chance(row[key]), row[key], "zero");
  const columns = [
    ...windowColumns(horizon, now),
    { title: "Volume", subtitle: "expected", cell: (row) => format.amount(row.volume_mean) },
    {
      title: "Volume",
      subtitle: quantiles.map(format.level).join(" to "),
      cell: (row) => volumeRange(row, quantiles),
    },
    { title: "No trade", cell: chance("volume_p_zero") },
    { title: "No move", cell: chance("return_p_zero") },
    { title: "Volatility", cell: (row) => unit.text(row.return_sigma) },
    { title: `${percent} VaR`, subtitle: "long", cell: (row) => unit.text(row[names.var]) },
    { title: `${percent} ES`, subtitle: "long", cell: (row) => unit.text(row[names.es]) },
    { title: `${percent} VaR`, subtitle: "short", cell: (row) => unit.text(row[names.shortVar]) },
    { title: `${percent} ES`, subtitle: "short", cell: (row) => unit.text(row[names.shortEs]) },
  ];
  return table("Horizons", columns, forecasts, { ifEmpty: "There is no forecast yet." });
}

/** A forecast's horizon, as a link that chooses it, and its window. */
export function windowColumns(current, now) {
  const link = ({ horizon }) =>
    el(
      "a",
      { href: addressWith({ horizon }), "aria-current": horizon === current && "true" },
      format.horizon(horizon),
    );
  return [
    { title: "Horizon", kind: "name", cell: link },
    { title: "From", kind: "text", cell: (row) => briefly(row.start, now) },
    { title: "Until", kind: "text", cell: (row) => briefly(row.end, now) },
  ];
}

/** Each time leads to the page as it was just after that breach. */
export function breachTable(breaches, now, unit, { withSides = true } = {}) {
  const columns = [
    {
      title: "From",
      kind: "text",
      cell: (row) => el("a", { href: addressWith({ at: row.end }) }, briefly(row.start, now)),
    },
    withSides && { title: "Side", kind: "text", cell: (row) => row.side },
    { title: "Loss", cell: (row) => unit.text(row.loss) },
    { title: "VaR", cell: (row) => unit.text(row.var) },
    { title: "ES", cell: (row) => unit.text(row.es) },
    {
      title: "Loss / VaR",
      cell: (row) => (row.var > 0 ? format.fixed(row.loss / row.var, 2) : format.DASH),
    },
  ];
  return table("Breaches", columns.filter(Boolean), breaches);
}

export function whyNoDensity(forecast, status, at) {
  if (!forecast) return "There is no forecast yet.";
  return at && status.source === "replay"
    ? "A replay keeps only its last densities."
    : "The forecast has none.";
}

function volumeRange(forecast, quantiles) {
  const bounds = quantiles.map((level) => forecast[quantileColumn(level)]);
  return bounds.length && bounds.every(format.isNumber)
    ? bounds.map(format.amount).join(" to ")
    : format.DASH;
}
