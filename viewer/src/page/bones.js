// Unwound bones: a click on the picture moves the CT's slices to that place.

import { ask, complain } from "./api.js";
import { setParams } from "./controls.js";
import { el, field, slider } from "./dom.js";
import { flatPane, slicePanes, windowControls } from "./scenes.js";
import { norm, sub } from "./vec.js";

/** @param {Side} side @param {Look} look @returns {Promise<Scene>} */
export async function bonesScene({ step, shown, load, sourceOf }, look) {
  const source = sourceOf(step, "unwinding");
  // A step that shows one bone gives the unwinding that fits its own picture.
  const alone = step.outputs.find((own) => own.name === "unwinding");
  const unwinding = alone ?? source;
  const [ct, checks] = await Promise.all(
    [sourceOf(source.step, "ct"), sourceOf(step, "checks")].map((own) => load(own?.value)),
  );
  const statusOf = (/** @type {string} */ bone) => {
    const { columns = [], rows = [] } = checks?.facts ?? {};
    return rows.find((/** @type {string[]} */ row) => row[columns.indexOf("name")] === bone)?.[
      columns.indexOf("status")
    ];
  };
  const slab = (look.memory.slab ??= []);
  if (!document.querySelector("#tool input:focus")) slab.splice(0, 2, ...step.params.slab);
  const placeOf = (/** @type {Vec} */ [column, row]) =>
    ask("locate", { value: unwinding.value, column, row, depth: (slab[0] + slab[1]) / 2 });
  const lengthBetween = async (/** @type {Vec[]} */ ends) => {
    const [from, to] = await Promise.all(ends.map(placeOf));
    if (from && to) return `${norm(sub(from.position, to.position)).toFixed(1)} mm in the CT`;
    // The straightened cuts beside one bone are to scale.
    return alone && !from && !to
      ? `${(norm(sub(ends[0], ends[1])) * pixel[0]).toFixed(1)} mm`
      : "an end is off the bone";
  };
  const locate = async (/** @type {Vec} */ point) => {
    const found = await placeOf(point);
    if (!found) return;
    look.memory.clicked = point;
    const status = statusOf(found.bone) ?? "ok";
    look.memory.verdict = status === "ok" ? found.bone : `${found.bone} (${status})`;
    look.moveTo(found.position, look.memory.verdict);
  };
  const { pixel } = (await load(unwinding.value)).facts;
  /** @type {PaneKind} */
  const picture = {
    ...flatPane("unwound", shown.facts.size, () => ["picture", { value: shown.value }]),
    lengthBetween,
    lengthKey: `${unwinding.value} ${slab}`,
    click: (point) => locate(point).catch(complain),
    draw: (ink) => look.memory.clicked && ink.spot(look.memory.clicked, "#62b0ff", 3),
  };
  /** @type {El[]} */
  const ends = ["from", "to"].map((name, end) =>
    slider(`slab ${name}`, [0, 1, 0.05], slab[end], (depth) => {
      slab.splice(0, 2, end ? Math.min(slab[0], depth) : depth, end ? depth : Math.max(slab[1], depth));
      ends[1 - end].show(slab[1 - end]);
      setParams(step, { slab: [...slab] });
    }),
  );
  const about =
    "The depths to project, from the centerline (0) to the surface (1). The output above picks the projection.";
  return {
    panes: [picture, ...(ct ? slicePanes(ct, look) : [])],
    lead: Boolean(ct),
    controls: ct ? windowControls(ct.facts, look) : [],
    panel: [
      checks && legend(look),
      el("h3", {}, "Slab"),
      el("p.dim", {}, about),
      field("from", ends[0]),
      field("to", ends[1]),
    ],
    hint: "Click a bone to see that place in the CT.",
  };
}

/** @param {Look} look */
function legend(look) {
  const colors = { trusted: "#e3e8ee", "partly in the scan": "#62b0ff", "doubtful: click it to see why": "#ff7b72" };
  const entries = Object.entries(colors).map(([text, color]) => {
    const entry = el("span", {}, text);
    entry.style.color = color;
    return entry;
  });
  const verdict = el("p", { refresh: () => (verdict.textContent = look.memory.verdict ?? "") });
  return [el("h3", {}, "Bones"), el("div.row.legend", {}, entries), verdict];
}
