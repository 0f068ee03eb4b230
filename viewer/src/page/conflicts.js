// Lines that both the page and another program changed. The user picks which to keep.

import { complain } from "./api.js";
import { button, byId, el, fill } from "./dom.js";
import { inTurn } from "./work.js";

let drawn = "";

/** @param {State} state */
export function showConflicts({ conflicts, file }) {
  const [key, section] = [JSON.stringify(conflicts), byId("conflicts")];
  if (key === drawn) return;
  drawn = key;
  /** @type {(boolean | null)[]} */
  const picks = conflicts.map(() => /** @type {null} */ (null));
  /** @type {(n: number, isMine: boolean, title: string, lines: string) => El} */
  const side = (n, isMine, title, lines) => {
    const pick = () => {
      picks[n] = isMine;
      section.querySelectorAll("button").forEach((/** @type {El} */ own) => own.refresh());
      if (!picks.includes(null)) inTurn("resolve", picks).catch(complain);
    };
    const keep = button(title, pick, () => ({ ariaPressed: String(picks[n] === isMine) }));
    return el("div", {}, keep, el("pre", {}, lines || "(removed)"));
  };
  const rows = conflicts.map(({ mine, theirs }, n) =>
    el("div.conflict", {}, side(n, true, "Keep this page's", mine), side(n, false, "Keep the file's", theirs)),
  );
  fill(section, el("p", {}, `Another program changed these lines of ${file}, and so did you.`), rows);
  section.hidden = !conflicts.length;
}
