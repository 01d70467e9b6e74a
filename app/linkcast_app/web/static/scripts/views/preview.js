// How files would be read, before anything is stored.

import { html } from "../dom.js";
import { networkFacts, words } from "../format.js";
import { hint, kindsOfLink, notesList, table, userText } from "../parts.js";

export function previewPane(preview) {
  return html(
    "section",
    { class: "preview stack", "aria-label": "Preview" },
    html(
      "ul",
      { class: "facts" },
      networkFacts(preview).map((fact) => html("li", {}, fact)),
    ),
    kindsOfLink(preview.labels),
    preview.tables.map(excerpt),
    preview.notes.length > 0 && notesList(preview.notes),
    hint("Nothing is stored yet. If a role is wrong, set it under “How to read them”, and preview again."),
  );
}

function excerpt({ part, file, columns, roles, rows }) {
  const titles = columns.map((column, place) => [
    html("span", { class: `badge role-${roles[place]}` }, roles[place]),
    userText(column),
  ]);
  const cells = rows.map((row) => row.map((cell) => userText(cell ?? "")));
  return html(
    "div",
    {},
    html("h3", {}, userText(file), ` as ${words(part)}`),
    table(`The first rows of ${file}`, titles, cells),
  );
}
