// The recipe's text, which can be typed in, with its mistakes marked in place.

import { byId, el, fill } from "./dom.js";
import { holdBack, inTurn } from "./work.js";

const TYPING_MS = 450;
const [area, marks, note] = ["text", "marks", "note"].map(byId);
/**
 * `sent` is the server's text that the typing started from.
 * @type {{sent: string, isAhead: boolean, state?: State}}
 */
const typing = { sent: "", isAhead: false };

/** Whether the box holds text that the server has not taken. */
export const isTyping = () => typing.isAhead;

/** @param {State} state */
export function showSource(state) {
  typing.state = state;
  if (typing.isAhead) return;
  typing.sent = state.text;
  const { selectionStart, selectionEnd } = area;
  if (area.value !== state.text)
    Object.assign(area, { value: state.text }).setSelectionRange(selectionStart, selectionEnd);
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

async function send() {
  const [text, from, { version }] = [area.value, typing.sent, typing.state];
  if (!typing.isAhead) return;
  try {
    typing.sent = text;
    await inTurn("edit", { text: { text, from } });
    typing.isAhead = area.value !== text;
    if (typing.state.version > version) showSource(typing.state);
  } catch (error) {
    typing.sent = from;
    mark([{ message: `Not taken: ${error.message}` }]);
  }
}

area.oninput = () => {
  typing.isAhead = true;
  mark([]);
  holdBack("typing", TYPING_MS, send);
};
area.onscroll = () => marks.scrollTo(area.scrollLeft, area.scrollTop);
area.onkeydown = (/** @type {KeyboardEvent} */ { key }) =>
  key !== "Escape" || showSource(Object.assign(typing, { isAhead: false }).state);
