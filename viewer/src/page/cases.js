// The menus of cases and variants, and the order in which cases are stepped through.

import { ask, complain, factsOf, latest } from "./api.js";
import { byId, el, every, fill, select, short, toast } from "./dom.js";
import { inTurn, settle } from "./work.js";

const MOST_TABLES = 12;
/** A value that is left out is being computed. @typedef {{case: string, value?: number | null}} Score */
/** @type {{state?: State, drawn: string, rankedFor?: string, by: string | null, ranked: Score[] | null}} */
const order = { drawn: "", by: null, ranked: null };

/** @type {(key: string, name: string) => Promise<void>} */
const choose = (key, name) =>
  settle()
    .then(() => inTurn("choose", { ...order.state.choice, [key]: name }))
    .catch(complain);
/** @type {(value?: number | null) => string | number} */
const scoreOf = (value) => (value === undefined ? "…" : value === null ? "none" : short(Number(value.toPrecision(4))));
/** @type {(name: string) => string} */
const marked = (name) => name + ({ accepted: " ✓", rejected: " ✗" }[order.state.review?.verdicts[name]?.verdict] ?? "");
/** @type {() => string[][]} */
const cases = () =>
  order.ranked?.map((own) => [own.case, `${marked(own.case)}  (${scoreOf(own.value)})`]) ??
  order.state.cases.map((name) => [name, marked(name)]);

/** Gives whether there is such a case. @param {number} by */
export async function stepCase(by) {
  const next = cases()[cases().findIndex(([name]) => name === order.state.choice.case) + by];
  if (next) await choose("case", next[0]);
  return Boolean(next);
}

export const showPickers = latest(async (/** @type {State} */ state) => {
  if (String(state.cases) !== String(order.state?.cases)) Object.assign(order, { by: null, ranked: null });
  order.state = state;
  const { variants, choice } = state;
  if (!state.running) metrics = await metricsOf(state);
  if (order.by && !state.running && !state.mistakes && order.rankedFor !== scored(state)) rank().catch(complain);
  const key = JSON.stringify([cases(), variants, choice, metrics, order.by]);
  if (key === order.drawn) return;
  order.drawn = key;
  /** @type {(key: string, options: Json[]) => El} */
  const picker = (name, options) => {
    const menu = select(name, options, choice[name], (to) => choose(name, to));
    return el("label", {}, name, menu);
  };
  const focused = every("#pickers :focus")[0]?.name;
  fill(
    byId("pickers"),
    state.cases.length > 0 && picker("case", cases()),
    state.cases.length > 1 && metrics.length > 0 && orderPicker(),
    variants.length > 0 && picker("variant", variants),
    variants.length > 1 && picker("beside", [[null, "none"], ...variants.filter((name) => name !== choice.variant)]),
  );
  every(`#pickers [name=${focused}]`)[0]?.focus();
});

/** Each is what the server needs to find it, as JSON, and its name. @type {string[][]} */
let metrics = [];

function orderPicker() {
  const menu = select("worst", [[null, "as listed"], ...metrics], order.by, (by) => {
    menu.blur();
    sortBy(by).catch(complain);
  });
  return el("label", {}, "worst", menu);
}

/** @param {State} state */
async function metricsOf(state) {
  const tables = state.sides[0]
    .filter((step) => step.node && state.cases.length > 1)
    .flatMap((step) => step.outputs.map((own, output) => ({ ...own, step: step.name, output })));
  const named = tables
    .filter((own) => own.type === "table" && own.value && !own.isSeries)
    .slice(-MOST_TABLES)
    .map(async ({ value, step, output }) => {
      /** @type {{metrics: string[]}} */
      const facts = await factsOf(value);
      return facts.metrics.map((metric) => [JSON.stringify({ step, output, metric }), `${step}.${metric}`]);
    });
  return (await Promise.all(named)).flat();
}

/** All that the cases' scores rest on. @type {(state: State) => string} */
const scored = ({ text, settings, files, choice }) => JSON.stringify([text, settings, files, choice.variant, order.by]);

/** Scores that no longer hold are not shown while the new ones are computed. */
async function rank() {
  const asked = scored(order.state);
  Object.assign(order, { rankedFor: asked, ranked: order.ranked?.map((own) => ({ case: own.case })) });
  const ranked = await ask("rank", JSON.parse(order.by));
  if (asked !== scored(order.state)) return;
  order.ranked = ranked;
  showPickers(order.state);
}

/** @param {string | null} by */
async function sortBy(by) {
  if (by) toast("Running every case…");
  Object.assign(order, { by, ranked: null });
  if (by) await rank();
  if (by) toast("The worst case comes first. The keys , and . step through them.");
  await (order.ranked && choose("case", order.ranked[0].case));
  showPickers(order.state);
}
