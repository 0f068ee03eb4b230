// Calls to the server. Addresses are relative, so they carry the page's token.

import { toast } from "./dom.js";

async function send(route, asked, signal) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(`api/${route}`, { method: "POST", headers, body: JSON.stringify(asked), signal });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const ask = async (route, asked = {}) => (await send(route, asked)).json();

const answers = new Map();

/** For answers that cannot change, such as the facts about a hash. */
export function askOnce(route, asked) {
  const key = route + JSON.stringify(asked);
  if (answers.size > 200) answers.clear();
  if (!answers.has(key)) {
    answers.set(key, ask(route, asked));
    answers.get(key).catch(() => answers.delete(key));
  }
  return answers.get(key);
}

export async function picture(route, asked, signal) {
  const response = await send(route, asked, signal);
  const notes = JSON.parse(response.headers.get("x-notes"));
  const rgb = new Uint8Array(await response.arrayBuffer());
  const image = new ImageData(...notes.size);
  const rgba = new Uint32Array(image.data.buffer);
  for (let n = 0; n < rgba.length; n++) rgba[n] = 0xff000000 | (rgb[3 * n + 2] << 16) | (rgb[3 * n + 1] << 8) | rgb[3 * n];
  return { bitmap: await createImageBitmap(image), notes };
}

/** Wraps `work` so that one call runs at a time. Of those that come meanwhile, only the last follows. */
export function latest(work) {
  let [busy, next] = [false, null];
  return async (...given) => {
    next = given;
    if (busy) return;
    for (busy = true; next; ) {
      const now = next;
      next = null;
      await work(...now).catch(complain);
    }
    busy = false;
  };
}

export function complain(error) {
  if (error.name !== "AbortError") toast(error.message, true);
}
