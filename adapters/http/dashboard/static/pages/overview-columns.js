// The columns of the overview. Each sorts by the value under its `key`, or by `rank(row)`.

import * as format from "../core/format.js";
import { areTooMany } from "../core/risk.js";
import { alarming, bySign, statePill, symbolLink, withMeter } from "../ui/parts.js";

const FROM_BEST_TO_WORST = ["ok", "idle", "warming_up", "stale", "halted", "out"];

export function overviewColumns(level) {
  const percent = format.level(level);
  return [
    { key: "symbol", title: "Symbol", kind: "name", cell: (row) => symbolLink(row.symbol) },
    { key: "last_price", title: "Last", cell: (row) => format.price(row.last_price) },
    {
      key: "day_return",
      title: "Change",
      subtitle: "today",
      hint: "The sum of the returns of the day's bars",
      cell: (row) =>
        bySign(format.returnUnit(row.return_type).change(row.day_return), row.day_return),
    },
    {
      key: "state",
      title: "State",
      kind: "state",
      rank: (row) => FROM_BEST_TO_WORST.indexOf(row.state),
      cell: (row) => statePill(row.state),
    },
    chanceOfZero("volume_p_zero", "No trade"),
    {
      key: "volume_mean",
      title: "Volume",
      subtitle: "next bar",
      cell: (row) => format.amount(row.volume_mean),
    },
    chanceOfZero("return_p_zero", "No move"),
    risk("return_sigma", "Volatility", "The standard deviation of the return"),
    risk("var", `${percent} VaR`, "The value at risk of a long position"),
    risk("es", `${percent} ES`, "The expected shortfall of a long position"),
    {
      key: "spread_mean",
      title: "Spread",
      subtitle: "ticks",
      cell: (row) => format.fixed(row.spread_mean, 1),
    },
    {
      key: "day_volume",
      title: "Volume",
      subtitle: "today",
      cell: (row) => format.amount(row.day_volume),
    },
    {
      key: "day_breaches",
      title: "Breaches",
      subtitle: "today",
      hint: `Losses beyond the ${percent} VaR. They are red if chance would hardly give so many.`,
      cell: (row) =>
        alarming(
          format.count(row.day_breaches),
          areTooMany(row.day_breaches, row.day_judged, level),
        ),
    },
    {
      key: "day_missing",
      title: "Missing",
      subtitle: "bars today",
      cell: (row) => format.count(row.day_missing),
    },
  ];
}

function chanceOfZero(key, title) {
  const cell = (row) => withMeter(format.chance(row[key]), row[key], "zero");
  return {
    key,
    title,
    subtitle: "next bar",
    kind: "metered",
    hint: `The chance of ${title.toLowerCase()}`,
    cell,
  };
}

function risk(key, title, hint) {
  const cell = (row) => format.returnUnit(row.return_type).text(row[key]);
  return { key, title, subtitle: "next bar", hint, cell };
}
