// Problems and warnings stay for as long as the server lists them. A reply fades by itself.

const LASTING = ["file", "sidecar"]; // a mistake in one of these cannot be dismissed
let dismissed = new Set();
let shownNotices = "";
let toastTimer = 0;

function showNotices(notices) {
  if (JSON.stringify(notices) === shownNotices) return;
  shownNotices = JSON.stringify(notices);
  dismissed = new Set(notices.map(({ text }) => text).filter((text) => dismissed.has(text)));
  $("notices").replaceChildren(...notices.filter(({ text }) => !dismissed.has(text)).map(noticeLine));
}

function noticeLine({ text, topic, is_warning: isWarning }) {
  const line = make("p", { className: isWarning ? "warning" : "problem" }, make("span", {}, text));
  const onclick = () => {
    dismissed.add(text);
    line.remove();
  };
  if (isWarning || !LASTING.includes(topic)) line.append(make("button", { ariaLabel: "Dismiss", onclick }, "\u00d7"));
  return line;
}

function toast(text, isError) {
  Object.assign($("toast"), { textContent: text, hidden: false, className: isError ? "error" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), isError ? 8000 : 5000);
}
