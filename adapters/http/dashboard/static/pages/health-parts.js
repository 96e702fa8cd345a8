// The tiles and tables of the page of health.

import * as format from "../core/format.js";
import { areTooMany } from "../core/risk.js";
import { clock, date } from "../core/time.js";
import { el } from "../ui/dom.js";
import { alarming, pill, statePill, symbolLink, tile, withMeter } from "../ui/parts.js";
import { table } from "../ui/table.js";

const GRADES = new Map([
  ["calibrated", "good"],
  ["slightly off", "warn"],
  ["not calibrated", "bad"],
]);
const ZEROS = [
  ["volume", "Bars with no trade"],
  ["return", "Bars with no move"],
];
/** Over millions of bars any excess is significant, so it must also be this large. */
const NOTABLE_EXCESS = 1.2;

export function serviceTiles({ ok, state, last, interval, status }) {
  const { symbols = {}, memory, disk, ...service } = status ?? {};
  const word = state === "running" ? (ok ? "Sound" : "In trouble") : "Not running";
  const usage = (label, of) =>
    of &&
    tile(
      label,
      format.bytes(of.used),
      of.bound ? `of ${format.bytes(of.bound)}` : "no bound is set",
    );
  return [
    tile("Service", el("span", { class: ok ? "up" : "down" }, word), state),
    tile("Last bar", clock(last), `bars of ${interval}`),
    tile("Delay", format.duration(service.publish_delay), "of the last forecasts"),
    tile(
      "Symbols",
      format.count(symbols.all),
      `${format.count(symbols.warming_up)} warming up, ${format.count(symbols.missing)} out`,
    ),
    tile(
      "Forecasts",
      format.count(service.forecasts),
      `${format.count(service.refits_waiting)} refits waiting`,
    ),
    usage("Memory", memory),
    usage("Disk", disk),
  ];
}

export function replayTiles(
  { first, last, interval, session },
  { symbols, counts, missing_reasons },
) {
  const missing = Object.values(missing_reasons).reduce((sum, bars) => sum + bars, 0);
  return [
    tile("Replay from", date(first), `until ${date(last)}`),
    tile("Symbols", format.count(symbols), `session ${session}`),
    tile("Ticks used", format.count(counts.used ?? 0), `in bars of ${interval}`),
    tile("Missing bars", format.count(missing), "in the whole replay"),
  ];
}

export function noteList(notes) {
  const item = ({ text, isTrouble }) =>
    el("li", {}, isTrouble ? pill("trouble", "bad") : pill("warning", "warn"), " ", text);
  return el("ul", { class: "notes" }, notes.map(item));
}

export function feedTable(feeds, isRunning) {
  const state = (feed) =>
    feed.trouble ? [pill("out", "bad"), ` ${feed.trouble}`] : pill("sound", "good");
  const columns = [
    { title: "Address", kind: "name", cell: (feed) => feed.address },
    { title: "State", kind: "prose", cell: (feed) => (isRunning ? state(feed) : pill("unknown")) },
    { title: "Messages", cell: (feed) => format.count(feed.messages) },
    { title: "Silent for", cell: (feed) => format.duration(feed.silent_for) },
    {
      title: "Lag",
      hint: "How far its stamps are behind their arrival",
      cell: (feed) => format.duration(feed.lag),
    },
  ];
  return table("Feeds", columns, feeds);
}

/** The breaches of each VaR over the whole history, and the shares of zeros in recent bars. */
export function calibrationTable(breaches, shares) {
  const ofRisk = Object.entries(breaches).map(([figure, { bars, breaches: seen }]) => {
    const { name, level } = riskFigure(figure);
    const isOff = seen > NOTABLE_EXCESS * level * bars && areTooMany(seen, bars, level);
    return {
      name: `Breaches of the ${name}`,
      forecast: level,
      seen: seen / bars,
      bars: format.count(bars),
      isOff,
    };
  });
  const ofZeros = ZEROS.filter(([target]) => `${target}_zeros_forecast` in shares).map(
    ([target, name]) => {
      return {
        name,
        forecast: shares[`${target}_zeros_forecast`],
        seen: shares[`${target}_zeros_observed`],
        bars: "recent",
      };
    },
  );
  const columns = [
    { title: "Share of", kind: "text", cell: (row) => row.name },
    { title: "Forecast", cell: (row) => format.percent(row.forecast, 2) },
    { title: "Seen", cell: (row) => alarming(format.percent(row.seen, 2), row.isOff) },
    { title: "Bars", cell: (row) => row.bars },
  ];
  return table("Calibration", columns, [...ofRisk, ...ofZeros], {
    ifEmpty: "No forecast has had its outcome yet.",
  });
}

/** A service keeps count over its whole life. Of a replay, the last day is judged. */
export function suspectTable(service, { rows, level }) {
  const ofTheDay = () =>
    rows
      .filter((row) => areTooMany(row.day_breaches, row.day_judged, level))
      .map((row) => ({
        symbol: row.symbol,
        name: `${format.level(level)} VaR, long, last day`,
        breaches: row.day_breaches,
        expected: level * row.day_judged,
      }));
  const suspects =
    service?.most_breached.map((row) => ({ ...row, ...riskFigure(row.figure) })) ?? ofTheDay();
  const columns = [
    { title: "Symbol", kind: "name", cell: (row) => symbolLink(row.symbol) },
    { title: "Figure", kind: "text", cell: (row) => row.name },
    { title: "Breaches", cell: (row) => format.count(row.breaches) },
    { title: "Expected", cell: (row) => format.amount(row.expected) },
  ];
  return table("Most breached", columns, suspects);
}

export function missingTable(rows, most) {
  const share = (row) => row.day_missing / row.day_bars;
  const columns = [
    { title: "Symbol", kind: "name", cell: (row) => symbolLink(row.symbol) },
    { title: "Now", kind: "text", cell: (row) => statePill(row.state) },
    { title: "Missing", cell: (row) => format.count(row.day_missing) },
    {
      title: "Of its bars",
      cell: (row) => withMeter(format.percent(share(row), 1), share(row), "zero"),
    },
  ];
  const worst = rows.filter((row) => row.day_missing).sort((a, b) => b.day_missing - a.day_missing);
  return table("Missing bars", columns, worst.slice(0, most));
}

export function verdictGrid(verdicts) {
  const titles = new Set(verdicts.flatMap((row) => row.verdict.map((finding) => finding.forecast)));
  const gradeOf = (title) => (row) => {
    const finding = row.verdict.find((each) => each.forecast === title);
    return finding
      ? el("span", { title: finding.text }, pill(finding.grade, GRADES.get(finding.grade)))
      : format.DASH;
  };
  const columns = [
    { title: "Symbol", kind: "name", cell: (row) => symbolLink(row.symbol) },
    ...[...titles].map((title) => ({ title, kind: "text", cell: gradeOf(title) })),
  ];
  return table("Verdicts", columns, verdicts);
}

export function countTable(counts) {
  const columns = [
    { title: "Counter", kind: "text", cell: ([name]) => format.words(name) },
    { title: "Count", cell: ([, number]) => format.count(number) },
  ];
  return table(
    "Counters",
    columns,
    Object.entries(counts)
      .filter(([, number]) => number)
      .sort((a, b) => b[1] - a[1]),
  );
}

/** Of a key such as "return_short_var_01". */
function riskFigure(key) {
  const level = Number(`0.${key.split("_").at(-1)}`);
  return {
    level,
    name: `${format.level(level)} VaR, ${key.includes("_short_") ? "short" : "long"}`,
  };
}
