// The choices that both a node's list and the export have, where the model offers them.

import { html } from "../dom.js";
import { select } from "../parts.js";

const LENGTHS = ["5", "10", "20", "50"];

function directions({ bipartite, directed }) {
  if (bipartite)
    return [
      ["out", "first side"],
      ["in", "second side"],
    ];
  return directed
    ? [
        ["out", "links from it"],
        ["in", "links to it"],
      ]
    : [];
}

export function labelled(text, control) {
  return html("label", { class: "field" }, text, control);
}

/** `initial` is a URLSearchParams. `values()` gives the query, and `setDirection` picks a side. */
export function listChoices(model, initial, onchange) {
  const network = model.network_summary;
  const labels = model.labels.length ? [["", "any"], ...model.labels.map((label) => [label, label])] : [];
  const offered = [
    ["direction", network.bipartite ? "Side" : "Direction", directions(network), "out"],
    ["label", model.options.family === "multinomial" ? "Class" : "Kind of link", labels, ""],
    ["k", "Per node", LENGTHS.map((k) => [k, k]), "10"],
  ].filter(([, , choices]) => choices.length);
  const controls = offered.map(([name, , choices, usual]) =>
    select({ name, onchange }, choices, initial.get(name) ?? usual),
  );
  return {
    elements: offered.map(([, title], place) => labelled(title, controls[place])),
    values: () => Object.fromEntries(controls.map((control) => [control.name, control.value || null])),
    setDirection: (direction) => (controls[0].value = direction),
  };
}
