// The bar in which the case in view is accepted or rejected.

import { complain } from "./api.js";
import { stepCase } from "./cases.js";
import { byId, toast } from "./dom.js";
import { inTurn, settle } from "./work.js";

/** What is in view, and whose note the box holds. */
const shown = { state: /** @type {State} */ (null), step: "", noted: "", isJudging: false };

/** @param {State} state @param {string} step */
export function showReview(state, step) {
  Object.assign(shown, { state, step });
  const { review, choice, cases } = state;
  byId("review").hidden = !review || !choice.case;
  if (!review) return;
  const own = review.verdicts[choice.case];
  const judged = cases.filter((name) => review.verdicts[name]?.verdict).length;
  const seen = own?.step ? ` on ${[own.variant, own.step].filter(Boolean).join("/")}` : "";
  const age = own?.isOutdated ? ", but outdated: that result has changed since" : "";
  Object.assign(byId("verdict"), {
    textContent: own?.verdict ? own.verdict + seen + age : "not reviewed",
    className: own?.isOutdated ? "outdated" : (own?.verdict ?? ""),
  });
  byId("judged").textContent = `${judged} of ${cases.length} in ${review.file}`;
  byId("unjudge").disabled = !own?.verdict;
  const noted = JSON.stringify([choice.case, own?.note]);
  if (noted !== shown.noted) byId("remark").value = own?.note ?? "";
  shown.noted = noted;
}

/**
 * A key that is pressed before the next case shows is dropped, so that no case is judged unseen.
 * @param {boolean | null} isAccepted Null takes the verdict back.
 */
export async function judge(isAccepted) {
  const { state, step, isJudging } = shown;
  if (isJudging) return;
  shown.isJudging = true;
  try {
    await settle();
    await inTurn("judge", { choice: state.choice, step, isAccepted, note: byId("remark").value.trim() });
    if (isAccepted === null) return;
    if (!(await stepCase(1))) toast("That was the last case.");
  } catch (error) {
    complain(error);
  } finally {
    shown.isJudging = false;
  }
}

/** The last step that can be looked at. @param {Step[]} steps */
export const resultOf = (steps) =>
  steps.findLast((step) => ["volume", "mesh", "picture"].includes(step.outputs[0]?.type));

byId("remark").onkeydown = (/** @type {KeyboardEvent} */ { key }) =>
  ["Enter", "Escape"].includes(key) && byId("remark").blur();
