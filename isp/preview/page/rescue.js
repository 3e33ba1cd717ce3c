// Tuning that no file holds is kept in the browser, and offered back if isp stops.

class Rescue {
  #kept = new Map(); // by the source's name; it stands in where the browser stores nothing
  #state = null;
  #restoring = false;

  constructor(link) {
    $("download").onclick = () => {
      const href = URL.createObjectURL(new Blob([this.#state.yaml], { type: "application/yaml" }));
      make("a", { href, download: "tuning.yaml" }).click();
    };
    $("restore").onclick = () => {
      this.#restoring = true;
      link.command({ type: "restore", ...this.#read().tuning });
    };
    $("discard").onclick = () => {
      this.#write(null);
      this.update(this.#state);
    };
  }

  update(state) {
    const isRestored = this.#restoring && state.revision !== this.#state.revision;
    this.#state = state;
    const kept = this.#read();
    const isOffered = kept && kept.run !== state.run && kept.yaml !== state.yaml && !isRestored;
    if (isOffered) {
      const names = Object.keys(kept.tuning.set).slice(0, 8).join(", ");
      return this.#show("Take up your earlier tuning?", `It was not saved when isp stopped: ${names}`, "restore", "discard");
    }
    this.#restoring = false;
    this.#write(state.unsaved && { run: state.run, tuning: state.unsaved, yaml: state.yaml });
    $("rescue").hidden = true;
  }

  stopped(state) {
    const title = "isp has stopped, or is out of reach";
    if (!state?.unsaved) return this.#show(title, "This page goes on by itself once isp is back.");
    this.#show(title, "Your tuning is kept here, and is offered back once isp runs again.", "download");
  }

  #show(title, text, ...buttons) {
    write($("rescue").querySelector("h2"), title);
    write($("rescue").querySelector("p"), text);
    for (const button of $("rescue").querySelectorAll("button")) button.hidden = !buttons.includes(button.id);
    $("rescue").hidden = false;
  }

  #read() {
    try {
      return JSON.parse(localStorage.getItem(this.#state.name));
    } catch {
      return this.#kept.get(this.#state.name);
    }
  }

  #write(kept) {
    const { name } = this.#state;
    try {
      if (kept) localStorage.setItem(name, JSON.stringify(kept));
      else localStorage.removeItem(name);
    } catch {
      this.#kept.set(name, kept);
    }
  }
}
