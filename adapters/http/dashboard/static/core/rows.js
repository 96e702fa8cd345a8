// The last rows of a table that grows. Only those that are new are fetched again.

import { newest } from "./api.js";

export class LastRows {
  #table;
  #question = "";
  #rows = [];

  constructor(table) {
    this.#table = table;
  }

  /** The last `limit` rows that match, oldest first. */
  async fetch(limit, parameters) {
    const question = JSON.stringify([limit, parameters]);
    const known = question === this.#question ? this.#rows : [];
    // The last known row is asked for again. If it is gone, the folder now holds another history.
    const start = known.at(-1)?.start;
    const fresh = (await newest(this.#table, limit, { ...parameters, start })).reverse();
    if (start && fresh[0]?.start !== start && fresh.length < limit) {
      this.#question = "";
      return this.fetch(limit, parameters);
    }
    this.#question = question;
    this.#rows = known.slice(0, -1).concat(fresh).slice(-limit);
    return this.#rows;
  }
}
