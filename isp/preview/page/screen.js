// The picture, with zoom, pan and the split. Lengths are in the device's own pixels.

const MAX_SIDE = 4096;
const MAX_ZOOM = 32;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

class Screen {
  look = { width: 0, height: 0, zoom: null, x: 0.5, y: 0.5, node: null, compare: false, clipping: false, framing: false };
  picture = null;
  #whole = null; // the last picture of everything, shown around a part until the next one comes
  #split = 0.5;
  #canvas = $("screen");
  #context = this.#canvas.getContext("2d", { alpha: false });
  #pointers = new Map();
  #travel = 0;
  #aim = [0.5, 0.5]; // where the keyboard points, in shares of the screen
  #onLook;
  #onClick;
  onDraw = () => {};

  constructor(onLook, onClick) {
    this.#onLook = onLook;
    this.#onClick = onClick;
    const canvas = this.#canvas;
    new ResizeObserver(([entry]) => this.#resize(entry)).observe(canvas);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const notches = event.deltaY / (event.deltaMode ? 3 : 100);
      this.zoomTo(this.scale * 1.25 ** -(notches * (event.ctrlKey ? 4 : 1)), this.#place(event));
    }, { passive: false });
    canvas.ondblclick = (event) => this.toggleZoom(this.#place(event));
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, this.#place(event));
      this.#travel = 0;
    };
    canvas.onpointermove = (event) => this.#drag(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onclick = (event) => this.#travel <= 8 && this.#click(this.#place(event));
    const divider = $("divider");
    divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
    divider.onpointermove = (event) => {
      if (divider.hasPointerCapture(event.pointerId)) this.#divide(this.#place(event)[0] / this.look.width);
    };
  }

