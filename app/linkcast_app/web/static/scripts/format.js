const LOCALE = "en-US";
const MISSING = "–";
const MOST_TYPES = 6;

/** @param {number} value */
export const whole = (value) => value.toLocaleString(LOCALE);

/**
 * @param {number} value
 * @param {string} noun
 */
export const counted = (value, noun) => `${whole(value)} ${noun}${value === 1 ? "" : "s"}`;

/** @param {number} value */
export const fixed = (value, digits = 3) => (value == null ? MISSING : value.toFixed(digits));

/** @param {number} value */
export const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(2)}`;

export const words = (name) => name.replaceAll("_", " ");

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * What a node is shown as: its name if it has one, else its id.
 * @param {{name?: string, id?: string, node?: string, target?: string}} node
 */
export const nodeLabel = ({ name, id, node, target }) => name ?? id ?? node ?? target;

// Two sides, or two types, may use the same id.
const keyOf = (id, isTarget, type) => JSON.stringify([isTarget, type ?? null, id]);
export const nodeKey = ({ id, side, node_type }) => keyOf(id, side === "second", node_type);
/** @param {Api<"Link"> | Api<"PairScore">} link */
export const linkKeys = (link, bipartite) => [
  keyOf(link.source, false, link.source_type),
  keyOf(link.target, bipartite, link.target_type),
];

/**
 * Whether a node's id needs its type beside it.
 * @param {Api<"NetworkSummary">} network
 */
export const isKeyed = (network) => !network.bipartite && Object.keys(network.node_types).length > 1;

/**
 * How a question names a node.
 * @param {Api<"NetworkSummary">} network
 */
export const askedAs = (network, id, type) => (type && isKeyed(network) ? `${type}:${id}` : id);

/** A name is known by its start, so unlike an id it loses its end. */
export function caption({ id, name }, length) {
  if (name == null) return shortened(id, length);
  const letters = [...name];
  return letters.length <= length ? name : `${letters.slice(0, length - 1).join("")}…`;
}

/** @param {number} value */
export function number(value) {
  if (value == null) return MISSING;
  const isExtreme = value !== 0 && (Math.abs(value) < 1e-4 || Math.abs(value) >= 1e7);
  return isExtreme ? value.toExponential(1) : value.toLocaleString(LOCALE, { maximumSignificantDigits: 3 });
}

/** @param {number} share */
export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share >= 0.995 && share < 1) return ">99%";
  return `${(100 * share).toFixed(share > 0 && share < 0.0995 ? 1 : 0)}%`;
}

/** @param {string} text */
export function moment(text) {
  return new Date(text).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/**
 * @param {string} text
 * @param {number} length
 */
export function shortened(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  // Ids often differ only at their end.
  const tail = Math.floor((length - 1) / 2);
  return `${letters.slice(0, length - 1 - tail).join("")}…${letters.slice(-tail).join("")}`;
}

/** @param {Api<"NetworkSummary"> | Api<"Preview">} network */
export function networkFacts(network) {
  const shape = network.bipartite ? "two sides" : network.directed ? "directed" : "undirected";
  const weights = network.weight_type ? `weighted (${network.weight_type})` : "weighted";
  const hasWeights = network.weighted || network.weight_type === "outcome";
  const kinds = [shape, hasWeights && weights, network.timed && "timed"].filter(Boolean);
  const types = Object.entries(network.node_types).map(([type, nodes]) => `${type}: ${whole(nodes)}`);
  const unnamed =
    network.sources == null ? [] : [counted(network.sources, "source"), counted(network.targets, "target")];
  const listed = types.length > MOST_TYPES ? [counted(types.length, "type")] : types.length ? types : unnamed;
  const sides = listed.length ? ` (${listed.join(", ")})` : "";
  return [counted(network.nodes, "node") + sides, counted(network.edges, "link"), ...kinds];
}

/**
 * What is known of a node besides its name, as pairs of a column and its text. A set shows its items.
 * @param {Api<"NodeInfo">} node
 */
export function nodeFacts({ name, attributes, sets }) {
  const items = Object.entries(sets).map(([set, held]) => [set, held.join(", ") || null]);
  return Object.entries({ ...attributes, ...Object.fromEntries(items) }).filter(
    ([, value]) => value != null && value !== name,
  );
}
