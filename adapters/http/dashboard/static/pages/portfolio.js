// One portfolio: its risk at each horizon, where that comes from, and how long it takes to leave.

import { ChartCard, loadCharts } from "../charts/chart.js";
import { signedDensity } from "../charts/density.js";
import { profitFigure } from "../charts/history.js";
import { address, get, newest } from "../core/api.js";
import * as format from "../core/format.js";
import { lowestLevel, profitColumns } from "../core/risk.js";
import { addressOf, chosen } from "../core/route.js";
import { LastRows } from "../core/rows.js";
import { clock, dateAndClock } from "../core/time.js";
import { el, patch } from "../ui/dom.js";
import { eventTable, OF_PORTFOLIOS } from "../ui/events.js";
import { LongTable } from "../ui/long-table.js";
import { Card, choices, empty, isolated, pill } from "../ui/parts.js";
import { titleCell } from "../ui/table.js";
import { chosenTime, TimePicker } from "../ui/time-picker.js";
import { MONEY, portfolioTiles, positionColumns, riskTable, standing } from "./portfolio-parts.js";
import { breachTable, whyNoDensity } from "./symbol-parts.js";

const WINDOWS_SHOWN = 240;
const MOST_LISTED = 50;

export class PortfolioPage {
  title = "Portfolios";

  #asked;
  #windows = new LastRows("portfolios");
  #title = el("div", { class: "title" });
  #choices = el("div", { class: "controls" });
  #picker = new TimePicker();
  #tiles = el("dl", { class: "tiles" });
  #nothing = el("div", { hidden: true });
  #profit = new ChartCard("Profit and loss", "two-thirds");
  #density = new ChartCard("Density of the profit", "third");
  #horizons = new Card("Horizons");
  #positions = new Card("Positions");
  #positionTable = new LongTable("Positions", (row) => row.symbol);
  #breaches = new Card("Breaches", "half");
  #events = new Card("Events", "half");
  #content;

  /** Without a name, it shows the first portfolio. */
  constructor(name) {
    this.#asked = name;
    this.#positions.body.append(this.#positionTable.element);
    const cards = [
      this.#profit,
      this.#density,
      this.#horizons,
      this.#positions,
      this.#breaches,
      this.#events,
    ];
    const controls = el("div", { class: "controls" }, this.#choices, this.#picker.element);
    this.#content = el(
      "div",
      { class: "cards", hidden: true },
      this.#tiles,
      cards.map((card) => card.element),
    );
    this.elements = [
      el("div", { class: "heading" }, this.#title, controls),
      this.#nothing,
      this.#content,
    ];
  }

  close() {
    this.#profit.close();
    this.#density.close();
  }

  async refresh({ status, view }) {
    const name = this.#asked || status.portfolios[0];
    const isKnown = status.portfolios.includes(name);
    this.title = name ?? this.title;
    this.#nothing.hidden = isKnown;
    this.#picker.element.hidden = this.#choices.hidden = !isKnown;
    if (!isKnown) {
      this.#content.hidden = true;
      patch(this.#title, el("h1", {}, isolated(this.title)), others(name, status));
      patch(this.#nothing, empty("There is no such portfolio. The setting portfolios adds one."));
      return;
    }
    const at = chosenTime(view);
    const level = chosen(view, "level", status.risk_levels, lowestLevel(status));
    const horizon = chosen(view, "horizon", ["bar", ...status.horizons]);
    const which = { portfolio: name, horizon, end: at };
    const [outlook, windows, breaches, events] = await Promise.all([
      get("dashboard/portfolio", { name, horizon, at }),
      this.#windows.fetch(WINDOWS_SHOWN, which),
      newest("breaches", 4 * MOST_LISTED, { ...which, of: "portfolios" }),
      newest("events", 4 * MOST_LISTED, { kind: OF_PORTFOLIOS, end: at }),
      loadCharts(),
    ]);
    const choice = {
      name,
      at,
      level,
      horizon,
      now: at ?? status.last,
      lowest: lowestLevel(status),
    };
    this.#content.hidden = false;
    this.#drawHead(status, choice, outlook, windows);
    this.#drawCharts(status, choice, outlook, windows);
    this.#drawTables(choice, outlook, breaches, events);
  }

  #drawHead(status, choice, { forecasts, positions }, windows) {
    const { name, at, level, horizon, lowest } = choice;
    const when = at && pill(`as of ${dateAndClock(at)}`, "warn");
    patch(
      this.#title,
      el("h1", {}, isolated(name)),
      standing(forecasts, lowest),
      when,
      others(name, status),
    );
    patch(
      this.#choices,
      choices("Level of the VaR", "level", status.risk_levels, level, format.level),
      status.horizons.length > 0 &&
        choices("Horizon", "horizon", ["bar", ...status.horizons], horizon),
    );
    this.#picker.show(status, at, windows.length === WINDOWS_SHOWN ? windows[0].start : null);
    patch(this.#tiles, portfolioTiles(forecasts, positions, choice));
  }

  #drawCharts(status, { name, at, level, horizon, lowest }, { forecasts, profit }, windows) {
    const forecast = forecasts.find((each) => each.horizon === horizon);
    const percent = format.level(level);
    const limit = level === lowest ? forecast?.limit : null;
    const note = `${format.horizon(horizon)}: each window that has ended, with its ${percent} VaR. The dotted line is the ES.`;
    if (windows.length)
      this.#profit.plot(note, (width) => profitFigure(windows, level, limit, width));
    else this.#profit.explain("No window of this horizon has ended yet.");
    this.#profit.offerDownload(
      address("portfolios.csv", { portfolio: name, horizon, start: windows[0]?.start, end: at }),
    );

    const risk = { label: `${percent} VaR`, loss: forecast?.[profitColumns(level).var] };
    const from = `${format.horizon(horizon)}, from ${clock(forecast?.start)}`;
    if (profit) this.#density.plot(from, () => signedDensity(profit, "no change", MONEY, risk));
    else this.#density.explain(whyNoDensity(forecast, status, at));
  }

  #drawTables(choice, { forecasts, positions }, breaches, events) {
    const { name, level, horizon, now, lowest } = choice;
    this.#horizons.show(
      `A limit bounds the ${format.level(lowest)} VaR.`,
      riskTable(forecasts, choice),
    );

    const columns = positionColumns(positions, choice);
    const byRisk = positions.toSorted((a, b) => (b.es_share ?? 0) - (a.es_share ?? 0));
    this.#positions.describe(
      `Those that add most to the ES come first. A hedge takes from it. Horizon: ${horizon}.`,
    );
    this.#positionTable.show(
      columns,
      columns.map((column) => titleCell(column)),
      byRisk,
    );

    const ofLevel = breaches.filter((breach) => breach.level === level).slice(0, MOST_LISTED);
    const breachNote = `${format.horizon(horizon)}: the latest losses beyond the ${format.level(level)} VaR`;
    this.#breaches.show(breachNote, breachTable(ofLevel, now, MONEY, { withSides: false }));
    const own = events.filter((event) => event.details.portfolio === name).slice(0, MOST_LISTED);
    this.#events.show(
      "Limits that were crossed, and symbols without a price",
      eventTable("Events", own, now),
    );
  }
}

function others(name, { portfolios }) {
  if (portfolios.every((each) => each === name)) return null;
  const link = (each) =>
    el(
      "a",
      { href: addressOf("portfolio", each), "aria-current": each === name && "true" },
      isolated(each),
    );
  return el(
    "div",
    { class: "choices", role: "group", "aria-label": "Portfolio" },
    portfolios.map(link),
  );
}
