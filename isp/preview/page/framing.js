// Crop and angle, dragged on the picture. A crop is [left, top, right, bottom], in shares.

const WHOLE = [0, 0, 1, 1];
const SMALLEST_CROP = 0.02;
const ASPECTS = ["1:1", "5:4", "4:3", "3:2", "16:9", "4:5", "3:4", "2:3", "9:16"];
const SIDES = ["left", "top", "right", "bottom"];
const GRIPS = [[0], [1], [2], [3], [0, 1], [2, 1], [2, 3], [0, 3]]; // the sides that each moves

class Framing {
  #link;
  #view;
  #id = null; // of the node
  #crop = WHOLE;
  #angle = 0;
  #aspect = null;
  #drag = null;

  constructor(link, view) {
    this.#link = link;
    this.#view = view;
    for (const sides of GRIPS) {
      const grip = make("i", { className: sides.map((side) => SIDES[side]).join(" ") });
      $("frame").append(Object.assign(grip, { sides }));
    }
    $("aspect").append(...ASPECTS.map((aspect) => make("option", {}, aspect)));
    $("aspect").onchange = () => {
      this.#set("aspect", (this.#aspect = $("aspect").value || null));
      if (this.#aspect) this.#keep(this.#trimmed(WHOLE));
    };
    $("uncrop").onclick = () => link.command({ type: "reset", node: this.#id });
    const area = $("framing");
    area.onpointerdown = (event) => {
      if (event.target.closest("#framing-bar")) return;
      area.setPointerCapture(event.pointerId);
      this.#drag = { target: event.target, from: this.#pointer(event), crop: this.#shown, angle: this.#angle };
      area.classList.toggle("turning", event.target === area);
    };
    area.onpointermove = (event) => this.#drag && this.#follow(this.#pointer(event));
    area.onpointerup = area.onpointercancel = () => {
      if (this.#drag?.hasCropped) this.#keep(this.#crop);
      this.#drag = null;
      area.classList.remove("turning");
    };
  }

  update(node) {
    this.#id = node?.id;
    if (!node || this.#drag) return;
    const value = (name, now) =>
      this.#link.isPending(`${node.id}.${name}`) ? now : node.parameters.find((each) => each.name === name)?.value;
    this.#crop = value("crop", this.#crop) ?? WHOLE;
    this.#angle = value("angle", this.#angle);
    this.#aspect = value("aspect", this.#aspect) ?? null;
    $("aspect").value = ASPECTS.includes(this.#aspect) ? this.#aspect : "";
    this.draw();
  }

  draw() {
    const { picture, look, bounds } = this.#view;
    $("framing").hidden = !(look.framing && picture?.framing);
    if ($("framing").hidden) return;
    const [left, top, right, bottom] = this.#shown;
    Object.assign($("frame").style, {
      left: `${bounds.left + left * bounds.width}px`,
      top: `${bounds.top + top * bounds.height}px`,
      width: `${(right - left) * bounds.width}px`,
      height: `${(bottom - top) * bounds.height}px`,
    });
    const [width, height] = picture.size;
    const size = `${Math.round((right - left) * width)} \u00d7 ${Math.round((bottom - top) * height)}`;
    write($("framed"), `${this.#angle.toFixed(1)}\u00b0 \u00b7 ${size}`);
  }

  /** By the keyboard: the whole frame, or its lower right corner. */
  nudge(x, y, resizes) {
    this.#keep(resizes ? this.#resized(this.#shown, x ? [2] : [3], [x, y]) : moved(this.#shown, [x, y]));
  }

  turn(degrees, from = this.#angle) {
    this.#angle = clamp(Math.round(10 * (from + degrees)) / 10, -180, 180);
    this.#set("angle", this.#angle);
    this.draw();
  }

  #follow(to) {
    const { target, from, crop, angle } = this.#drag;
    const move = [to.x - from.x, to.y - from.y];
    if (target === $("framing")) return this.turn(((to.bearing - from.bearing + 540) % 360) - 180, angle);
    this.#crop = target.sides ? this.#resized(crop, target.sides, move) : moved(crop, move);
    this.#drag.hasCropped = true;
    this.draw();
  }

  #pointer({ clientX, clientY }) {
    const [{ left, top, width, height }, stage] = [this.#view.bounds, $("stage").getBoundingClientRect()];
    const [x, y] = [clientX - stage.left - left, clientY - stage.top - top];
    return { x: x / width, y: y / height, bearing: (Math.atan2(y - height / 2, x - width / 2) * 180) / Math.PI };
  }

  get #shown() {
    return this.#trimmed(this.#crop);
  }

  /** The aspect, as a share of the width for each share of the height. */
  get #ratio() {
    if (!this.#aspect) return null;
    const [[across, down = 1], [width, height]] = [String(this.#aspect).split(/[:x/]/), this.#view.picture.size];
    return ((across / down) * height) / width;
  }

  #trimmed([left, top, right, bottom]) {
    const ratio = this.#ratio ?? (right - left) / (bottom - top);
    const across = Math.max(right - left - (bottom - top) * ratio, 0) / 2;
    const down = Math.max(bottom - top - (right - left) / ratio, 0) / 2;
    return [left + across, top + down, right - across, bottom - down];
  }

  #resized(crop, sides, move) {
    const next = [...crop];
    for (const side of sides) {
      const [least, most] = side < 2 ? [0, crop[side + 2] - SMALLEST_CROP] : [crop[side - 2] + SMALLEST_CROP, 1];
      next[side] = clamp(crop[side] + move[side % 2], least, most);
    }
    if (!this.#ratio) return next;
    // With an aspect it is scaled: about the far corner, or the middle of the far side.
    const axes = [0, 1].map((axis) => {
      const side = sides.find((each) => each % 2 === axis);
      const [low, high] = [crop[axis], crop[axis + 2]];
      const fixed = side === undefined ? (low + high) / 2 : crop[(side + 2) % 4];
      const room = Math.min(fixed > low ? fixed / (fixed - low) : Infinity, high > fixed ? (1 - fixed) / (high - fixed) : Infinity);
      return { fixed, room, scale: side === undefined ? 0 : (next[axis + 2] - next[axis]) / (high - low) };
    });
    const scale = Math.min(Math.max(...axes.map((each) => each.scale)), ...axes.map((each) => each.room));
    return crop.map((share, side) => axes[side % 2].fixed + (share - axes[side % 2].fixed) * scale);
  }

  #keep(crop) {
    this.#crop = crop.map((share) => clamp(Number(share.toFixed(4)), 0, 1));
    this.#set("crop", this.#crop.join() === WHOLE.join() && !this.#aspect ? null : this.#crop);
    this.draw();
  }

  #set(name, value) {
    this.#link.command({ type: "set", node: this.#id, name, value }, `${this.#id}.${name}`);
  }
}

function moved(crop, move) {
  return crop.map((share, side) => share + clamp(move[side % 2], -crop[side % 2], 1 - crop[(side % 2) + 2]));
}
