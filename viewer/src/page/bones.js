// Unwound bones: a click on the picture moves the CT's slices to that place.

import { ask, complain } from "./api.js";
import { setParams } from "./controls.js";
import { el, field, slider } from "./dom.js";
import { flatPane, slicePanes, windowControls } from "./scenes.js";

/** @param {Side} side @param {Look} look @returns {Promise<Scene>} */
export async function bonesScene({ step, shown, load, sourceOf }, look) {
  const unwinding = sourceOf(step, "unwinding");
  const ct = await load(sourceOf(unwinding.step, "ct")?.value);
  const slab = (look.memory.slab ??= []);
  if (!document.querySelector("#tool input:focus")) slab.splice(0, 2, ...step.params.slab);
  const locate = async (/** @type {Vec} */ point) => {
    const depth = (slab[0] + slab[1]) / 2;
    const found = await ask("locate", { value: unwinding.value, column: point[0], row: point[1], depth });
    if (!found) return;
    look.memory.clicked = point;
    look.moveTo(found.position, found.bone);
  };
  const { pixel } = (await load(unwinding.value)).facts;
  /** @type {PaneKind} */
  const picture = {
    ...flatPane("unwound", shown.facts.size, () => ["picture", { value: shown.value }]),
    millimetres: () => pixel,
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
    panel: [el("h3", {}, "Slab"), el("p.dim", {}, about), field("from", ends[0]), field("to", ends[1])],
    hint: "Click a bone to see that place in the CT.",
  };
}
