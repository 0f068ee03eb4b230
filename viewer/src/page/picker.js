// Picks a file or a folder beneath the viewer's own, as an input.

import { change, editor, freeName } from "./actions.js";
import { ask, complain } from "./api.js";
import { button, dialog, el, fill } from "./dom.js";

/** @param {Box} [input] It gets the file. Without it, a new input does. */
export function pickInput(input) {
  const list = el("div.choices");
  const box = dialog(input ? `The file of ${input.name}` : "Add input", list);
  const take = async (/** @type {string[]} */ path) => {
    const { type, file, stem } = await ask("file", { name: path.join("/") });
    const name = input?.name ?? freeName(stem || "scan");
    box.close();
    const isMap = input?.written?.constructor === Object;
    const set = isMap ? [["inputs", name, "file"], file] : [["inputs", name], { type: input?.written ?? type, file }];
    if (await change({ set })) editor.choose(name);
  };
  const open = async (/** @type {string[]} */ folder) => {
    /** @type {{name: string, isFolder: boolean}[]} */
    const entries = await ask("files", { name: folder.join("/") });
    /** @type {(text: string, act: (path: string[]) => Promise<void>, path: string[]) => El} */
    const item = (text, act, path) => button(text, () => act(path).catch(complain));
    const ownItems = folder.length > 0 && [
      item("../", open, folder.slice(0, -1)),
      item("Take this folder, such as a DICOM series", take, folder),
    ];
    const entryItems = entries.map(({ name, isFolder }) =>
      isFolder ? item(`${name}/`, open, [...folder, name]) : item(name, take, [...folder, name]),
    );
    const none = !entries.length && el("p.dim", {}, "There is no file of a known format here.");
    fill(list, el("p.dim", {}, `./${folder.join("/")}`), ownItems, entryItems, none);
    list.querySelector("button")?.focus();
  };
  open([]).catch(complain);
}
