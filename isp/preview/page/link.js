// The socket. The server joins this file and the others into one module.

const $ = (id) => document.getElementById(id);

/** An element. Strings among its children become text, never markup. */
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const press = (button, on) => button.setAttribute("aria-pressed", Boolean(on));

const SILENCE_MILLISECONDS = 10_000; // the server sends a pulse each second

class Link {
  #handlers;
  #socket;
  #waiting = new Map(); // commands by key: a slider's newer value replaces its older one
  #sent = null; // the key of the command that awaits its reply
  #silence = 0;

  constructor(handlers) {
    this.#handlers = handlers;
    this.#connect();
  }

  #connect() {
    const address = new URL(`socket${location.search}`, location.href);
    address.protocol = address.protocol.replace("http", "ws");
    this.#socket = Object.assign(new WebSocket(address), {
      binaryType: "arraybuffer",
      onopen: () => this.#handlers.open(),
      onmessage: ({ data }) => this.#receive(data),
      onclose: () => this.#lose(),
    });
  }

  #lose() {
    clearTimeout(this.#silence);
    Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    this.#waiting.clear();
    this.#sent = null;
    this.#handlers.close();
    setTimeout(() => this.#connect(), 1000);
  }

  #receive(data) {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#lose(), SILENCE_MILLISECONDS);
    if (typeof data !== "string") return this.#handlers.picture(data);
    const message = JSON.parse(data);
    if (message.type === "pulse") return;
    if (message.type !== "reply") return this.#handlers[message.type](message);
    this.#sent = null;
    this.#sendNext();
    this.#handlers.reply(message);
  }

  /** Send a message that gets no reply. */
  tell(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  command(message, key = Symbol()) {
    if (this.#socket.readyState !== WebSocket.OPEN) return;
    this.#waiting.delete(key);
    this.#waiting.set(key, message);
    this.#sendNext();
  }

  isPending(key) {
    return this.#sent === key || this.#waiting.has(key);
  }

  #sendNext() {
    if (this.#sent !== null || !this.#waiting.size) return;
    const [[key, message]] = this.#waiting;
    this.#waiting.delete(key);
    this.#sent = key;
    this.tell(message);
  }
}

/** A picture's header, with a bitmap for each layer. */
async function unpack(buffer) {
  let offset = 4 + new DataView(buffer).getUint32(0, true);
  const picture = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, offset - 4)));
  const decoding = picture.layers.map(async (layer) => {
    const bytes = new Uint8Array(buffer, offset, layer.bytes);
    offset += layer.bytes;
    layer.bitmap = await createImageBitmap(new Blob([bytes]));
  });
  await Promise.all(decoding);
  return picture;
}
