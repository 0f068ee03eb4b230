// Calls to the server. Addresses are relative, so they carry the page's token.

import { toast } from "./dom.js";

/** @param {string} route @param {Json} asked @param {AbortSignal} [signal] */
async function send(route, asked, signal) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(`api/${route}`, { method: "POST", headers, body: JSON.stringify(asked), signal });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** @type {(route: string, asked?: Json) => Promise<Json>} */
export const ask = async (route, asked = {}) => (await send(route, asked)).json();

/** @param {string} route @param {Json} asked @param {AbortSignal} [signal] */
export async function bytes(route, asked, signal) {
  const response = await send(route, asked, signal);
  return { notes: JSON.parse(response.headers.get("x-notes")), buffer: await response.arrayBuffer() };
}

const answers = new Map();

/**
 * For answers that cannot change, such as the facts about a hash.
 * @param {string} route
 * @param {Json} asked
 * @returns {Promise<Json>}
 */
export function askOnce(route, asked) {
  const key = route + JSON.stringify(asked);
  if (answers.size > 200) answers.clear();
  if (!answers.has(key)) {
    answers.set(key, ask(route, asked));
    answers.get(key).catch(() => answers.delete(key));
  }
  return answers.get(key);
}

/** @param {string} route @param {Json} asked @param {AbortSignal} signal */
export async function picture(route, asked, signal) {
  const { notes, buffer } = await bytes(route, asked, signal);
  const rgb = new Uint8Array(buffer);
  const image = new ImageData(notes.size[0], notes.size[1]);
  const rgba = new Uint32Array(image.data.buffer);
  for (let n = 0; n < rgba.length; n++) {
    rgba[n] = 0xff000000 | (rgb[3 * n + 2] << 16) | (rgb[3 * n + 1] << 8) | rgb[3 * n];
  }
  return { bitmap: await createImageBitmap(image), notes };
}

/**
 * Wraps `work` so that one call runs at a time. Of those that come meanwhile, only the last follows.
 * @template {unknown[]} Given
 * @param {(...given: Given) => Promise<unknown>} work
 * @returns {(...given: Given) => Promise<void>}
 */
export function latest(work) {
  let busy = false;
  /** @type {Given | null} */
  let next = null;
  return async (...given) => {
    next = given;
    if (busy) return;
    for (busy = true; next;) {
      const now = next;
      next = null;
      await work(...now).catch(complain);
    }
    busy = false;
  };
}

/** @param {Error} error */
export function complain(error) {
  if (error.name !== "AbortError") toast(error.message, true);
}

/** @type {(value: string) => Promise<Json>} */
export const factsOf = (value) => askOnce("facts", { value, brief: true });

/** @type {(milliseconds: number) => Promise<void>} */
export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));
