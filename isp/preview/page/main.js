// Joins the parts to each other and to the buttons.

const FIGURES_MILLISECONDS = 250; // how often a stream's histogram and times are redrawn

let state = null;
let picking = false;
let drawing = Promise.resolve();
let figuresDue = 0;
let drawn = []; // the last second's pictures: when each was drawn, and how old it was then

const link = new Link({
  open: sendLook,
  close() {
    setOnline(false);
    rescue.stopped(state);
  },
  state(news) {
    state = news;
    setOnline(true);
    if (state.stages) controls.offer(state.stages);
    if (state.versions) strip.list(state);
    rescue.update(state);
    showState();
  },
  thumbnail: (answer) => strip.receive(answer),
  reply({ note, error }) {
    if (note || error) toast(note ?? error, Boolean(error));
    showControls();
  },
  picture(buffer) {
    const arrived = performance.now();
    const unpacking = unpack(buffer);
    drawing = drawing
      .then(async () => showPicture(await unpacking, arrived))
      .catch(console.error)
      // A tab that is hidden draws nothing, so it asks for nothing.
      .then(() => void requestAnimationFrame(() => link.tell({ type: "seen" })));
  },
});
const controls = new Controls(link);
const strip = new Strip(link);
const rescue = new Rescue(link);
const graph = new Graph((id) => {
  view.change({ framing: false, node: id === state.output || id === view.look.node ? null : id });
  controls.reveal(id);
});
const view = new Screen(sendLook, (x, y) => {
  if (!picking) return;
  link.command({ type: "grey", x, y });
  pick(false);
});
const framing = new Framing(link, view);
view.onDraw = () => framing.draw();

function setOnline(online) {
  document.body.classList.toggle("offline", !online);
  for (const part of document.querySelectorAll("header button, #tools, #strip, #graph, #framing, aside")) part.inert = !online;
  if (online) return;
  write($("pace"), "");
  press($("record"), false);
  write($("record").lastChild, "Record");
  $("busy").hidden = true;
}

function sendLook() {
  const { look } = view;
  if (look.width) link.tell({ type: "look", ...look });
  press($("fit"), look.zoom === null);
  press($("actual"), look.zoom === 1);
  press($("compare"), look.compare);
  press($("clipping"), look.clipping);
  press($("crop"), look.framing);
  $("screen").classList.toggle("framing", look.framing);
  for (const id of ["actual", "compare", "grey"]) $(id).disabled = look.framing;
  $("screen").classList.toggle("zoomed", look.zoom !== null);
  write($("before"), look.node ? `Without ${look.node}` : state?.place[1] ? "Untuned" : "As opened");
  write($("after"), look.node ? "With it" : "Now");
  if (state) showChoice();
}

function showChoice() {
  const { node } = view.look;
  const format = state.nodes.find((each) => each.id === node)?.format ?? state.facts[0];
  $("viewing").hidden = !node;
  write($("viewing"), `${node} \u00b7 ${format}`);
  graph.update(state, node);
  showBusy();
}

function showState() {
  document.title = `${state.name} \u2013 isp preview`;
  write($("name"), state.name);
  write($("facts"), state.facts.join(" \u00b7 "));
  write($("yaml"), state.yaml);
  $("pause").hidden = $("record").hidden = state.ended;
  $("grey").hidden = !state.balances;
  press($("pause"), state.paused);
  $("pause").querySelector("use").setAttribute("href", state.paused ? "#i-play" : "#i-pause");
  press($("record"), state.recording);
  write($("record").lastChild, state.recording ? "Stop" : "Record");
  if (state.paused || state.ended) write($("pace"), state.paused ? "Paused" : "");
  const [index, count] = state.place;
  $("previous").hidden = $("place").hidden = $("next").hidden = count < 2;
  if (count && !state.unsaved && state.nodes.some((node) => node.changed)) write($("pace"), "Saved beside the picture");
  write($("place"), `${index + 1} / ${count}`);
  showNotices(state.notices);
  strip.update(state.place);
  showControls();
  const { node } = view.look;
  if (node && !state.graph.some(({ id }) => id === node)) view.change({ node: null });
  if (view.look.framing && !state.framing && !link.isPending("add")) crop(false);
  showChoice();
}

function showControls() {
  controls.update(state.nodes);
  framing.update(state.nodes.find(({ id }) => id === state.framing));
}

function crop(on) {
  if (on && !state.framing) link.command({ type: "add", stage: "straighten" }, "add");
  if (on) controls.reveal(state.framing);
  if (on) $("screen").focus();
  pick(false);
  view.change({ framing: on, zoom: null, node: null });
}

function showPicture(picture, arrived) {
  view.show(picture);
  const now = performance.now();
  const streaming = !state.paused && !state.ended;
  drawn = drawn.filter(({ at }) => at > now - 1000);
  drawn.push({ at: now, age: 1000 * picture.age + now - arrived });
  const { revision, final, draft, node } = picture;
  const { dataset } = $("screen");
  Object.assign(dataset, { revision, final, draft, node: node ?? "", count: Number(dataset.count ?? 0) + 1 });
  showBusy();
  const isPlain = !node && !picture.framing && !view.look.clipping && picture.layers[0].box.join() === "0,0,1,1";
  if (isPlain && revision === state.revision) strip.follow(picture.layers[0].bitmap);
  if (streaming && now < figuresDue) return;
  figuresDue = now + FIGURES_MILLISECONDS;
  drawHistogram(picture.histogram);
  controls.showInUse(picture.inUse);
  if (!draft) graph.time(picture.timings, streaming);
  if (streaming && drawn.length > 1) {
    const rate = (1000 * (drawn.length - 1)) / (now - drawn[0].at);
    const latency = drawn.map(({ age }) => age).sort((a, b) => a - b)[drawn.length >> 1];
    write($("pace"), `${rate.toFixed(0)} fps \u00b7 ${latency.toFixed(0)} ms`);
  }
}

function showBusy() {
  const { picture, look } = view;
  const current = picture && picture.revision >= state.revision && picture.node === look.node && !picture.draft;
  $("busy").hidden = Boolean(current) || state.notices.some((each) => !each.is_warning);
}

function pick(on) {
  picking = on;
  press($("grey"), on);
  $("screen").classList.toggle("picking", on);
  $("aim").hidden = true;
  if (on) $("screen").focus();
  if (on && $("screen").matches(":focus-visible")) view.moveAim(0, 0);
}

const ACTIONS = {
  pause: () => link.command({ type: "pause", on: !state.paused }),
  record: () => link.command({ type: "record", on: !state.recording }),
  still: () => link.command({ type: "still" }),
  save: () => link.command({ type: "save" }),
  reset: () => link.command({ type: "reset" }),
  idle: () => press($("idle"), $("cards").classList.toggle("all")),
  fit: () => view.change({ zoom: null }),
  actual: () => view.zoomTo(1),
  compare: () => view.change({ compare: !view.look.compare }),
  clipping: () => view.change({ clipping: !view.look.clipping }),
  grey: () => pick(!picking),
  crop: () => crop(!view.look.framing),
  cropped: () => crop(false),
  viewing: () => view.change({ node: null }),
  previous: () => link.command({ type: "step", by: -1 }, "picture"),
  next: () => link.command({ type: "step", by: 1 }, "picture"),
};
for (const [id, action] of Object.entries(ACTIONS)) $(id).onclick = () => state && action();

addEventListener("keydown", onKey);
addEventListener("keyup", onKeyUp);
