// One stream of server-sent events brings everything that the open page shows.

const SILENT_FOR_MS = 10_000; // the server speaks every two seconds
const RETRY_MS = 2000;

export class Live {
  /** The latest of each view by name, and `status`. A view that does not exist is {detail: "why"}. */
  views = {};
  /** Whether the views are those of the current subscription. */
  current = false;
  lost = false;

  #query;
  #source;
  #watchdog;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    // A browser allows six connections to a server, so tabs that nobody is looking at give theirs up.
    document.addEventListener("visibilitychange", () => (document.hidden ? this.#close() : this.#open()));
  }

  subscribe(query) {
    this.#query = query;
    this.current = false;
    this.#open();
  }

  #open() {
    this.#close();
    const round = {};
    this.#source = new EventSource(`api/events?${this.#query}`);
    for (const name of this.#query.getAll("view")) {
      this.#source.addEventListener(name, (event) => (round[name] = JSON.parse(event.data)));
    }
    // `status` ends each round, so that a page never shows views of different moments together.
    this.#source.addEventListener("status", (event) => {
      this.views = { ...round, status: JSON.parse(event.data) };
      this.current = true;
      this.lost = false;
      this.#after(SILENT_FOR_MS, () => this.#lose());
      this.#onChange();
    });
    this.#source.onerror = () => this.#lose();
    this.#after(SILENT_FOR_MS, () => this.#lose());
  }

  #lose() {
    this.#close();
    this.lost = true;
    this.#after(RETRY_MS, () => this.#open());
    this.#onChange();
  }

  #close() {
    this.#source?.close();
    clearTimeout(this.#watchdog);
  }

  #after(milliseconds, action) {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(action, milliseconds);
  }
}
