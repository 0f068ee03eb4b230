// What the user can do to the network. Each is a change to the recipe's text, which the server makes.

import { complain } from "./api.js";
import { askText, byId, toast } from "./dom.js";
import { outputNamed, ownerOf, referenceTo, references } from "./outline.js";
import { inTurn, settle } from "./work.js";

/**
 * What `main.js` last showed.
 * @type {{state?: State, boxes: Box[], kinds: Kind[], endings: Record<string, string>, choose(name: string): void}}
 */
export const editor = { boxes: [], kinds: [], endings: {}, choose: () => {} };

/** Gives whether it was made. @type {(edit: Json) => Promise<boolean>} */
const edit = (asked) =>
  settle()
    .then(() => inTurn("edit", asked))
    .then(
      () => (byId("toast").hidden = true),
      (error) => {
        complain(error);
        return false;
      },
    );
/** @type {(...changes: Json[]) => Promise<boolean>} */
export const change = (...changes) => edit({ changes });

/** @param {string} wanted */
export function freeName(wanted) {
  const isTaken = (/** @type {string} */ name) =>
    ["inputs", "steps", "params"].some((section) => Object.hasOwn(editor.state.recipe?.[section] ?? {}, name));
  let n = 1;
  while (isTaken(n > 1 ? wanted + n : wanted)) n++;
  return n > 1 ? wanted + n : wanted;
}

/**
 * A list gains the wire, and any other port takes it in place of its own.
 * @param {Box} box
 * @param {Port} port
 * @param {string} reference
 */
export function wireTo(box, port, reference) {
  const [path, written] = [["steps", box.name, port.name], box.written[port.name]];
  if (port.isNamed) {
    const suggested = Object.keys(written ?? {})[0] ?? "volume";
    const take = (/** @type {string} */ name) => change({ set: [[...path, name], reference] });
    return askText("The name that the program knows it by", suggested, take);
  }
  return change({ set: [path, port.isList ? [...references(written), reference] : reference] });
}

/** A list loses its last. @param {Box} box @param {Port} port */
export function unwire(box, port) {
  const [path, rest] = [["steps", box.name, port.name], references(box.written[port.name]).slice(0, -1)];
  return change(port.isList && rest.length ? { set: [path, rest] } : { remove: path });
}

/** @param {Box} box */
export function rename({ name }) {
  const take = async (/** @type {string} */ to) => {
    if (to !== name && (await edit({ rename: { name, to } }))) editor.choose(to);
  };
  askText(`Rename ${name}`, name, take);
}

/** What used it takes its source instead, if that is of the same type. @param {Box} box */
export async function remove({ name, wires, outputs }) {
  const typeOf = (/** @type {Box["wires"][0]} */ { from, output }) =>
    editor.boxes.find((box) => box.name === from).outputs[output]?.type;
  const through = wires.find((wire) => typeOf(wire) === outputs[0]?.type);
  const isLost = (/** @type {Json} */ source) => ownerOf(String(source)) === name;
  const { outputs: files, metrics } = editor.state.recipe;
  const scored = [metrics ?? []].flat().flatMap((own) => (own?.constructor === Object ? Object.keys(own) : own));
  const lost = [...Object.keys(files ?? {}).filter((file) => isLost(files[file])), ...scored.filter(isLost)];
  if (!(await edit({ delete: { name, instead: through?.reference } }))) return;
  editor.choose(wires[0]?.from ?? "");
  if (lost.length) toast(`These outputs and metrics went with it: ${lost.join(", ")}`);
}

/** @param {Box} box @param {string} [shown] The name of the output in view. */
export function makeOutput(box, shown) {
  const output = outputNamed(box, shown);
  const reference = referenceTo(box, output);
  const take = (/** @type {string} */ file) =>
    Object.hasOwn(editor.state.recipe.outputs ?? {}, file)
      ? toast(`${file} is an output already.`, true)
      : change({ set: [["outputs", file], reference] });
  const suggested = reference.replace(".", "_") + (editor.endings[box.outputs[output]?.type] ?? "");
  askText("The output's file. Its ending picks the format", suggested, take);
}

/** @param {Step} step @param {string} key */
export function lift(step, key) {
  askText("The parameter's name", freeName(key), (name) => edit({ lift: { step: step.name, key, name } }));
}

export function keepAsVariant() {
  askText("The new variant's name", "tuned", async (variant) => {
    if (await edit({ variant })) toast(`While ${variant} is in view, tuning these settings changes that variant.`);
  });
}

export function saveAs() {
  const save = (/** @type {string} */ name) =>
    inTurn("save-as", { name }).then((file) => toast(`Saved ${file}`), complain);
  askText("Save the recipe as", `my-${editor.state.name}.yaml`, save);
}
