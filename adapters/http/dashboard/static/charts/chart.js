// A card with a chart, which Plotly draws.
//
// Plotly reads some markup in its texts. So a chart is given figures and times, and never a name.

import { ApiError } from "../core/api.js";
import { colour } from "../core/theme.js";
import { el, patch } from "../ui/dom.js";
import { Card, empty } from "../ui/parts.js";

const CONFIGURATION = { displayModeBar: false, doubleClick: false, showTips: false };
const HEIGHT = 220;
let loading = null;

/** Plotly is large, so it is loaded only by a page that has charts. */
export function loadCharts() {
  loading ??= new Promise((resolve, reject) => {
    const script = el("script", { src: "dashboard/plotly.js" });
    script.addEventListener("load", resolve);
    script.addEventListener("error", () => {
      loading = null;
      reject(new ApiError("the server gave no answer for the charts"));
    });
    document.head.append(script);
  });
  return loading;
}

export class ChartCard extends Card {
  #plot = el("div", { class: "chart", role: "img", style: `height: ${HEIGHT}px` });
  #nothing = el("div");
  #resizing = new ResizeObserver(() => this.#draw());
  #listening = new AbortController();
  #figureOf = null;
  #drawn = "";

  constructor(title, width) {
    super(title, width);
    this.body.append(this.#plot, this.#nothing);
    this.#resizing.observe(this.body);
    addEventListener("themechange", () => this.#draw(), { signal: this.#listening.signal });
  }

  /** `figureOf(width)` gives Plotly's `data` and `layout`. A new width or theme calls it again. */
  plot(note, figureOf) {
    this.describe(note);
    this.#plot.setAttribute("aria-label", `${this.title}. ${note}`);
    this.#set(figureOf, null);
    this.#draw();
  }

  explain(whyThereIsNone) {
    this.describe("");
    this.#set(null, empty(whyThereIsNone));
  }

  close() {
    this.#figureOf = null;
    this.#resizing.disconnect();
    this.#listening.abort();
    globalThis.Plotly?.purge(this.#plot);
  }

  #set(figureOf, instead) {
    this.#figureOf = figureOf;
    this.#plot.hidden = !figureOf;
    patch(this.#nothing, instead);
  }

  #draw() {
    const width = this.body.clientWidth;
    if (!this.#figureOf || !width) return;
    const { data, layout } = this.#figureOf(width);
    const figure = { data, layout: styled(layout, width), config: CONFIGURATION };
    // Drawing costs far more than this comparison, and some charts seldom change.
    const text = JSON.stringify(figure);
    if (text !== this.#drawn) Plotly.react(this.#plot, figure);
    this.#drawn = text;
  }
}

function styled({ xaxis, yaxis, ...rest }, width) {
  const axis = {
    fixedrange: true,
    gridcolor: colour("rule"),
    zeroline: false,
    ticklabelstandoff: 4,
    type: "linear",
  };
  const spike = {
    showspikes: true,
    spikemode: "across",
    spikedash: "solid",
    spikethickness: -2,
    spikecolor: colour("muted"),
  };
  return {
    width,
    height: HEIGHT,
    margin: { l: 58, r: 10, t: 8, b: 24 },
    paper_bgcolor: "transparent",
    plot_bgcolor: colour("surface"),
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    showlegend: false,
    dragmode: false,
    hovermode: "x",
    hoverlabel: {
      bgcolor: colour("surface"),
      bordercolor: colour("muted"),
      font: { color: colour("ink"), size: 12 },
      align: "left",
    },
    xaxis: { ...axis, ...spike, showgrid: false, tickangle: 0, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...rest,
  };
}
