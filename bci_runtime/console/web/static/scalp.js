// The electrodes on a head, seen from above. A bad one differs in shape as well as in colour.

import { capital, fill, html, show, svg } from "./dom.js";

export function drawElectrodes({ electrodes, remedies }) {
  const placed = electrodes.filter((electrode) => electrode.at), bad = electrodes.filter((e) => e.verdict !== "good");
  show("scalp", placed.length);
  fill("scalp", placed, head);
  fill("unplaced", electrodes.filter((electrode) => !electrode.at), (rest) =>
    rest.map(({ name, verdict }) => html("span", { className: verdict === "good" ? "chip" : "chip bad" }, `${verdict === "good" ? "✓" : "✕"} ${name}`)));
  fill("electrode-advice", [electrodes.length, bad], () => {
    if (!bad.length) return [html("p", { className: electrodes.length ? "good" : "" }, electrodes.length ? `✓ All ${electrodes.length} electrodes are good.` : "Measuring…")];
    return Object.entries(remedies).sort().map(([verdict, remedy]) => {
      const names = bad.filter((electrode) => electrode.verdict === verdict).map((electrode) => electrode.name);
      const listed = names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");
      return html("p", {}, html("strong", { className: "bad" }, `✕ ${capital(verdict)}: ${listed}. `), remedy);
    });
  });
  return bad;
}

function head(electrodes) {
  const gaps = electrodes.flatMap((one, n) => electrodes.slice(n + 1).map((other) => Math.hypot(one.at[0] - other.at[0], one.at[1] - other.at[1])));
  const radius = Math.max(4, Math.min(12, 49 * Math.min(1, ...gaps)));
  const outline = svg("path", { class: "head", d: "M-12-99L0-113L12-99M-99-15C-113-22-113 22-99 15M99-15C113-22 113 22 99 15" });
  return [svg("circle", { class: "head", r: 100 }), outline, ...electrodes.map(({ name, verdict, at: [x, y] }) => {
    const good = verdict === "good", short = name.replace(/^EEG[ _-]+|-REF$|\.+$/gi, "");
    const shape = good ? svg("circle", { r: radius }) : svg("rect", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius });
    return svg("g", { class: good ? "electrode" : "electrode bad", transform: `translate(${100 * x} ${-100 * y})` },
      svg("title", {}, `${name}: ${verdict}`), shape, svg("text", { "font-size": radius * 0.82 }, short));
  })];
}
