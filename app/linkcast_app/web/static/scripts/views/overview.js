// The nodes and links that stand for the whole network, for the map and for the filter's choices.

import { modelPath, request } from "../api.js";

/**
 * A function that gives the overview for a kind of link, fetched once until the alias changes.
 * @param {OpenModel} model
 */
export function overviews(model, signal) {
  const fetched = new Map();
  const k = Math.min(100, Math.max(10, Math.round(model.network_summary.edges / 20)));
  model.followers.push(() => fetched.clear());
  return (label) => {
    if (!fetched.has(label)) {
      const answer = request(modelPath(model.asked, "/overview"), { query: { k, label }, signal });
      answer.catch(() => fetched.delete(label));
      fetched.set(label, answer);
    }
    return fetched.get(label);
  };
}

/** @param {Api<"NodeInfo">} node */
export const valuesOf = (node, name) =>
  Object.hasOwn(node.sets, name) ? node.sets[name] : [node.attributes[name]].filter((value) => value != null);

/**
 * By name, each attribute or set that these nodes have, with its values from the commonest on.
 * @param {OpenModel} model
 */
export function attributesOf(model, nodes) {
  const found = new Map();
  for (const name of model.network_summary.covariates) {
    const counts = new Map();
    for (const value of nodes.flatMap((node) => valuesOf(node, name)))
      counts.set(value, (counts.get(value) ?? 0) + 1);
    const commonest = [...counts.keys()].sort((one, other) => counts.get(other) - counts.get(one));
    if (counts.size) found.set(name, { isNumber: typeof commonest[0] === "number", commonest });
  }
  return found;
}
