// One symbol: what came within what was forecast, and what is forecast next.

import { ChartCard, loadCharts } from "../charts/chart.js";
import { signedDensity, volumeDensity } from "../charts/density.js";
import { fanFigure } from "../charts/fan.js";
import { priceFigure, returnsFigure, volumeFigure } from "../charts/history.js";
import { address, get, newest, overview } from "../core/api.js";
import * as format from "../core/format.js";
import { lowestLevel, quantilePairs, riskColumns } from "../core/risk.js";
import { chosen } from "../core/route.js";
import { LastRows } from "../core/rows.js";
import { clock, dateAndClock } from "../core/time.js";
import { el, patch } from "../ui/dom.js";
import { eventTable, OF_A_SYMBOL } from "../ui/events.js";
import { Card, choices, empty, isolated, pill, statePill } from "../ui/parts.js";
import { chosenTime, TimePicker } from "../ui/time-picker.js";
import { breachTable, horizonTable, symbolTiles, whyNoDensity } from "./symbol-parts.js";

const SPANS_IN_BARS = [60, 240, 960, 1920];
const USUAL_SPAN = 240;
const MOST_LISTED = 50;

export class SymbolPage {
  #symbol;
  #bars = new LastRows("bars");
  #forecasts = new LastRows("forecasts");
  #title = el("div", { class: "title" });
  #choices = el("div", { class: "controls" });
  #picker = new TimePicker();
  #tiles = el("dl", { class: "tiles" });
  #unknown = el("div", { hidden: true });
  #charts = {
    returns: new ChartCard("Returns", "two-thirds"),
    returnDensity: new ChartCard("Density of the return", "third"),
    volume: new ChartCard("Volume", "two-thirds"),
    volumeDensity: new ChartCard("Density of the volume", "third"),
    price: new ChartCard("Price", "two-thirds"),
    fan: new ChartCard("The day's volume", "third"),
  };
  #horizons = new Card("Horizons");
  #breaches = new Card("Breaches", "half");
  #events = new Card("Events", "half");
  #content;

  constructor(symbol) {
    this.#symbol = this.title = symbol;
    const cards = [...Object.values(this.#charts), this.#horizons, this.#breaches, this.#events];
    const controls = el("div", { class: "controls" }, this.#choices, this.#picker.element);
    this.#content = el(
      "div",
      { class: "cards", hidden: true },
      this.#tiles,
      cards.map((card) => card.element),
    );
    this.elements = [
      el("div", { class: "heading" }, this.#title, controls),
      this.#unknown,
      this.#content,
    ];
    patch(this.#title, el("h1", {}, isolated(symbol)));
  }

  close() {
    for (const chart of Object.values(this.#charts)) chart.close();
  }

  async refresh({ status, view }) {
    const choice = {
      at: chosenTime(view),
      span: chosen(view, "bars", SPANS_IN_BARS, USUAL_SPAN),
      level: chosen(view, "level", status.risk_levels, lowestLevel(status)),
      horizon: chosen(view, "horizon", ["bar", ...status.horizons]),
    };
    const asked = { name: this.#symbol, horizon: choice.horizon, at: choice.at };
    const [outlook] = await Promise.all([get("dashboard/symbol", asked), loadCharts()]);
    const past = outlook.is_known && (await this.#fetchPast(choice));
    this.#content.hidden = this.#picker.element.hidden = this.#choices.hidden = !past;
    this.#unknown.hidden = Boolean(past);
    if (past) this.#draw(status, choice, outlook, past);
    else
      patch(
        this.#unknown,
        empty("There is no bar of this symbol. ", el("a", { href: "#/" }, "See all symbols.")),
      );
  }

  async #fetchPast({ at, span }) {
    const which = { symbol: this.#symbol, end: at };
    const [bars, forecasts, breaches, events, today] = await Promise.all([
      this.#bars.fetch(span, which),
      this.#forecasts.fetch(span, which),
      newest("breaches", 4 * MOST_LISTED, which),
      newest("events", MOST_LISTED, { ...which, kind: OF_A_SYMBOL }),
      overview(this.#symbol),
    ]);
    return { rows: joined(bars, forecasts).slice(-span), breaches, events, today };
  }

  #draw(status, choice, outlook, { rows, breaches, events, today }) {
    const { at, level } = choice;
    const now = at ?? status.last;
    const unit = format.returnUnit(today.rows[0].return_type);
    const next = outlook.forecasts.find((forecast) => forecast.horizon === "bar");
    const [quantiles = []] = quantilePairs(status.volume_quantiles);

    const state = at ? pill(`as of ${dateAndClock(at)}`, "warn") : statePill(today.rows[0].state);
    patch(this.#title, el("h1", {}, isolated(this.#symbol)), state);
    patch(
      this.#choices,
      choices("Level of the VaR", "level", status.risk_levels, level, format.level),
      choices("Bars shown", "bars", SPANS_IN_BARS, choice.span, (bars) => spanText(bars, status)),
    );
    this.#picker.show(status, at, rows.length === choice.span ? rows[0].start : null);
    patch(
      this.#tiles,
      symbolTiles({ rows, next: next ?? {}, today: at ? null : today, level, quantiles, unit }),
    );

    this.#drawHistory(withOpenBar(rows, next), level, quantiles, unit);
    this.#drawDensities(outlook, status, choice, unit);
    this.#drawFan(outlook.day, status);
    const hint = status.horizons.length
      ? "Choose one to see its densities."
      : "The setting horizons adds longer ones.";
    this.#horizons.show(hint, horizonTable(outlook.forecasts, { ...choice, now, quantiles, unit }));
    const ofLevel = breaches.filter((breach) => breach.level === level).slice(0, MOST_LISTED);
    this.#breaches.show(
      `The latest losses beyond the ${format.level(level)} VaR`,
      breachTable(ofLevel, now, unit),
    );
    this.#events.show("Outages, refits and runs of breaches", eventTable("Events", events, now));

    const shown = { symbol: this.#symbol, start: rows[0]?.start, end: at };
    this.#charts.returns.offerDownload(address("forecasts.csv", shown));
    this.#charts.price.offerDownload(address("bars.csv", shown));
    this.#breaches.offerDownload(address("breaches.csv", { symbol: this.#symbol, end: at }));
  }

  #drawHistory(rows, level, quantiles, unit) {
    const { returns, volume, price } = this.#charts;
    if (!rows.length) {
      for (const chart of [returns, volume, price]) chart.explain("No bar had closed by then.");
      return;
    }
    const shaded = rows.some((row) => row.missing) ? " Shaded bars are missing." : "";
    returns.plot(
      `Within the ${format.level(level)} VaR of a long and of a short position. Red dots are breaches.${shaded}`,
      (width) => returnsFigure(rows, level, unit, width),
    );
    const within = quantiles.length
      ? ` and its band from ${quantiles.map(format.level).join(" to ")}`
      : "";
    volume.plot(`With the expected volume${within}, on a square-root scale.`, (width) =>
      volumeFigure(rows, quantiles, width),
    );
    if (!rows.some((row) => row.close ?? row.bid)) price.explain("These bars have no price.");
    else
      price.plot("The last trade, between the bid and the ask.", (width) =>
        priceFigure(rows, width),
      );
  }

  #drawDensities({ forecasts, returns, volume }, status, { at, horizon, level }, unit) {
    const { returnDensity, volumeDensity: ofVolume } = this.#charts;
    const forecast = forecasts.find((each) => each.horizon === horizon);
    const note = `${format.horizon(horizon)}, from ${clock(forecast?.start)}`;
    const whyNone = whyNoDensity(forecast, status, at);
    const risk = { label: `${format.level(level)} VaR`, loss: forecast?.[riskColumns(level).var] };
    if (returns) returnDensity.plot(note, () => signedDensity(returns, "no move", unit, risk));
    else returnDensity.explain(whyNone);
    if (volume) ofVolume.plot(`${note}, on a log scale`, () => volumeDensity(volume));
    else ofVolume.explain(whyNone);
  }

  #drawFan(day, status) {
    if (!day) {
      this.#charts.fan.explain("There is no intraday bar of this day.");
      return;
    }
    const whyNone = status.horizons.includes("close")
      ? "There is no forecast yet."
      : "The horizon close adds a fan.";
    this.#charts.fan.plot(day.fan ? fanNote(day.fan) : `Traded so far. ${whyNone}`, (width) =>
      fanFigure(day, width),
    );
  }
}

/** A bar of the warm-up has no forecast, and an archive of the first release has no bars. */
function joined(bars, forecasts) {
  const rows = new Map(bars.map((bar) => [bar.start, bar]));
  for (const forecast of forecasts)
    rows.set(forecast.start, { ...forecast, ...rows.get(forecast.start) });
  return [...rows.values()].sort((a, b) => Date.parse(a.start) - Date.parse(b.start));
}

/** The next bar has its band, and no outcome yet. */
function withOpenBar(rows, next) {
  const isOpen = next && rows.length && Date.parse(next.start) > Date.parse(rows.at(-1).start);
  return isOpen ? [...rows, { ...next, volume: null, log_return: null, missing: false }] : rows;
}

function spanText(bars, { interval_seconds }) {
  return interval_seconds <= 60
    ? format.duration(bars * interval_seconds)
    : `${format.count(bars)} bars`;
}

function fanNote({ times, mean, levels, quantiles, auction }) {
  const bounds = quantilePairs(levels)[0]?.map((level) =>
    format.amount(quantiles[levels.indexOf(level)].at(-1)),
  );
  const range = bounds ? ` (${bounds.join(" to ")})` : "";
  const more = auction ? `, and ${format.amount(auction)} in the auction` : "";
  return `Forecast at ${clock(times[0]).slice(0, 5)}: ${format.amount(mean.at(-1))}${range}${more}`;
}
