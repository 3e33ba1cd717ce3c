// A shoot's thumbnails. Only those in sight are asked for, one at a time.

class Strip {
  #link;
  #shots = []; // each has a button, a canvas, and the version of its settings: wanted and drawn
  #inSight = new Set();
  #marked = new Set();
  #asked = null;
  #index = 0;
  #observer = new IntersectionObserver((entries) => this.#sight(entries), { root: $("shots"), rootMargin: "0px 300px" });

  constructor(link) {
    this.#link = link;
    $("mark-all").onclick = () => this.#mark(this.#marked.size ? [] : this.#shots.keys());
    $("copy").onclick = () => {
      link.command({ type: "copy", to: runs([...this.#marked]) });
      this.#mark([]);
    };
    $("shots").addEventListener("wheel", (event) => ($("shots").scrollLeft += event.deltaY), { passive: true });
  }

  list({ names, versions }) {
    if (names) this.#build(names);
    versions.forEach((version, index) => {
      this.#shots[index].version = version;
      this.#shots[index].button.classList.toggle("tuned", version !== null);
    });
    this.#ask();
  }

  update([index, count]) {
    $("strip").hidden = count < 2;
    const shot = this.#shots[index];
    if (!shot || shot.button.ariaCurrent === "true") return;
    this.#shots[this.#index].button.ariaCurrent = false;
    this.#index = index;
    shot.button.ariaCurrent = true;
    shot.button.scrollIntoView({ inline: "nearest", block: "nearest" });
    this.#mark(this.#marked);
    this.#ask();
  }

  /** The open picture's thumbnail follows the screen. */
  follow(bitmap) {
    const shot = this.#shots[this.#index];
    if (shot) this.#draw(shot, bitmap, shot.version);
  }

  async receive({ index, image, error }) {
    const [shot, { version }] = [this.#shots[index], this.#asked];
    const picture = image && make("img", { src: image });
    await picture?.decode();
    shot.drawn = version;
    shot.button.classList.toggle("failed", !picture);
    if (picture) this.#draw(shot, picture, version);
    else shot.button.title = error;
    this.#asked = null;
    this.#ask();
  }

  #draw(shot, picture, version) {
    const { canvas } = shot;
    canvas.width = Math.max(Math.round((canvas.height * picture.width) / picture.height), 1);
    const context = Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" });
    context.drawImage(picture, 0, 0, canvas.width, canvas.height);
    shot.drawn = shot.button.dataset.drawn = version;
  }

  #build(names) {
    this.#observer.disconnect();
    this.#inSight.clear();
    [this.#asked, this.#index] = [null, 0];
    this.#shots = names.map((name, index) => {
      const canvas = make("canvas", { width: 1, height: 128 });
      const title = `${name}\nCtrl-click or Shift-click marks pictures to copy the settings to`;
      const button = make("button", { className: "shot", title, onclick: (event) => this.#click(index, event) },
        canvas, make("span", {}, name));
      button.dataset.index = index;
      this.#observer.observe(button);
      return { button, canvas, version: null, drawn: undefined };
    });
    $("shots").replaceChildren(...this.#shots.map(({ button }) => button));
    this.#mark([]);
  }

  #click(index, { ctrlKey, metaKey, shiftKey }) {
    const [first, last] = [Math.min(index, this.#index), Math.max(index, this.#index)];
    const others = [...this.#marked].filter((each) => each !== index);
    if (shiftKey) this.#mark([...this.#shots.keys()].slice(first, last + 1));
    else if (ctrlKey || metaKey) this.#mark(this.#marked.has(index) ? others : [...others, index]);
    else this.#link.command({ type: "show", index }, "picture");
  }

  #mark(indexes) {
    this.#marked = new Set([...indexes].filter((index) => index !== this.#index));
    this.#shots.forEach(({ button }, index) => press(button, this.#marked.has(index)));
    const count = this.#marked.size;
    $("copy").disabled = !count;
    write($("copy"), count ? `Copy settings to ${count}` : "Copy settings");
    write($("mark-all"), count ? "Mark none" : "Mark all");
  }

  #sight(entries) {
    for (const { target, isIntersecting } of entries) this.#inSight[isIntersecting ? "add" : "delete"](Number(target.dataset.index));
    this.#ask();
  }

  #ask() {
    // The open picture is not developed a second time for each move of a slider.
    const isStale = (index, { drawn, version } = this.#shots[index]) =>
      drawn === undefined || (drawn !== version && index !== this.#index);
    const index = [...this.#inSight].find((each) => isStale(each));
    if (this.#asked || index === undefined) return;
    this.#asked = { version: this.#shots[index].version };
    this.#link.tell({ type: "thumbnail", index });
  }
}

/** Numbers as pairs of a first and a last, so that thousands fit in one message. */
function runs(numbers) {
  const pairs = [];
  for (const number of numbers.sort((a, b) => a - b)) {
    if (pairs.at(-1)?.[1] === number - 1) pairs.at(-1)[1] = number;
    else pairs.push([number, number]);
  }
  return pairs;
}
