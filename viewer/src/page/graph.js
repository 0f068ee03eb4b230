// The steps that run: a row for each, and an arc from each to those that use it.

import { byId, el, every, fill, svg } from "./dom.js";

const [ROW, DOT] = [40, 53];
let drawn = "";

/** @param {Step[]} steps @param {string} chosen @param {(name: string) => void} choose */
export function showGraph(steps, chosen, choose) {
  const graph = byId("graph");
  const shape = JSON.stringify(steps.map((step) => [step.name, step.node, step.sources]));
  if (shape !== drawn) {
    drawn = shape;
    const rows = steps.map((step) => row(step, choose));
    fill(graph, rows, arcs(steps));
  }
  every(".step", graph).forEach((button, n) => {
    const step = steps[n];
    const state = step.status === "ran" && !step.node ? "read" : step.status;
    Object.assign(button.dataset, { status: step.status });
    button.style.setProperty("--progress", String(step.progress ?? 0));
    button.querySelector(".state").textContent = (step.warnings.length ? "⚠ " : "") + state;
    button.querySelector(".time").textContent = step.time ?? "";
    button.title = step.error ?? step.name;
    button.tabIndex = step.name === chosen ? 0 : -1;
    if (step.name === chosen && button.ariaCurrent !== "true") {
      button.scrollIntoView({ block: "nearest" });
      if (graph.contains(document.activeElement)) button.focus();
    }
    button.ariaCurrent = String(step.name === chosen);
  });
  every("path", graph).forEach((arc) => arc.classList.toggle("near", arc.ends.includes(chosen)));
}

/** @param {Step} step @param {(name: string) => void} choose */
function row(step, choose) {
  const kind = step.node ?? `${step.outputs[0].type} input`;
  const parts = [el("b", {}, step.name), el("small.state"), el("small", {}, kind), el("small.time")];
  const properties = { "data-step": step.name, onclick: () => choose(step.name) };
  // A long name takes the whole first line.
  const classes = ["button.step", !step.node && "input", step.name.length > 10 && "long"];
  return el(classes.filter(Boolean).join("."), properties, parts);
}

/** @param {Step[]} steps */
function arcs(steps) {
  const all = svg("svg", { width: DOT, height: ROW * steps.length });
  const rows = new Map(steps.map((step, n) => [step.name, n]));
  for (const step of steps) {
    for (const source of step.sources) {
      const [from, to] = [source.step, step.name].map((name) => (rows.get(name) + 0.5) * ROW);
      const bulge = DOT - 68 * (1 - 1 / Math.sqrt(1 + (0.6 * Math.abs(to - from)) / ROW));
      const arc = svg("path", { d: `M${DOT} ${from}C${bulge} ${from} ${bulge} ${to} ${DOT} ${to}` });
      all.append(Object.assign(arc, { ends: [source.step, step.name] }));
    }
  }
  return all;
}