  get #size() {
    return this.picture?.size ?? [1, 1];
  }

  get #fit() {
    return Math.min(this.look.width / this.#size[0], this.look.height / this.#size[1]);
  }

  get scale() {
    return this.look.zoom ?? this.#fit;
  }

  /** Where the picture lies on the stage, in the page's own pixels. */
  get bounds() {
    const { left, top, across, down } = this.#frame();
    const { offsetLeft, offsetTop, offsetWidth } = this.#canvas;
    const ratio = offsetWidth / this.look.width;
    return { left: offsetLeft + left * ratio, top: offsetTop + top * ratio, width: across * ratio, height: down * ratio };
  }

  change(changes) {
    const look = Object.assign(this.look, changes);
    const reach = (screen, side) => Math.min(screen / this.scale / side, 1) / 2;
    const [across, down] = [reach(look.width, this.#size[0]), reach(look.height, this.#size[1])];
    look.x = clamp(look.x, across, 1 - across);
    look.y = clamp(look.y, down, 1 - down);
    this.#draw();
    this.#onLook(look);
  }

  /** Keep the point of the picture that is at `place`, or else in the middle, where it is. */
  zoomTo(scale, place) {
    if (!this.picture) return;
    const zoom = clamp(scale, Math.min(this.#fit, 1), MAX_ZOOM);
    if (zoom === this.#fit && zoom < 1) return this.change({ zoom: null });
    if (!place) return this.change({ zoom });
    const [x, y] = this.#shares(place);
    this.change({
      zoom,
      x: x - (place[0] - this.look.width / 2) / zoom / this.#size[0],
      y: y - (place[1] - this.look.height / 2) / zoom / this.#size[1],
    });
  }

  toggleZoom(place) {
    if (this.look.zoom) this.change({ zoom: null });
    else this.zoomTo(1, place);
  }

  /** These three move by shares of the screen. */
  pan(x, y) {
    const { across, down } = this.#frame();
    this.change({ x: this.look.x + (x * this.look.width) / across, y: this.look.y + (y * this.look.height) / down });
  }

  moveDivider(x) {
    this.#divide(this.#split + x);
  }

  moveAim(x, y) {
    this.#aim = [clamp(this.#aim[0] + x, 0, 1), clamp(this.#aim[1] + y, 0, 1)];
    Object.assign($("aim").style, { left: `${100 * this.#aim[0]}%`, top: `${100 * this.#aim[1]}%` });
    $("aim").hidden = false;
  }

  clickAim() {
    this.#click([this.#aim[0] * this.look.width, this.#aim[1] * this.look.height]);
  }

  #click(place) {
    const shares = this.#shares(place);
    if (this.picture && shares.every((share) => share >= 0 && share <= 1)) this.#onClick(...shares);
  }

  #divide(share) {
    this.#split = clamp(share, 0.01, 0.99);
    this.#draw();
  }

  show(picture) {
    const earlier = new Set([this.picture, this.#whole]);
    this.picture = picture;
    if (picture.layers[0].box.join() === "0,0,1,1") this.#whole = picture;
    for (const each of earlier) {
      if (each && each !== this.#whole) each.layers.forEach((layer) => layer.bitmap.close());
    }
    this.#draw();
  }

  #resize({ contentRect, devicePixelContentBoxSize: [snapped] = [] }) {
    const ratio = Math.min(devicePixelRatio, MAX_SIDE / Math.max(contentRect.width, contentRect.height));
    // At a fractional ratio only the browser knows which way it has rounded.
    const pixels = (length, known) => Math.max(Math.abs(known - length) < 1 ? known : Math.round(length), 1);
    const width = (this.#canvas.width = Math.min(pixels(contentRect.width * ratio, snapped?.inlineSize), MAX_SIDE));
    const height = (this.#canvas.height = Math.min(pixels(contentRect.height * ratio, snapped?.blockSize), MAX_SIDE));
    this.change({ width, height });
  }

  #place(event) {
    const bounds = this.#canvas.getBoundingClientRect();
    const ratio = this.look.width / bounds.width;
    return [(event.clientX - bounds.left) * ratio, (event.clientY - bounds.top) * ratio];
  }

  /** Where the whole picture lies. Its corner is on a pixel, so that 1:1 blends nothing. */
  #frame() {
    const { width, height, x, y } = this.look;
    const [across, down] = this.#size.map((side) => side * this.scale);
    const corner = (screen, length, middle) =>
      Math.round(length <= screen ? (screen - length) / 2 : clamp(screen / 2 - middle * length, screen - length, 0));
    return { left: corner(width, across, x), top: corner(height, down, y), across, down };
  }

  #shares(place) {
    const { left, top, across, down } = this.#frame();
    return [(place[0] - left) / across, (place[1] - top) / down];
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const now = this.#place(event);
    this.#pointers.set(event.pointerId, now);
    this.#travel += Math.hypot(now[0] - before[0], now[1] - before[1]);
    const other = [...this.#pointers.values()].find((place) => place !== now);
    if (other) {
      const gap = (place) => Math.hypot(place[0] - other[0], place[1] - other[1]) || 1;
      this.zoomTo((this.scale * gap(now)) / gap(before), other);
    } else if (this.look.zoom) {
      const { across, down } = this.#frame();
      this.change({ x: this.look.x - (now[0] - before[0]) / across, y: this.look.y - (now[1] - before[1]) / down });
    }
  }

  #draw() {
    const context = this.#context;
    const { width, height } = this.look;
    context.fillStyle = "#0e0e0e";
    context.fillRect(0, 0, width, height);
    if (!this.picture) return;
    context.imageSmoothingEnabled = this.look.zoom === null || this.scale < 2;
    const [after, before] = this.picture.layers;
    if (this.#whole && !this.#covers(after)) this.#paint(this.#whole.layers[0]);
    this.#paint(after);
    if (before) {
      context.save();
      context.beginPath();
      context.rect(0, 0, Math.round(width * this.#split), height);
      context.clip();
      this.#paint(before);
      context.restore();
      $("divider").style.left = `${100 * this.#split}%`;
      $("divider").ariaValueNow = Math.round(100 * this.#split);
    }
    $("divider").hidden = !before;
    write($("zoom"), `${Math.round(100 * this.scale)}%`);
    this.onDraw();
  }

  #edges({ box }) {
    const { left, top, across, down } = this.#frame();
    return box.map((share, index) => Math.round(index % 2 ? top + share * down : left + share * across));
  }

  #covers(layer) {
    const [left, top, right, bottom] = this.#edges(layer);
    const whole = this.#edges({ box: [0, 0, 1, 1] });
    return left <= Math.max(whole[0], 0) && right >= Math.min(whole[2], this.look.width)
      && top <= Math.max(whole[1], 0) && bottom >= Math.min(whole[3], this.look.height);
  }

  #paint(layer) {
    const [left, top, right, bottom] = this.#edges(layer);
    this.#context.drawImage(layer.bitmap, left, top, right - left, bottom - top);
  }
}

function drawHistogram(counts) {
  const { width, height } = $("histogram");
  const context = $("histogram").getContext("2d");
  const smooth = counts.map((levels) =>
    levels.map((count, level) => ((levels[level - 1] ?? count) + 2 * count + (levels[level + 1] ?? count)) / 4));
  // Clipped levels would dwarf the rest, so they do not set the height.
  const tallest = Math.max(1, ...smooth.flatMap((levels) => levels.slice(2, -2)));
  context.clearRect(0, 0, width, height);
  context.globalCompositeOperation = "lighter";
  ["#861c18", "#0e621c", "#122872"].forEach((color, channel) => {
    context.beginPath();
    context.moveTo(0, height);
    smooth[channel].forEach((count, level) =>
      context.lineTo((level * width) / 255, height * (1 - 0.9 * Math.sqrt(count / tallest))));
    context.lineTo(width, height);
    context.fillStyle = color;
    context.fill();
  });
  const total = counts[0].reduce((sum, count) => sum + count);
  const percent = (count, word) => (count / total < 0.0005 ? "" : `${((100 * count) / total).toFixed(1)}% ${word}`);
  write($("crushed"), percent(Math.min(...counts.map((levels) => levels[0])), "black"));
  write($("blown"), percent(Math.max(...counts.map((levels) => levels[255])), "clipped"));
}
