// Picks a file or a folder beneath the viewer's own, as an input.

import { change, editor, freeName } from "./actions.js";
import { ask, complain } from "./api.js";
import { button, dialog, el, fill } from "./dom.js";

/** @param {Box} [input] It gets the file. Without it, a new input does. */
export function pickInput(input) {
  pick(input ? `The file of ${input.name}` : "Add input", /./, async ({ type, file, stem }) => {
    const name = input?.name ?? freeName(stem || "scan");
    const isMap = input?.written?.constructor === Object;
    const set = isMap ? [["inputs", name, "file"], file] : [["inputs", name], { type: input?.written ?? type, file }];
    if (await change({ set })) editor.choose(name);
  });
}

export function pickCases() {
  pick("A table with a column of ids, and one for each input", /\.[ct]sv$/i, ({ file }) =>
    change({ set: [["cases"], file] }),
  );
}

/**
 * @param {string} title
 * @param {RegExp} wanted The names of the files to offer.
 * @param {(picked: {type: string, file: string, stem: string}) => unknown} use
 */
function pick(title, wanted, use) {
  const list = el("div.choices");
  const box = dialog(title, list);
  const take = async (/** @type {string[]} */ path) => {
    const picked = await ask("file", { name: path.join("/") });
    box.close();
    await use(picked);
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
    const entryItems = entries
      .filter((own) => own.isFolder || wanted.test(own.name))
      .map(({ name, isFolder }) =>
        isFolder ? item(`${name}/`, open, [...folder, name]) : item(name, take, [...folder, name]),
      );
    const none = !entries.length && el("p.dim", {}, "There is no file of a known format here.");
    fill(list, el("p.dim", {}, `./${folder.join("/")}`), ownItems, entryItems, none);
    list.querySelector("button")?.focus();
  };
  open([]).catch(complain);
}
