import { download, modelPath } from "../api.js";
import { html } from "../dom.js";
import { actionForm, card, hint, select } from "../parts.js";
import { labelled, listChoices } from "./choices.js";

const FORMATS = [
  ["csv", "CSV"],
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
      `${model.id}.${format.value}`,
    );
  return card(
    "Export",
    hint("The best new links of every node, in one file."),
    actionForm("Download", html("div", { class: "row" }, choices.elements, labelled("Format", format)), save),
  );
}
