// A card for each node, made from what its stage declares.

const MAIN_PARAMETERS = 6; // those after them wait behind "More"
const STEPS = 1000;
const words = (name) => name.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
const choiceName = (choice) => (choice === null ? "default" : String(choice));

/** Between a slider's place, from 0 to 1, and a value. Wide ranges are finer near zero. */
function sliderScale({ min, max, whole }) {
  let [forward, back] = [(value) => value, (value) => value];
  if (min > 0 && max / min >= 15) {
    [forward, back] = [Math.log, Math.exp];
  } else if (min <= 0 && max >= 8 && !(whole && max <= 100)) {
    forward = (value) => Math.sign(value) * Math.sqrt(Math.abs(value));
    back = (root) => root * Math.abs(root);
  }
  const [low, length] = [forward(min), forward(max) - forward(min) || 1];
  const decimals = whole ? 0 : clamp(2 - Math.floor(Math.log10(Math.min(max - min, 9))), 0, 12);
  return {
    place: (value) => (forward(value) - low) / length,
    value(place) {
      const value = back(low + place * length);
      const figures = Math.abs(value) >= 1 || min > 0 ? value.toPrecision(3) : value;
      return clamp(Number(Number(figures).toFixed(min > 0 && !whole ? 12 : decimals)), min, max);
    },
  };
}

/** What was typed: nothing, a number, a list with or without its brackets, or text. */
function parseTyped(typed, { accepts }) {
  const text = typed.trim();
  if (!text) return null;
  if (accepts === "text" || accepts === "text or null") return text;
  if (Number.isFinite(Number(text))) return Number(text);
  for (const candidate of [text, ...(accepts.includes("list") ? [`[${text}]`] : [])]) {
    try {
      const value = JSON.parse(candidate);
      if (!candidate.includes("{")) return value;
    } catch {
      continue;
    }
  }
  return text;
}

function typedField(parameter, set) {
  const field = make("input", { type: "text", spellcheck: false, placeholder: "default", ariaLabel: parameter.name });
  let typing = false;
  field.oninput = () => (typing = true);
  field.onblur = () => (typing = false);
  field.onchange = () => {
    typing = false;
    set(parseTyped(field.value, parameter));
  };
  const show = (value) => {
    if (typing) return;
    field.value = Array.isArray(value) ? JSON.stringify(value).slice(1, -1).replaceAll(",", ", ") : value ?? "";
  };
  return { elements: [field], show };
}

function optionButtons(choices, choose) {
  const buttons = choices.map((choice) => make("button", { onclick: () => choose(choice) }, choiceName(choice)));
  const show = (value) => buttons.forEach((button, index) => press(button, choices[index] === value));
  return { elements: [make("div", { className: "options" }, ...buttons)], show };
}

// Each kind of control takes a parameter and a setter, and gives its elements and `show(value)`.
const CONTROLS = {
  field: typedField,

  fixed() {
    const text = make("span", { className: "fixed", title: "Set this in the pipeline's file." });
    return { elements: [text], show: (value) => write(text, String(value ?? "no file")) };
  },

  switch({ name }, set) {
    const box = make("input", { type: "checkbox", role: "switch", ariaLabel: name, onchange: () => set(box.checked) });
    return { elements: [box], show: (value) => (box.checked = value) };
  },

  choice({ name, choices }, set) {
    if (choices.length <= 4 && choices.map(choiceName).join("").length <= 19) return optionButtons(choices, set);
    const select = make("select", { ariaLabel: name, onchange: () => set(choices[select.selectedIndex]) },
      ...choices.map((choice) => make("option", {}, choiceName(choice))));
    return { elements: [select], show: (value) => (select.selectedIndex = choices.indexOf(value)) };
  },

  slider(parameter, set) {
    const scale = sliderScale(parameter);
    const span = parameter.max - parameter.min;
    const steps = parameter.whole && span <= 12 ? span : STEPS;
    const range = make("input", { type: "range", min: 0, max: steps, ariaLabel: parameter.name });
    const field = typedField(parameter, set);
    let [current, lastNumber, inUse] = [null, null, null];
    const number = () => inUse ?? lastNumber ?? scale.value(0.5);
    const named = optionButtons(parameter.choices.filter((choice) => choice !== null),
      (choice) => set(choice === current ? number() : choice));
    const show = (value) => {
      const isNumber = typeof (current = value) === "number";
      if (isNumber) lastNumber = value;
      const place = isNumber ? scale.place(value) : inUse === null ? 0.5 : scale.place(inUse);
      const origin = !isNumber ? place : parameter.min < 0 ? scale.place(Math.min(parameter.max, 0)) : 0;
      // Arrow keys must be able to cross steps that round to the same value.
      if (scale.value(range.value / steps) !== value) range.value = place * steps;
      range.ariaValueText = choiceName(value);
      range.classList.toggle("unset", !isNumber);
      range.style.setProperty("--from", `${100 * Math.min(place, origin)}%`);
      range.style.setProperty("--to", `${100 * Math.max(place, origin)}%`);
      field.show(value);
      named.show(value);
    };
    range.oninput = () => {
      show(scale.value(range.value / steps));
      set(current);
    };
    // While it is automatic or unset, the slider stands at the number that is in use.
    const showInUse = (value) => {
      if (value === inUse) return;
      inUse = value;
      field.elements[0].placeholder = value ?? "default";
      show(current);
    };
    return { elements: [...named.elements, ...field.elements, range], show, showInUse };
  },
};

