// Shows the page that the address names, and keeps it up to date.
//
// A page is a class. Its constructor takes the name in the address, if there is one. It has a
// `title`, the `elements` that it fills, and `refresh({status, view, version})`, which fetches and
// draws. It may also have `redraw({view})`, for a new view of the figures that it already has,
// `close()`, and `followsStatus`, to be refreshed with each status as well as with new rows.

import { Connection } from "./core/connection.js";
import { Pacer } from "./core/pacer.js";
import { currentRoute } from "./core/route.js";
import { setUpTheme } from "./core/theme.js";
import { useZone } from "./core/time.js";
import { HealthPage } from "./pages/health.js";
import { OverviewPage } from "./pages/overview.js";
import { PortfolioPage } from "./pages/portfolio.js";
import { SymbolPage } from "./pages/symbol.js";
import { showCondition, showNavigation } from "./ui/header.js";

const PAGES = new Map([
  ["symbol", SymbolPage],
  ["portfolio", PortfolioPage],
  ["health", HealthPage],
]);
const MILLISECONDS_BETWEEN_REFRESHES = 800;

const main = document.getElementById("page");
const pacer = new Pacer(refresh, MILLISECONDS_BETWEEN_REFRESHES);
const connection = new Connection({ onStatus, onRows: () => pacer.soon(), onChange: showHeader });
let route = null;
let page = null;
let failure = "";

function onStatus() {
  useZone(connection.status.zone);
  if (failure || page.followsStatus) pacer.soon();
}

function showHeader() {
  showNavigation(route, connection.status);
  showCondition(connection, failure, page);
}

async function refresh() {
  const { isOpen, status, version } = connection;
  // The status of a folder that cannot be read has only the cause, which the header shows.
  if (!isOpen || !status.risk_levels) return;
  try {
    await page.refresh({ status, view: route.view, version });
    failure = "";
  } catch (error) {
    failure = error.message;
    if (!error.isFromTheServer) throw error;
  } finally {
    showHeader();
  }
}

function navigate() {
  const before = route;
  route = currentRoute();
  if (route.page !== before?.page || route.name !== before?.name) {
    openPage(Boolean(before));
  } else if (page.redraw && connection.status) {
    page.redraw({ view: route.view });
    return;
  }
  showHeader();
  pacer.now();
}

function openPage(takesFocus) {
  page?.close?.();
  const Page = PAGES.get(route.page) ?? OverviewPage;
  page = new Page(route.name);
  main.replaceChildren(...page.elements);
  failure = "";
  scrollTo(0, 0);
  if (takesFocus) main.focus({ preventScroll: true });
}

setUpTheme(document.getElementById("theme"));
document.getElementById("skip").addEventListener("click", () => main.focus());
addEventListener("hashchange", navigate);
navigate();
connection.start();
