// The recipe's text, which can be typed in, with its mistakes marked in place.

import { ask } from "./api.js";
import { byId, el, fill } from "./dom.js";

const TYPING_MS = 450;
const [area, marks, note] = ["text", "marks", "note"].map(byId);
/**
 * `sent` is the server's text that the typing started from.
 * @type {{sent: string, isAhead: boolean, timer: number, state?: State, sending?: Promise<void>}}
 */
const typing = { sent: "", isAhead: false, timer: 0 };

/** @param {State} state */
export function showSource(state) {
  typing.state = state;
  if (typing.isAhead) return;
  typing.sent = state.text;
  if (area.value !== state.text) area.value = state.text;
  mark(state.flaws);
}

/** @param {Flaw[]} flaws */
function mark(flaws) {
  const [text, parts] = [`${area.value} \n`, /** @type {Child[]} */ ([])];
  let at = 0;
  const placed = flaws.filter((flaw) => flaw.place).sort((a, b) => a.place[0] - b.place[0]);
  for (const { place } of placed) {
    const [from, to] = place;
    if (from < at) continue;
    const end = Math.max(from + 1, Math.min(to, text.indexOf("\n", from)));
    parts.push(text.slice(at, from), el("mark", {}, text.slice(from, end)));
    at = end;
  }
  fill(marks, parts, text.slice(at)).scrollTo(area.scrollLeft, area.scrollTop);
  const item = (/** @type {Flaw} */ { message, place }) => {
    const onclick = () => {
      area.focus();
      if (place) area.setSelectionRange(place[0], place[1]);
    };
    return el("button", { onclick }, place && `line ${text.slice(0, place[0]).split("\n").length}: `, message);
  };
  fill(note, flaws.map(item));
}

/** Sends what has been typed, and gives whether the server took it. */
export async function sendSource() {
  clearTimeout(typing.timer);
  typing.sending = (typing.sending ?? Promise.resolve()).then(async () => {
    const text = area.value;
    if (!typing.isAhead) return;
    try {
      await ask("edit", { text: { text, from: typing.sent } });
      Object.assign(typing, { sent: text, isAhead: area.value !== text });
      if (typing.state.text === text) showSource(typing.state);
    } catch (error) {
      mark([{ message: `Not taken: ${error.message}` }]);
    }
  });
  await typing.sending;
  return !typing.isAhead;
}

area.oninput = () => {
  typing.isAhead = true;
  mark([]);
  clearTimeout(typing.timer);
  typing.timer = setTimeout(sendSource, TYPING_MS);
};
area.onscroll = () => marks.scrollTo(area.scrollLeft, area.scrollTop);
area.onkeydown = (/** @type {KeyboardEvent} */ { key }) =>
  key !== "Escape" || showSource(Object.assign(typing, { isAhead: false }).state);
