// The choices that lists of links share, where the model offers them.

import { labelled, select } from "../parts.js";

const LENGTHS = ["5", "10", "20", "50"];

/** @param {Api<"NetworkSummary">} network */
function directions({ bipartite, directed, source_type, target_type }) {
  if (bipartite)
    return [
      ["out", source_type ?? "sources"],
      ["in", target_type ?? "targets"],
    ];
  return directed
    ? [
        ["out", "links from it"],
        ["in", "links to it"],
      ]
    : [];
}

const AMONG = [
  ["new", "new to it"],
  ["known", "again"],
  ["all", "both"],
];

/**
 * `initial` is a URLSearchParams. `values()` gives the query, and `setDirection` picks a side.
 * @param {OpenModel} model
 */
export function listChoices(
  model,
  { only = null, length = "Per node", initial = null, onchange = null } = {},
) {
  const network = model.network_summary;
  const labels = model.labels.length ? [["", "any"], ...model.labels.map((label) => [label, label])] : [];
  const offered = [
    ["direction", network.bipartite ? "Lists of" : "Direction", directions(network), "out"],
    ["label", model.options.family === "multinomial" ? "Class" : "Kind of link", labels, ""],
    [
      "among",
      "Links",
      only?.includes("among") && model.evaluation?.repeats ? AMONG : [],
      model.options.repeats ? "all" : "new",
    ],
    ["k", length, LENGTHS.map((k) => [k, k]), "10"],
  ].filter(([name, , choices]) => choices.length && (only?.includes(name) ?? true));
  const controls = offered.map(([name, , choices, usual]) =>
    select({ name, ...(onchange && { onchange }) }, choices, initial?.get(name) ?? usual),
  );
  return {
    elements: offered.map(([, title], place) => labelled(title, controls[place])),
    values: () => Object.fromEntries(controls.map((control) => [control.name, control.value || null])),
    setKind(label) {
      for (const control of controls) if (control.name === "label") control.value = label ?? "";
    },
    setDirection: (direction) => (controls[0].value = direction),
  };
}