function undoButton(label, onclick) {
  const icon = $("save").querySelector("svg").cloneNode(true);
  icon.firstChild.setAttribute("href", "#i-reset");
  return make("button", { className: "undo", title: label, ariaLabel: label, onclick }, icon);
}

class Card {
  #link;
  #rows = [];

  constructor(node, link) {
    this.#link = link;
    this.body = make("div", { className: "body" }, ...node.parameters.map((each) => this.#row(node.id, each)));
    if (!node.prominent || !node.parameters.length) this.body.prepend(make("p", { className: "summary" }, node.summary));
    this.more = make("button", { className: "more" }, "More");
    this.more.onclick = () => write(this.more, this.body.classList.toggle("all") ? "Fewer" : "More");
    this.body.append(this.more);
    this.fold = make("button", { className: "fold", title: node.summary }, words(node.id));
    this.fold.onclick = () => this.open(this.body.hidden);
    this.switch = make("input", { type: "checkbox", role: "switch", ariaLabel: `Use ${node.id}`, title: "Use or bypass" });
    this.switch.onchange = () => this.#set(node.id, "bypass", !this.switch.checked);
    const undo = undoButton(`${node.added ? "Remove" : "Reset"} ${node.id}`, () => link.command({ type: "reset", node: node.id }));
    this.element = make("section", { className: "card" },
      make("div", { className: "head" }, this.fold, undo, this.switch), this.body);
    this.element.dataset.card = node.id;
    this.open(node.prominent);
  }

  open(opened) {
    this.body.hidden = !opened;
    this.fold.ariaExpanded = opened;
  }

  update(node) {
    const { classList } = this.element;
    classList.toggle("idle", node.idle);
    classList.toggle("changed", node.changed);
    classList.toggle("bypassed", Boolean(node.bypass));
    this.switch.hidden = node.bypass === null;
    if (!this.#link.isPending(`${node.id}.bypass`)) this.switch.checked = !node.bypass;
    node.parameters.forEach((parameter, index) => {
      const { row, control } = this.#rows[index];
      const isEmptyList = parameter.value === null && parameter.accepts.startsWith("a list");
      row.classList.toggle("changed", parameter.changed);
      row.classList.toggle("minor", (index >= MAIN_PARAMETERS || isEmptyList) && !parameter.changed);
      if (!this.#link.isPending(row.dataset.key)) control.show(parameter.value);
    });
    this.more.hidden = !this.body.querySelector(".minor");
  }

  showInUse(values) {
    this.#rows.forEach(({ name, control }) => control.showInUse?.(values[name] ?? null));
  }

  #set(node, name, value) {
    this.#link.command({ type: "set", node, name, value }, `${node}.${name}`);
  }

  #row(node, parameter) {
    const { name, kind, description, accepts } = parameter;
    const control = CONTROLS[kind](parameter, (value) => this.#set(node, name, value));
    const label = make("span", { className: "name", title: `${description} Takes ${accepts}.`.trim() }, words(name));
    const undo = undoButton(`Reset ${name}`, () => this.#link.command({ type: "reset", node, name }));
    const row = make("div", { className: `row ${kind === "slider" ? kind : ""}` }, label, undo, ...control.elements);
    row.dataset.key = `${node}.${name}`;
    this.#rows.push({ name, row, control });
    return row;
  }
}

class Controls {
  #cards = new Map();
  #shape = "";
  #link;

  constructor(link) {
    this.#link = link;
    $("add").onchange = () => {
      link.command({ type: "add", stage: $("add").value });
      $("add").selectedIndex = 0;
    };
  }

  offer(stages) {
    const options = Object.entries(stages).map(([value, title]) => make("option", { value, title }, words(value)));
    $("add").replaceChildren(make("option", { hidden: true }, "Add a stage\u2026"), ...options);
  }

  update(nodes) {
    const shape = JSON.stringify(nodes.map(({ id, parameters }) =>
      [id, parameters.map(({ name, kind, accepts, min, max }) => [name, kind, accepts, min, max])]));
    if (shape !== this.#shape) {
      const earlier = this.#cards;
      this.#shape = shape;
      const tunable = nodes.filter((node) => node.parameters.length || node.bypass !== null);
      this.#cards = new Map(tunable.map((node) => [node.id, new Card(node, this.#link)]));
      $("cards").replaceChildren(...[...this.#cards.values()].map((card) => card.element));
      for (const [id, card] of this.#cards) {
        if (earlier.has(id)) card.open(!earlier.get(id).body.hidden);
        else if (earlier.size) this.reveal(id);
      }
    }
    nodes.forEach((node) => this.#cards.get(node.id)?.update(node));
    const idle = nodes.filter((node) => node.idle).length;
    $("idle").hidden = !idle;
    write($("idle"), `${idle} unused stage${idle === 1 ? "" : "s"}`);
  }

  showInUse(byNode) {
    for (const [id, values] of Object.entries(byNode)) this.#cards.get(id)?.showInUse(values);
  }

  reveal(id) {
    this.#cards.get(id)?.open(true);
    for (const [each, card] of this.#cards) card.element.classList.toggle("revealed", each === id);
    this.#cards.get(id)?.element.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }
}
