// The shapes that the page's modules share. Only `tsc` reads this file.

type Vec = number[];
type Json = any;
/** An element, with whatever the page has hung on it. */
type El = HTMLElement & Record<string, any>;
type Child = Node | string | false | 0 | null | undefined | Child[];
type Pane = import("./pane.js").Pane;
type Ink = import("./ink.js").Ink;

interface Output {
  name: string;
  type: string;
  value?: string;
  /** Whether `type` is that of the frames of a series. */
  isSeries?: boolean;
}
/** The tool that a node says suits it. `picture` names the output to show first. */
interface NodeTool {
  name: "range" | "probe" | "joints" | "unwound" | "brush" | "corrections";
  picture?: string;
}
interface Step {
  name: string;
  node?: string;
  file?: string | null;
  status: string;
  progress?: number;
  time?: string;
  reason?: string;
  error?: string;
  warnings: string[];
  sources: { port: string; step: string; output: number }[];
  outputs: Output[];
  params?: Record<string, Json>;
  settings?: Record<string, string>;
  /** Where each parameter's value is written. */
  origins?: Record<string, { words: string | null; isFixed: boolean }>;
  edition?: number;
  tool?: NodeTool;
  judged?: string[];
  isProgram?: boolean;
  drawable?: boolean;
}
interface Flaw {
  message: string;
  place?: number[];
  owner?: string;
}
interface State {
  version: number;
  name: string;
  about: string;
  file?: string;
  revision: string;
  mistakes?: string;
  running: boolean;
  cases: string[];
  variants: string[];
  choice: Record<string, string | null>;
  edits: Record<string, string>;
  settings: string;
  sides: Step[][];
  review?: {
    file: string;
    verdicts: Record<string, { verdict: string; note: string; variant: string; step: string; isOutdated: boolean }>;
  };
  sweep: { settings: string[]; forms: [string, string[]][] };
  text: string;
  recipe: Json;
  flaws: Flaw[];
  isChanged: boolean;
  isTextChanged: boolean;
  /** The side files that are not saved, each with what names its content. */
  files: Record<string, string>;
  conflicts: { mine: string; theirs: string }[];
  canUndo: boolean;
  canRedo: boolean;
}

/** A value's hash, with what the server says of it. */
interface Shown {
  value: string;
  facts: Json;
}
/** One variant's step, and ways to reach the values round it. */
interface Side {
  step?: Step;
  port?: Output;
  shown?: Shown;
  all: Step[];
  values: Output[];
  variant: string | null;
  /** The case and variant that it shows, to which edits on it are bound. */
  on: State["choice"];
  load(value?: string): Promise<Shown>;
  sourceOf(step: Step, port: string): { step: Step; value: string } | undefined;
}
interface Style {
  name: string;
  color: string | null;
  opacity: number;
  outline: boolean;
  truth: string | null;
  isHidden?: boolean;
  isPicked?: boolean;
}
interface Layer {
  style: Style;
  shown: Shown;
  truth?: string;
  byLabel?: boolean;
  within?(): { value: string; within: number[] } | null;
}
interface Camera {
  right: Vec;
  down: Vec;
  away: Vec;
  center: Vec;
  pixel: number;
  size: number[];
  rough?: boolean;
}
interface Solids {
  volume?: { value: string; mode: string; level: number; window: number[] };
  meshes: { value: string; color: number[] | null; opacity: number; motions?: number[][][] }[];
}
/**
 * What a pane shows. It either `turns`, or has a `step` in mm between slices if it has any.
 * A `flat` one is in pixels.
 */
interface PaneKind {
  title: string;
  bounds: Vec[];
  fit?: Vec[];
  tool?: Tool;
  axes(): Vec[];
  upright?: Vec[];
  request(camera: Camera): [string, Json] | null;
  turns?: boolean;
  step?: number | null;
  flat?: boolean;
  unplaced?: boolean;
  shown?: Shown;
  layers?: Layer[];
  solids?(): Solids;
  caption?(): string;
  millimetres?(): number[] | undefined;
  /** For a pane that is not to scale. `lengthKey` names what the length rests on. */
  lengthBetween?(ends: Vec[]): Promise<string>;
  lengthKey?: string;
  loaded?(notes: Json, bitmap: ImageBitmap): void;
  click?(point: Vec, pane: Pane): void;
  pick?(point: Vec, pane: Pane): Promise<Json>;
  grab?(pane: Pane, at: number[]): Drag | undefined;
  draw?(ink: Ink, pane: Pane): void;
}
interface Drag {
  move?(to: number[], by: number[]): void;
  click?(at: number[]): void;
  end?(): void;
  from?: number[];
  last?: number[];
  moved?: boolean;
}
interface Tool {
  isLive?: boolean;
  draw?(ink: Ink, pane: Pane): void;
  grab?(pane: Pane, at: number[]): Drag | undefined;
  place?(point: Vec, pane: Pane): void;
  remove?(): void;
}
interface Scene {
  panes?: PaneKind[];
  element?: El;
  controls?: Child[];
  panel?: Child[];
  layers?: Child[];
  tool?: Tool;
  hint?: string;
  lead?: boolean;
}
/** What the user has chosen about the view. Both variants share it. */
interface Look {
  panes: Record<string, { zoom: number; pan: number[] }>;
  cursor: Vec | null;
  orbit: number[];
  basis: Vec[] | null;
  mode: string | null;
  window?: number[] | null;
  level?: number | null;
  frame?: number;
  memory?: Record<string, Json>;
  tool?: Tool;
  measure?: string | null;
  measured?: { pane: string; camera: Camera; points: Vec[]; answers: Map<string, Json> } | null;
  rewindow?(by: number[]): void;
  changed(after?: unknown): void;
  again(after?: unknown): void;
  /** Goes on to the step `to`, if `from` is still in view. */
  follow?(from: string, to: string): void;
  hover(point: Vec, pane: Pane, words?: string): void;
  moveTo(point: Vec, words?: string): void;
}

interface Port {
  name: string;
  types: string[];
  isRequired: boolean;
  isList?: boolean;
  isNamed?: boolean;
}
/** A node or a recipe, as a step can use it. */
interface Kind {
  key: string;
  name: string;
  about: string;
  subject?: string;
  aliases?: string[];
  ports: Port[];
  outputs: Output[];
  isProgram?: boolean;
  tool?: NodeTool;
}
/** An input or a step as the recipe writes it. */
interface Box {
  name: string;
  section: string;
  title: string;
  written: Json;
  ports: Port[];
  outputs: Output[];
  files: string[];
  wires: { port: string; from: string; output: number; reference: string }[];
  x?: number;
  y?: number;
}
interface Mark {
  name: string;
  points: Vec[];
  closed: boolean;
}
