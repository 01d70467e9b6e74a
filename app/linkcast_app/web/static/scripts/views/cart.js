// The items in a node's basket, which turn its list into what else goes with them.

import { fill, html } from "../dom.js";
import { askedAs, nodeLabel } from "../format.js";
import { chip } from "../parts.js";
import { nodeSearch } from "./search.js";

/**
 * `items()` gives their ids. `offer(false)` hides the cart from a list that cannot take one.
 * @param {OpenModel} model
 */
export function cartPicker(model, signal, onchange) {
  const labels = new Map();
  const chips = html("div", { class: "row" });
  const side = model.network_summary.bipartite ? "second" : null;
  const search = nodeSearch(model, signal, add, { title: "Add to the cart", side });
  const element = html("div", { class: "row toolbar", hidden: true }, search.element, chips);

  function add(node) {
    labels.set(askedAs(model.network_summary, node.id, node.node_type), nodeLabel(node));
    search.input.value = "";
    changed();
  }

  function changed() {
    const remove = (id) => labels.delete(id) && changed();
    fill(
      chips,
      [...labels].map(([id, label]) => chip(label, () => remove(id))),
    );
    onchange();
  }

  return {
    element,
    offer: (isPossible) => (element.hidden = !(isPossible && model.fit.carts)),
    items: () => (element.hidden ? [] : [...labels.keys()]),
  };
}
