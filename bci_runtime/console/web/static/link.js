// The socket to the runtime, and the keys that stop the output. Both pages use it.

const SILENT_MS = 1500;
let socket;

export function send(action, values = {}) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: action, ...values }));
}

export function connect(role, draw, linked) {
  let heard = performance.now();
  function open() {
    socket = new WebSocket(new URL(`${role}/socket`, location.href).href.replace(/^http/, "ws"));
    socket.onclose = () => setTimeout(open, 1000);
    socket.onmessage = (message) => {
      heard = performance.now();
      linked(true);
      draw(JSON.parse(message.data));
      // Not sent if drawing fails: the runtime disarms for a page that no longer shows the truth.
      send("drawn", { now_s: performance.now() / 1000 });
    };
  }
  open();
  setInterval(() => performance.now() - heard > SILENT_MS && linked(false), 300);
}

// Space is only a space in a text field, and only while nothing is armed. It never presses a button.
export function stopKeys(isArmed, stop = () => send("stop")) {
  const stops = (event) =>
    event.key === "Escape" || (event.key === " " && (isArmed() || event.target.type !== "text"));
  for (const type of ["keydown", "keyup"]) {
    addEventListener(type, (event) => {
      if (!stops(event)) return;
      event.preventDefault();
      if (type === "keydown" && !event.repeat) stop();
    }, true);
  }
}
