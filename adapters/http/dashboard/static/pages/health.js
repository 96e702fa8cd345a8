// Whether the forecasts can be trusted: feeds, missing bars, refits and calibration.

import { get, newest, overview } from "../core/api.js";
import * as format from "../core/format.js";
import { el, patch } from "../ui/dom.js";
import { eventTable, OF_GAPS, OF_REFITS } from "../ui/events.js";
import { Card } from "../ui/parts.js";
import * as parts from "./health-parts.js";

const MOST_LISTED = 100;

export class HealthPage {
  title = "Health";
  followsStatus = true;

  #tiles = el("dl", { class: "tiles" });
  #cards = {
    warnings: new Card("Troubles and warnings"),
    feeds: new Card("Feeds"),
    verdicts: new Card("Verdicts"),
    calibration: new Card("Calibration", "half"),
    suspects: new Card("Most breached", "half"),
    missing: new Card("Missing bars", "half"),
    gaps: new Card("Outages and halts", "half"),
    refits: new Card("Refits", "two-thirds"),
    counts: new Card("Counters", "third"),
  };
  #content = el(
    "div",
    { class: "cards", hidden: true },
    this.#tiles,
    Object.values(this.#cards).map((card) => card.element),
  );
  #stored = { version: null };

  elements = [el("div", { class: "heading" }, el("h1", {}, this.title)), this.#content];

  async refresh({ status, version }) {
    if (version !== this.#stored.version)
      this.#stored = { version, ...(await fetchStored(status)) };
    const { today, gaps, refits, replay } = this.#stored;
    const service = status.status;
    const totals = replay ?? service ?? {};
    const notes = [
      ...status.causes.map((text) => ({ text, isTrouble: true })),
      ...status.warnings.map((text) => ({ text })),
    ];
    const cards = this.#cards;

    this.#content.hidden = false;
    patch(this.#tiles, replay ? parts.replayTiles(status, replay) : parts.serviceTiles(status));
    cards.warnings.element.hidden = !notes.length;
    cards.warnings.show("", parts.noteList(notes));
    cards.feeds.element.hidden = !service;
    cards.feeds.show("", parts.feedTable(service?.feeds ?? [], status.state === "running"));
    cards.verdicts.element.hidden = !replay;
    if (replay) cards.verdicts.show(verdictNote(replay), parts.verdictGrid(replay.verdicts));

    cards.calibration.show(
      "Over all symbols. Where prices seldom move, a right VaR is breached less often than its level.",
      parts.calibrationTable(totals.breaches ?? {}, service?.calibration ?? {}),
    );
    cards.suspects.show(
      "Symbols with more breaches than chance would give",
      parts.suspectTable(service, today),
    );
    cards.missing.show(missingNote(replay), parts.missingTable(today.rows, MOST_LISTED));
    cards.gaps.show(
      "The latest first",
      eventTable("Outages and halts", gaps, status.last, { withSymbols: true }),
    );
    cards.refits.show(
      "The latest first",
      eventTable("Refits", refits, status.last, { withSymbols: true }),
    );
    cards.counts.show(
      "Ticks by what became of them, and incidents",
      parts.countTable(totals.counts ?? {}),
    );
  }
}

async function fetchStored(status) {
  const [today, gaps, refits, replay] = await Promise.all([
    overview(),
    newest("events", MOST_LISTED, { kind: OF_GAPS }),
    newest("events", MOST_LISTED, { kind: OF_REFITS }),
    status.source === "replay" ? get("dashboard/verdicts") : null,
  ]);
  return { today, gaps, refits, replay };
}

function verdictNote({ verdicts, symbols }) {
  const which =
    verdicts.length < symbols
      ? `The ${verdicts.length} worst of ${format.count(symbols)} symbols`
      : "The worst first";
  return `${which}. Rest the pointer on a grade for its reasons, or read them in report.html.`;
}

function missingNote(replay) {
  const reasons = Object.entries(replay?.missing_reasons ?? {}).map(
    ([why, bars]) => `${format.count(bars)} ${format.words(why)}`,
  );
  return `On the last trading day${reasons.length ? `. In the whole replay: ${reasons.join(", ")}` : ""}`;
}
