// A calibration or a run as it happens, and the device.

import { drawDecoder, drawJoints, drawSignals } from "./charts.js";
import { $, capital, clock, put, show } from "./dom.js";

const ACTIVE = { stimulator: "⚡ STIMULATING", robot: "▶ MOVING", plain: "● ON" };
const MODES = { disarmed: "○ DISARMED", armed: "◆ ARMED", faulted: "■ STOPPED" };

export function drawLive(live, bad) {
  const { cue, decoder } = live;
  $("cue").dataset.kind = cue?.kind ?? "";
  put("cue-text", cue?.text ?? (live.waiting ? "Waiting to begin" : live.marker ? `Marker ${live.marker}` : "Running without cues"));
  put("cue-place", cue ? [cue.place, `${Math.ceil(cue.left_s)} s left`].filter(Boolean).join(", ") : "");
  put("cue-hint", cue?.hint ?? "");
  put("end", live.output ? "End the run" : "End early");
  show("timing", live.output);
  show("done", live.done != null);
  $("done").value = Math.round(200 * live.done) / 200;
  if (decoder) {
    put("gauge", decoder.gauge);
    const stride = decoder.moves && decoder.stride_hz ? `, ${decoder.stride_hz.toFixed(2)} strides/s` : "";
    const state = decoder.moves ? "MOVE" : decoder.p_move > decoder.move_above ? "held at REST" : "REST";
    put("state", decoder.p_move == null ? "no decision" : `${decoder.p_move.toFixed(decoder.p_move > 0.99 ? 4 : 2)}: ${state}${stride}`);
    drawDecoder(decoder);
  }
  if (live.joints.length) drawJoints(live.joints);
  const spacing = drawSignals(live.traces, new Set(bad.map((electrode) => electrode.name)));
  put("scale", spacing ? `last ${live.traces.seconds} s, rows ${+spacing.toPrecision(2)} µV apart` : "");
  put("stream", `${live.stream}, ${live.rate_hz} Hz`);
  put("elapsed", clock(live.elapsed_s));
  put("latency", live.latency_s == null ? "–" : `${(1000 * live.latency_s).toFixed(1)} ms`);
  put("loss", live.silent ? "all" : live.lost_samples ? `${live.lost_samples} samples` : live.rate_share == null ? "–" : live.rate_share < 0.97 ? `${Math.round(100 - 100 * live.rate_share)} %` : "none");
}

export function drawOutput(output) {
  const plain = output.kind === "plain", armed = ["armed", "active"].includes(output.mode);
  $("mode").dataset.mode = plain && output.mode === "armed" ? "disarmed" : output.mode;
  put("mode", output.mode === "active" ? ACTIVE[output.kind] : plain && armed ? "○ OFF" : MODES[output.mode]);
  put("blocked", output.blocked && output.mode !== "disarmed" ? `${capital(output.blocked)}.` : "");
  put("what-to-do", output.advice || (armed && !output.blocked ? "Press STOP if anything looks wrong." : ""));
  put("devices", [output.devices.join(", ") || "No device", output.pulses].filter(Boolean).join(": "));
  show("served", output.served);
  put("served", output.served ?? "");
  put("gate", output.gate ?? "");
  $("arm").disabled = armed;
  $("disarm").disabled = !armed;
  show("dose", output.most_s);
  if (!output.most_s) return;
  put("dose-text", `${clock(output.on_s)} of at most ${clock(output.most_s)} min`);
  $("dose-bar").value = output.on_s / output.most_s;
}
