// Which parts of the console show at each step, and what its buttons send.

import { remember } from "./charts.js";
import { $, fill, html, put, show } from "./dom.js";
import { connect, send, stopKeys } from "./link.js";
import { drawLive, drawOutput } from "./live.js";
import { drawElectrodes } from "./scalp.js";
import { drawSetup, leaveSetup } from "./setup.js";
import { drawThresholds } from "./thresholds.js";

const STAGES = { setup: "Set up", signal: "Signal", calibration: "Calibrate", verdict: "Verdict", current: "Current", run: "Run", report: "Report" };
let output, over = false, reportShown = "", pressedAt = -Infinity, notesWhenArmed = 0;
const isArmed = () => ["armed", "active"].includes(output?.mode);

// The text that guides a step, and its buttons as [label, action, values, is the usual one].
function guide({ visit, live, finder, has_screen }, stage, bad) {
  const run = ["Start the run", "run", {}, true], again = ["Check the signal", "check"], back = ["Change the set-up", "look"];
  const screen = has_screen ? "" : " Open the participant's screen, and move it to their monitor.";
  const next = visit?.stimulator ? ["Set the current", "current", {}, true] : run;
  if (stage === "signal") {
    const names = bad.filter((electrode) => electrode.verdict !== "mains hum").map((electrode) => electrode.name);
    const known = visit.calibration, dead = known && names.length && names.length <= 3;
    return [live ? `Ask the participant to relax, and mend any electrode that shows as a red square.${screen}` : "The signal is not being shown.", [
      back, ...(live ? [] : [again]), ...(dead ? [[`Go on without ${names.join(", ")}`, "without", { names }]] : []),
      [known ? "Calibrate anew" : "Calibrate", "calibrate", {}, !known], ...(known ? [["Use the calibration", "review", {}, true]] : []),
    ]];
  }
  if (stage === "verdict" && visit.calibration?.gated_only && visit.calibration.gates) {
    return ["You can go on: the runs are gated, so a stimulator or robot comes on only in move cues.", [back, again, ["Calibrate again", "calibrate"], next]];
  }
  if (stage === "verdict" && visit.calibration?.gated_only && !visit.forced) {
    return ["Calibrate again. To arm with this calibration, start the console with --set therapy.gate=true.", [back, again, next.slice(0, 2), ["Calibrate again", "calibrate", {}, true]]];
  }
  if (stage === "verdict" && visit.calibration?.accepted === false) {
    return [`Calibrate again. ${visit.forced ? "" : "With this calibration, no stimulator or robot can be armed."}`, [back, again, next.slice(0, 2), ["Calibrate again", "calibrate", {}, true]]];
  }
  if (stage === "verdict") return ["Read the verdict, and adjust the thresholds if you wish.", [back, again, ["Calibrate again", "calibrate"], next]];
  if (stage === "current" && finder) {
    return ["Step up until the movement is enough and still comfortable. Ask after each burst.", [
      ["Leave without saving", "current"], ...(finder.felt_ma ? [[`Save ${finder.felt_ma} mA`, "save_current", {}, true]] : []),
    ]];
  }
  if (stage === "current") {
    const { channels, adjustable } = visit.stimulator;
    const find = channels.map((channel) => [channels.length > 1 ? `Find channel ${channel}'s current` : "Find the current", "find_current", { channel }]);
    return ["Check that this is this participant's file, and that the electrodes are on.", [back, ["Back", "review"], ...(adjustable ? find : []), ...(visit.current ? [run] : [])]];
  }
  if (stage === "run" && live?.waiting) {
    return [(output?.mode === "disarmed" ? "Arm the device, then begin." : "Begin when the participant is ready.") + screen, [["Begin the cues", "begin", {}, true]]];
  }
  if (stage === "report" && visit) return [`Everything is saved in ${visit.folder}.`, [["New visit", "look"], again, ["Thresholds", "review"], ["Run again", "run", {}, true]]];
  return ["", []];
}

function drawGuide(view, stage, bad) {
  const [text, buttons] = guide(view, stage, bad), busy = view.visit?.busy;
  show("guide", text || buttons.length || busy);
  put("guide-text", busy ? `${busy}…` : text);
  show("working", busy);
  if (view.visit?.share >= 0) $("working").value = view.visit.share;
  else $("working").removeAttribute("value");
  show("runs-label", !busy && buttons.some(([, action]) => action === "run"));
  fill("actions", busy ? [] : buttons, (all) => all.map(([label, action, values, usual]) =>
    html("button", { className: usual ? "primary" : "", onclick: () => send(action, action === "run" ? { runs: +$("runs").value } : values) }, label)));
}

