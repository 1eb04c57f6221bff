// The participant's screen. It tells the runtime when each cue appeared.

import { $, clock, put, show } from "./dom.js";
import { connect, send, stopKeys } from "./link.js";

let audio, shownCue;

function sound(tones) {
  for (let n = 0; audio && n < tones; n++) {
    const tone = new OscillatorNode(audio, { frequency: tones > 1 ? 880 : 440 }), gain = new GainNode(audio, { gain: 0 });
    const start = audio.currentTime + 0.2 * n;
    gain.gain.setValueCurveAtTime([0, 0.3, 0.3, 0.3, 0.3, 0], start, 0.13); // no click
    tone.connect(gain).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.15);
  }
}

// As large as fits, whatever the language.
function fit() {
  const text = $("text");
  for (let size = 22; size >= 4; size--) {
    Object.assign(text.style, { fontSize: `${size}vmin`, overflowWrap: size > 4 ? "normal" : "" });
    if (text.scrollWidth <= text.clientWidth && text.offsetHeight <= 0.32 * innerHeight) break;
  }
}

function draw({ number, kind, marker, text, tones, left_s, done, feedback }) {
  Object.assign(document.body.dataset, { kind, marker: marker ?? "" });
  if ($("text").textContent !== text) {
    put("text", text);
    fit();
  }
  put("countdown", left_s == null ? "" : left_s > 60 ? clock(left_s) : left_s);
  $("done").style.width = `${100 * (done ?? 0)}%`;
  show("feedback", feedback);
  if (feedback) {
    $("level").style.width = `${100 * (feedback.p_move ?? 0)}%`;
    $("goal").style.left = `${100 * feedback.move_above}%`;
    $("feedback").classList.toggle("moves", feedback.moves);
  }
  if (number === shownCue) return;
  shownCue = number;
  sound(tones);
  // The frame that has the cue goes to the monitor as the one after it begins. A busy browser's frame clock lags.
  requestAnimationFrame(() => {
    const drawn = performance.now();
    requestAnimationFrame((at) => send("shown", { cue: number, at_s: Math.max(at, drawn) / 1000 }));
  });
}

addEventListener("resize", fit);
addEventListener("click", () => {
  audio ??= new AudioContext();
  document.documentElement.requestFullscreen().catch(() => show("enable", false));
  navigator.wakeLock?.request().catch(() => {});
});
// In full screen the browser keeps Esc to itself, and only leaves full screen.
addEventListener("fullscreenchange", () => document.fullscreenElement || send("stop"));
stopKeys(() => true);
// An old cue must not stay up. The closing words may.
connect("screen", draw, (linked) => linked || document.body.dataset.kind === "idle" || draw({ number: shownCue, kind: "idle", text: "" }));
