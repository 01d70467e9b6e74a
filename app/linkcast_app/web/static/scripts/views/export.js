import { download, modelPath } from "../api.js";
import { html } from "../dom.js";
import { actionForm, card, hint, select } from "../parts.js";
import { labelled, listChoices } from "./choices.js";

const FORMATS = [
  ["csv", "CSV"],
  ["xlsx", "Excel"],
  ["gexf", "Gephi (GEXF)"],
  ["graphml", "Cytoscape (GraphML)"],
  ["jsonl", "JSON Lines"],
  ["parquet", "Parquet"],
];

export function exportCard(model) {
  const choices = listChoices(model, new URLSearchParams(), null);
  const format = select({}, FORMATS, "csv");
  const save = () =>
    download(
      modelPath(model.id, "/export"),
      { ...choices.values(), format: format.value },
      `${model.network_summary.name}.${format.value}`,
    );
  return card(
    "Export",
    hint("The best new links of every node, in one file. Those for Excel, Gephi and Cytoscape have the names and the known links too."),
    actionForm("Download", html("div", { class: "row" }, choices.elements, labelled("Format", format)), save),
  );
}