function draw(view) {
  const { visit, live, finder, tuning } = view, calibration = visit?.calibration;
  over = !visit && Boolean(view.verdict || view.report);
  const stage = visit?.stage ?? (over ? "report" : "run");
  output = finder?.output ?? live?.output;
  document.body.dataset.stage = output ? stage : live && stage === "run" ? "calibration" : stage;
  fill("stages", visit ? [stage, Boolean(visit.stimulator) || stage === "setup"] : null, (data) => !data ? [] : Object.entries(STAGES)
    .filter(([name]) => name !== "current" || data[1]).map(([name, text]) => html("li", { ariaCurrent: name === stage ? "step" : null }, text)));
  put("who", visit && stage !== "setup" ? `${visit.subject} · ${visit.protocol}` : "");
  show("simulated", live ? live.simulated : stage !== "setup" && calibration?.simulated);
  put("screen-link", view.has_screen ? "✓ Participant's screen" : "Open participant's screen");
  show("error", view.error);
  put("cause", view.error?.cause ?? "");
  put("remedy", view.error?.remedy ?? "");
  show("silent", live?.silent);
  show("pressed", !output && performance.now() < pressedAt + 3000);
  const parts = {
    "setup": stage === "setup", "cue": live && stage !== "signal", "decoder": live?.decoder, "joints": live?.joints.length, "scope": live, "electrodes": live,
    "health": live, "output": output, "finder": finder, "pulses": stage === "current" && !finder, "verdict": stage === "verdict" && calibration,
    "tuning": tuning && (stage === "verdict" || live?.decoder), "report": view.report && ["verdict", "report"].includes(stage),
    "outcome": stage === "report" && !view.report && view.verdict, "log": live && (stage !== "signal" || view.notes.length), "waiting": !visit && !live && !over,
  };
  for (const [id, visible] of Object.entries(parts)) show(id, visible);
  show("remark-form", stage !== "signal");
  const bad = live ? drawElectrodes(live) : [];
  drawGuide(view, stage, bad);
  remember(live);
  if (parts.setup) drawSetup(visit);
  else leaveSetup(stage);
  if (parts.setup) $("setup-fields").disabled = Boolean(visit.busy);
  if (live) drawLive(live, bad);
  if (output) drawOutput(output);
  if (parts.tuning) drawThresholds(tuning);
  if (finder) drawFinder(finder);
  if (parts.pulses) put("pulses-text", visit.current || "No current has been set yet.");
  if (parts.verdict) {
    $("verdict").dataset.accepted = calibration.accepted;
    put("verdict-text", `${calibration.accepted ? "✓" : calibration.gated_only ? "△" : "✕"} ${calibration.verdict}`);
    fill("verdict-advice", calibration.advice, (all) => all.map((text) => html("li", {}, text.replace(" with `bci check`", ""))));
  }
  put("outcome", view.verdict);
  fill("notes", view.notes.slice(-20).reverse(), (all) => all.map((text) => html("li", {}, text)));
  if (!output || isArmed()) notesWhenArmed = view.notes.length;
  put("refusal", view.notes.slice(notesWhenArmed).findLast((note) => note.startsWith("Not armed")) ?? "");
  if (view.report && view.report !== reportShown) $("report-frame").src = `report?${Date.now()}`;
  reportShown = view.report;
  put("report-path", view.report);
}

function drawFinder(finder) {
  put("tried", `${finder.tried_ma} mA`);
  put("limit", `of at most ${finder.limit_ma} mA`);
  put("stronger", `Burst, ${finder.step_ma} mA stronger`);
  $("current-bar").value = finder.tried_ma / finder.limit_ma;
  for (const id of ["weaker", "same", "stronger"]) $(id).disabled = finder.output.mode !== "armed" || Boolean(finder.output.blocked);
}

function stop() {
  send("stop");
  pressedAt = performance.now();
}

$("stop").onpointerdown = stop; // a click would wait for the finger to lift
$("stop").onclick = (event) => event.detail || stop();
$("arm").onclick = () => send("arm");
$("disarm").onclick = () => send("disarm");
$("end").onclick = () => send("end");
$("look").onclick = () => send("look");
["weaker", "same", "stronger"].forEach((id, n) => ($(id).onclick = () => send("burst", { steps: n - 1 })));
$("screen-link").onclick = () => open("screen.html", "screen", "popup,width=900,height=600");
$("remark-form").onsubmit = (event) => {
  event.preventDefault();
  if ($("remark").value.trim()) send("remark", { text: $("remark").value });
  $("remark").value = "";
  $("remark").placeholder = "Saved. Add another note";
};
stopKeys(() => isArmed() && (output.kind !== "plain" || output.devices.length > 0), stop);
connect("console", draw, (linked) => {
  show("unlinked", !linked && !over);
  document.body.classList.toggle("stale", !linked && !over);
});
