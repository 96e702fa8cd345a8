// Runs a job when asked, but never twice at once, and with a rest between two runs.
// So a fast replay or a slow server makes fewer refreshes, and never a queue of them.

export class Pacer {
  #job;
  #rest;
  #isWanted = false;
  #isUrgent = false;
  #isRunning = false;
  #restTimer = null;

  constructor(job, restInMilliseconds) {
    this.#job = job;
    this.#rest = restInMilliseconds;
  }

  soon() {
    this.#isWanted = true;
    this.#runIfDue();
  }

  /** Without the rest, since the user is waiting. */
  now() {
    this.#isUrgent = true;
    this.soon();
  }

  async #runIfDue() {
    const isResting = this.#restTimer !== null && !this.#isUrgent;
    if (!this.#isWanted || this.#isRunning || isResting) return;
    clearTimeout(this.#restTimer);
    this.#isWanted = false;
    this.#isUrgent = false;
    this.#isRunning = true;
    try {
      await this.#job();
    } finally {
      this.#isRunning = false;
      this.#restTimer = setTimeout(() => this.#wake(), this.#rest);
      this.#runIfDue();
    }
  }

  #wake() {
    this.#restTimer = null;
    this.#runIfDue();
  }
}
