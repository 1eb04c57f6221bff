// The rest and move histograms, with two thresholds to drag. A change takes effect when it is let go.

import { $, fill, put, show, svg } from "./dom.js";
import { send } from "./link.js";

const LEFT = 20, WIDTH = 560, MIDDLE = 122, REACH = 66, NAMES = ["rest_below", "move_above"];
const x = (p) => LEFT + p * WIDTH;
let levels = {}, holdUntil = 0, triedAt = 0;

function move(name, p) {
  const [low, high] = name === "rest_below" ? [0.01, levels.move_above] : [levels.rest_below, 0.99];
  levels[name] = Math.min(high, Math.max(low, Math.round(100 * p) / 100));
  place();
}

function commit() {
  holdUntil = performance.now() + 500; // frames from before the change are still on their way
  send("thresholds", levels);
}

function place() {
  for (const name of NAMES) {
    if (+$(name).getAttribute("aria-valuenow") === levels[name]) continue;
    $(name).setAttribute("transform", `translate(${x(levels[name])} 0)`);
    $(name).setAttribute("aria-valuenow", levels[name]);
    put(`${name}-value`, `${name === "rest_below" ? "off" : "on"} ${levels[name].toFixed(2)}`);
  }
}

for (const name of NAMES) {
  const handle = $(name), at = (event) => (new DOMPoint(event.clientX, event.clientY).matrixTransform($("histograms").getScreenCTM().inverse()).x - LEFT) / WIDTH;
  let grip = 0;
  handle.onpointerdown = (event) => {
    handle.setPointerCapture(event.pointerId);
    [grip, holdUntil] = [at(event) - levels[name], Infinity];
  };
  handle.onpointermove = (event) => {
    if (!handle.hasPointerCapture(event.pointerId)) return;
    move(name, at(event) - grip);
    if (performance.now() > triedAt + 60) [triedAt] = [performance.now(), send("try_thresholds", levels)];
  };
  handle.onlostpointercapture = commit;
  handle.onkeydown = (event) => {
    const step = { ArrowLeft: -0.01, ArrowRight: 0.01 }[event.key];
    if (!step) return;
    move(name, levels[name] + step);
    commit();
  };
}

export function drawThresholds(tuning) {
  if (performance.now() > holdUntil) levels = { rest_below: tuning.rest_below, move_above: tuning.move_above };
  place();
  fill("bars", [tuning.move, tuning.rest], (both) => both.flatMap((shares, below) => shares.map((share, n) => {
    const height = REACH * Math.sqrt(share / (Math.max(...both.flat()) || 1));
    return svg("rect", { class: below ? "rest" : "move", x: x(n / shares.length) + 1, width: WIDTH / shares.length - 2, y: below ? MIDDLE + 1 : MIDDLE - 1 - height, height });
  })));
  const effects = tuning.effects;
  show("effects", effects);
  show("no-effects", !effects);
  if (!effects) return;
  put("hits", `${effects.hits} of ${effects.movements}`);
  put("false", effects.false_per_min.toFixed(1));
}
