// The tiles and tables of a portfolio's page.

import * as format from "../core/format.js";
import { profitColumns } from "../core/risk.js";
import { alarming, pill, statePill, symbolLink, tile, withMeter } from "../ui/parts.js";
import { table } from "../ui/table.js";
import { windowColumns } from "./symbol-parts.js";

export const MONEY = { name: "", scaled: (value) => value, text: format.money };

/** A pill for the worst that any horizon has to say. */
export function standing(forecasts, lowest) {
  if (forecasts.some((forecast) => limitUsed(forecast, lowest) > 1))
    return pill("over its limit", "bad");
  const [next] = forecasts;
  return statePill(format.isNumber(next?.pnl_sigma) ? (next.flag ?? "ok") : "warming_up");
}

export function portfolioTiles(forecasts, positions, { horizon, level, lowest }) {
  const names = profitColumns(level);
  const book = forecasts[0] ?? {};
  const forecast = forecasts.find((each) => each.horizon === horizon) ?? {};
  const used = limitUsed(forecast, lowest);
  const exits = positions.map((position) => position.exit_seconds_q50).filter(format.isNumber);
  const cost = positions.reduce((sum, position) => sum + (position.exit_cost ?? 0), 0);
  const over = format.horizon(horizon).toLowerCase();
  return [
    tile("Net value", format.money(book.value), `gross ${format.money(book.gross_value)}`),
    tile(`${format.level(level)} VaR`, format.money(forecast[names.var]), over),
    tile(`${format.level(level)} ES`, format.money(forecast[names.es]), over),
    tile(
      "Limit used",
      alarming(format.percent(used), used > 1),
      forecast.limit ? `of ${format.money(forecast.limit)}` : "none is set",
    ),
    tile(
      "Slowest exit",
      format.duration(Math.max(...exits)),
      exits.length ? `all exits cost ${format.money(cost)}` : "",
    ),
    tile(
      "Coverage",
      alarming(format.percent(book.coverage), book.coverage < 1),
      "rests on sound forecasts",
    ),
  ];
}

export function riskTable(forecasts, { horizon, level, lowest, now }) {
  const names = profitColumns(level);
  const usedCell = (row) => {
    const used = limitUsed(row, lowest);
    return used === null
      ? format.DASH
      : withMeter(alarming(format.percent(used), used > 1), used, used > 1 ? "over" : "");
  };
  const columns = [
    ...windowColumns(horizon, now),
    { title: "Volatility", cell: (row) => format.money(row.pnl_sigma) },
    { title: `${format.level(level)} VaR`, cell: (row) => format.money(row[names.var]) },
    { title: `${format.level(level)} ES`, cell: (row) => format.money(row[names.es]) },
    { title: "Limit", cell: (row) => format.money(row.limit) },
    { title: "Limit used", cell: usedCell },
    { title: "Coverage", cell: (row) => format.percent(row.coverage) },
  ];
  return table("Horizons", columns, forecasts, { ifEmpty: "There is no forecast yet." });
}

export function positionColumns(positions, { at, lowest }) {
  const es = positions.reduce((sum, position) => sum + (position.es_share ?? 0), 0);
  const share = (row) => (format.isNumber(row.es_share) ? row.es_share / es : null);
  const money = (key) => (row) => format.money(row[key]);
  const time = (key) => (row) => format.duration(row[key]);
  return [
    { title: "Symbol", kind: "name", cell: (row) => symbolLink(row.symbol, { at }) },
    { title: "State", kind: "state", cell: (row) => statePill(row.flag ?? "ok") },
    { title: "Quantity", cell: (row) => format.amount(row.quantity) },
    { title: "Price", cell: (row) => format.price(row.price) },
    { title: "Value", cell: money("value") },
    { title: `${format.level(lowest)} ES`, subtitle: "its part", cell: money("es_share") },
    {
      title: "Share",
      subtitle: "of the ES",
      kind: "metered",
      cell: (row) => withMeter(format.percent(share(row)), share(row)),
    },
    {
      title: "Exit time",
      subtitle: "median",
      hint: "The open time until it is sold or bought back",
      cell: time("exit_seconds_q50"),
    },
    { title: "Exit time", subtitle: "95%", cell: time("exit_seconds_q95") },
    { title: "Exit cost", subtitle: "half-spreads", cell: money("exit_cost") },
    {
      title: "Exit VaR",
      subtitle: "5%",
      hint: "Of the loss on the whole exit",
      cell: money("exit_var_05"),
    },
  ];
}

function limitUsed(forecast, lowest) {
  const valueAtRisk = forecast[profitColumns(lowest).var];
  return forecast.limit && format.isNumber(valueAtRisk) ? valueAtRisk / forecast.limit : null;
}
