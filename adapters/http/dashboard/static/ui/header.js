// The top of every page: where to go, and whether what is shown can be trusted.

import { duration } from "../core/format.js";
import { addressOf } from "../core/route.js";
import { clock, date, dateAndClock, zoneName } from "../core/time.js";
import { el, patch } from "./dom.js";
import { pill } from "./parts.js";

const BARS_OF_PATIENCE = 1.5;
const SECONDS_OF_GRACE = 5;
const MOST_CAUSES = 3;

export function showNavigation(route, status) {
  const pages = [
    ["", "Symbols"],
    ["portfolio", "Portfolios"],
    ["health", "Health"],
  ];
  const hasPortfolios = status?.portfolios?.length > 0 || route.page === "portfolio";
  const current = route.page === "symbol" ? "" : route.page;
  const links = pages
    .filter(([page]) => page !== "portfolio" || hasPortfolios)
    .map(([page, text]) =>
      el("a", { href: addressOf(page), "aria-current": page === current && "page" }, text),
    );
  patch(document.getElementById("navigation"), links);
}

/** `failure` says why the page could not be refreshed, if it could not. */
export function showCondition(connection, failure, page) {
  const { label, tone, notice, isStale = false } = conditionOf(connection, failure, page);
  patch(document.getElementById("pulse"), lastBar(connection.status), pill(label, tone));
  patch(document.getElementById("notice"), notice && el("div", { class: tone }, notice));
  document.body.classList.toggle("stale", isStale);
  document.title = `${notice ? `(${label}) ` : ""}${page.title} · zerocast`;
}

/** The first that holds, from the worst to the best. */
function conditionOf(connection, failure, page) {
  const { status } = connection;
  const asOf = status?.last ? ` What is shown ends at ${dateAndClock(status.last)}.` : "";
  const stale = (label, notice) => ({ label, notice: notice + asOf, tone: "bad", isStale: true });

  if (connection.needsToken) {
    return stale(
      "Locked",
      "The server wants its token. Open this page once with ?token=… in its address.",
    );
  }
  if (connection.lostAt) {
    return stale(
      "Offline",
      `No connection to the server since ${clock(connection.lostAt)}. Trying again.`,
    );
  }
  if (!connection.isOpen) return { label: "Connecting", tone: "", isStale: Boolean(status) };
  if (failure) return stale("Stale", `This page could not be refreshed: ${failure}.`);
  if (status.source === "replay" && status.ok) return { label: "Replay", tone: "" };
  if (status.source !== "replay" && status.state !== "running")
    return stale("Stale", causesOf(status));
  const feeds = status.status?.feeds ?? [];
  if (feeds.length && feeds.every((feed) => feed.trouble)) {
    // Forecasts go on without data, and grow old. What the page of health says is still new.
    return { label: "Outage", tone: "bad", notice: causesOf(status), isStale: !page.followsStatus };
  }
  if (!status.ok) return { label: "Trouble", tone: "warn", notice: causesOf(status) };

  // No fault is known, so the market may just be closed.
  const waited = status.status.last_bar_age;
  if (waited > BARS_OF_PATIENCE * status.interval_seconds + SECONDS_OF_GRACE) {
    const notice = "The market is closed, or the feed is silent.";
    return { label: `No bar for ${duration(waited)}`, tone: "warn", notice: notice + asOf };
  }
  return { label: "Live", tone: "good" };
}

function causesOf({ causes }) {
  const text = causes.slice(0, MOST_CAUSES).join("; ");
  const more = causes.length > MOST_CAUSES ? `; and ${causes.length - MOST_CAUSES} more` : "";
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${more}.`;
}

function lastBar(status) {
  if (!status?.last) return el("span");
  return el(
    "span",
    { title: "The end of the last closed bar" },
    el("span", { class: "roomy" }, `${date(status.last)}, `),
    el("time", { datetime: status.last }, clock(status.last)),
    el("span", { class: "roomy" }, ` ${zoneName()}`),
  );
}
