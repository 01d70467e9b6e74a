import { download, modelPath } from "../api.js";
import { html } from "../dom.js";
import { actionForm, card, hint, labelled, select } from "../parts.js";
import { listChoices } from "./choices.js";

const FORMATS = [
  ["xlsx", "Excel"],
  ["gexf", "Gephi (GEXF)"],
  ["graphml", "Cytoscape (GraphML)"],
  ["csv", "CSV"],
  ["jsonl", "JSON Lines"],
  ["parquet", "Parquet"],
];

/** @param {OpenModel} model */
export function exportCard(model) {
  const choices = listChoices(model);
  const format = select({}, FORMATS, "xlsx");
  const save = () =>
    download(
      modelPath(model.asked, "/export"),
      { ...choices.values(), format: format.value, names: true, bom: format.value === "csv" || null },
      `${model.network_summary.name}.${format.value}`,
    );
  return card(
    "Export",
    hint(
      "The best new links of every node, with their names, in one file. Those for Excel, Gephi and Cytoscape have the known links too.",
    ),
    actionForm("Download", html("div", { class: "row" }, choices.elements, labelled("Format", format)), save),
  );
}
