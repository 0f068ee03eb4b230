// The one way in which the page changes the document: in order, each edit bound to where it was made.

import { ask, complain } from "./api.js";

/** @type {{queue: Promise<unknown>, count: number, held: Map<string, () => unknown>, changed(): void}} */
export const work = { queue: Promise.resolve(), count: 0, held: new Map(), changed: () => {} };

/** Whether something has not reached the server yet. */
export const isUnderWay = () => work.count > 0 || work.held.size > 0;

/**
 * Asks once all earlier edits have been answered.
 * @param {string} route
 * @param {Json} [asked]
 * @returns {Promise<Json>}
 */
export function inTurn(route, asked) {
  work.count++;
  work.changed();
  const answer = work.queue.then(() => ask(route, asked));
  work.queue = answer
    .catch(() => {})
    .then(() => {
      work.count--;
      work.changed();
    });
  return answer;
}

/** @type {Record<string, number>} */
const timers = {};

/**
 * Does `send` once the user has paused, or when something needs the whole document.
 * @param {string} name
 * @param {number} milliseconds
 * @param {() => unknown} send
 */
export function holdBack(name, milliseconds, send) {
  clearTimeout(timers[name]);
  work.held.set(name, send);
  timers[name] = setTimeout(() => release(name), milliseconds);
  work.changed();
}

/** @param {string} name */
function release(name) {
  const send = work.held.get(name);
  work.held.delete(name);
  return Promise.resolve(send?.()).catch(complain).finally(work.changed);
}

/** Sends what is being typed or held back, and waits until the server has it all. */
export async function settle() {
  const focused = /** @type {El} */ (document.activeElement);
  // Leaving a box commits what was typed in it.
  if (focused.matches("input[type=text], input[type=number]")) {
    focused.blur();
    focused.focus();
  }
  while (isUnderWay()) await Promise.all([...[...work.held.keys()].map(release), work.queue]);
}
