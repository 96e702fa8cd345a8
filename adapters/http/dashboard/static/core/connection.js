// The stream of server-sent events. It brings the status each second, and word of new rows.

import { address, get } from "./api.js";

const MILLISECONDS_OF_SILENCE = 4000;
const MILLISECONDS_BETWEEN_TRIES = 1500;
const UNAUTHORIZED = 401;

export class Connection {
  /** The latest status, which outlasts the connection. */
  status = null;
  isOpen = false;
  /** When it was lost, in epoch milliseconds. It is null while the first attempt lasts. */
  lostAt = null;
  needsToken = false;
  /** It grows whenever there may be new rows. */
  version = 0;

  #listeners;
  #source = null;
  #timer = 0;

  constructor(listeners) {
    this.#listeners = listeners;
  }

  start() {
    // A browser allows six connections to a server, which tabs in the background must not use up.
    document.addEventListener("visibilitychange", () => this.#reopen());
    this.#reopen();
  }

  #reopen() {
    this.#close();
    if (document.hidden) return;
    this.#source = new EventSource(address("stream", { kinds: "update,health" }));
    this.#source.addEventListener("health", (event) => this.#take(JSON.parse(event.data)));
    this.#source.addEventListener("update", (event) => this.#takeUpdate(JSON.parse(event.data)));
    this.#source.addEventListener("error", () => this.#lose());
    this.#expectMore();
  }

  #close() {
    clearTimeout(this.#timer);
    this.#source?.close();
    this.isOpen = false;
    this.#listeners.onChange();
  }

  #take(status) {
    const mayHaveNewRows = !this.isOpen || settingsOf(status) !== settingsOf(this.status);
    Object.assign(this, { status, isOpen: true, lostAt: null, needsToken: false });
    this.#expectMore();
    this.#listeners.onStatus();
    this.#listeners.onChange();
    if (mayHaveNewRows) this.#takeRows();
  }

  /** It comes up to a second before the status that has the same `last`. */
  #takeUpdate({ last }) {
    if (!this.isOpen) return;
    this.status = { ...this.status, last };
    this.#takeRows();
  }

  #takeRows() {
    this.version += 1;
    this.#listeners.onRows();
  }

  /** A server that hangs, or a cable that is pulled, gives no error. */
  #expectMore() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(), MILLISECONDS_OF_SILENCE);
  }

  #lose() {
    const wasRefused = this.#source.readyState === EventSource.CLOSED;
    this.lostAt ??= Date.now();
    this.#close();
    this.#timer = setTimeout(() => this.#reopen(), MILLISECONDS_BETWEEN_TRIES);
    if (wasRefused) this.#askWhy();
  }

  /** An EventSource does not tell why it was refused. */
  async #askWhy() {
    const error = await get("status").then(
      () => null,
      (error) => error,
    );
    this.needsToken = error?.status === UNAUTHORIZED;
    this.#listeners.onChange();
  }
}

/** What the pages are laid out by. A reload changes it, and so does the end of a replay. */
function settingsOf({ source, zone, risk_levels, horizons, portfolios }) {
  return JSON.stringify([source, zone, risk_levels, horizons, portfolios]);
}
