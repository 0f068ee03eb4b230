// The recipe as it is written: its inputs and steps, their typed ports, and the wires between them.

/** @param {Json} recipe @param {Kind[]} kinds @returns {Box[]} */
export function outline(recipe, kinds) {
  /** @type {(section: string) => [string, Json][]} */
  const entries = (section) => Object.entries(recipe?.[section]?.constructor === Object ? recipe[section] : {});
  const files = (/** @type {string} */ name) =>
    entries("outputs")
      .filter(([, source]) => ownerOf(String(source)) === name)
      .map(([file]) => file);
  /** @type {Box[]} */
  const inputs = entries("inputs").map(([name, written]) => {
    const type = String(written?.type ?? written);
    return {
      name,
      written,
      section: "inputs",
      title: "input",
      ports: /** @type {Port[]} */ ([]),
      wires: /** @type {Box["wires"]} */ ([]),
      outputs: [{ name: type, type }],
      files: files(name),
    };
  });
  /** @type {Box[]} */
  const steps = entries("steps").map(([name, written]) => {
    const key = written?.recipe ? "recipe" : "node";
    const kind = kinds.find((own) => own.key === key && own.name === written?.[key]);
    const named = kind?.isProgram && Object.entries(written.outputs ?? {}).map(programOutput);
    return {
      name,
      written,
      section: "steps",
      title: String(written?.[key] ?? "?"),
      ports: kind?.ports ?? [],
      wires: /** @type {Box["wires"]} */ ([]),
      outputs: named || (kind?.outputs ?? []),
      files: files(name),
    };
  });
  const boxes = [...inputs, ...steps];
  for (const box of steps) box.wires = box.ports.flatMap((port) => wiresInto(box, port, boxes));
  return boxes;
}

/** @type {(entry: [string, Json]) => Output} */
const programOutput = ([name, type]) => ({ name, type: type === "labels" ? "volume" : String(type) });

/** @param {Json} written @returns {string[]} */
export function references(written) {
  const values = written && typeof written === "object" ? Object.values(written) : [written];
  return values.filter((own) => typeof own === "string");
}

/** @param {Box} box @param {Port} port @param {Box[]} boxes */
function wiresInto(box, port, boxes) {
  return references(box.written[port.name]).flatMap((reference) => {
    const [from, name] = reference.replace(/\[.*\]/, "").split(".");
    const source = boxes.find((other) => other.name === from);
    return source ? [{ port: port.name, from, reference, output: outputNamed(source, name) }] : [];
  });
}

/**
 * Its index, or the first output's if none has that name.
 * @param {Box} box
 * @param {string} [name]
 */
export function outputNamed(box, name) {
  const index = box.outputs.findIndex((own) => own.name === name);
  return Math.max(0, index);
}

/** @type {(box: Box, output: number) => string} */
export const referenceTo = (box, output) => (output ? `${box.name}.${box.outputs[output].name}` : box.name);

/** The box that a planned step belongs to. @type {(name?: string) => string} */
export const ownerOf = (name) => name?.split(/[.[]/)[0];

/** A box and all that it needs. @param {Box} box @param {Box[]} boxes */
export function upstream(box, boxes) {
  const found = new Set([box]);
  for (const own of found) own.wires.forEach(({ from }) => found.add(boxes.find((other) => other.name === from)));
  return found;
}

/**
 * A port for one volume also takes a series. Any step may give one, which only the planner can tell.
 * @type {(port: Port, type: string) => boolean}
 */
export const takes = ({ types }, type) =>
  types.includes(type) ||
  (type === "series" && types.includes("volume")) ||
  [type, ...types].some((own) => own?.startsWith("value") || own === "table series");
