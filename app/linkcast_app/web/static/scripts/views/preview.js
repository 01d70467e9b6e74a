// How files would be read, before anything is stored. A column's role is changed through the reading options.

import { html } from "../dom.js";
import { networkFacts, words } from "../format.js";
import { hint, kindsOfLink, notesList, select, table, userText } from "../parts.js";

const ENDS = ["source", "target"];
export const LINK_ROLES = [...ENDS, "weight", "time", "label", "basket"];
const ROLE_NAMES = { label: "kind of link", covariate: "value of the pair" };

/**
 * `options` are the reading options' fields, and `onchange` is called once a choice has set them.
 * @param {Api<"Preview"> & {isRead?: boolean}} preview
 */
export function previewPane(preview, options, onchange) {
  return html(
    "section",
    { class: "preview stack", "aria-label": "Preview" },
    preview.path?.length > 0 && html("p", { class: "path" }, "Path: ", userText(preview.path.join(" → "))),
    preview.tables.map((shown) => excerpt(shown, options, onchange)),
    preview.isRead && [
      html(
        "ul",
        { class: "facts" },
        networkFacts(preview).map((fact) => html("li", {}, fact)),
      ),
      kindsOfLink(preview.labels),
      preview.notes.length > 0 && notesList(preview.note_records),
    ],
    preview.tables.length > 0 && hint("Nothing is stored yet. If a column's role is wrong, choose another."),
  );
}

/**
 * The roles that a column can be given, without those that a table's form or its cells decide.
 * @param {Api<"TablePreview">} table
 */
function choicesFor({ part }, role) {
  if (role.endsWith("_type")) return [role];
  if (part === "edges") return [...LINK_ROLES, "ignored"];
  if (part === "pairs") return ENDS.includes(role) ? [role] : ["covariate", "ignored"];
  if (!part.endsWith("nodes") || role === "side") return [role];
  return ["id", "name", ["set", "vector"].includes(role) ? role : "attribute", "ignored"];
}

/**
 * All roles are then stated, so that none moves to a column that the user has seen ignored.
 * @param {Api<"TablePreview">} table
 */
function setLinkRole({ columns, roles }, place, role, options) {
  const holder = roles.indexOf(role);
  if (role !== "ignored" && holder >= 0)
    roles[holder] = ENDS.includes(role) && ENDS.includes(roles[place]) ? roles[place] : "ignored";
  roles[place] = role;
  for (const name of LINK_ROLES)
    options.set(name, columns[roles.indexOf(name)] ?? (ENDS.includes(name) ? "" : "none"));
}

/** @param {Api<"TablePreview">} table */
function setNodeRole({ columns, roles }, place, role, options) {
  const [column, ignored] = [columns[place], options.values().ignore ?? []];
  if (roles[place] === "name") options.set("names", "none");
  if (roles[place] === "id") options.set("node_id", "");
  if (role === "name") options.set("names", column);
  if (role === "id") options.set("node_id", column);
  options.set("ignore", [
    ...ignored.filter((other) => other !== column),
    ...(role === "ignored" ? [column] : []),
  ]);
  roles[place] = role;
}

/** @param {Api<"TablePreview">} shown */
function excerpt(shown, options, onchange) {
  const { part, file, columns, roles, rows } = shown;
  const title = (column, place) => {
    const choices = choicesFor(shown, roles[place]).map((role) => [role, ROLE_NAMES[role] ?? words(role)]);
    const choose = (event) => {
      (part === "edges" ? setLinkRole : setNodeRole)(shown, place, event.target.value, options);
      onchange();
    };
    const attributes = {
      class: `role-${roles[place]}`,
      "aria-label": `Role of ${column} in ${file}`,
      onchange: choose,
    };
    return [
      select({ ...attributes, disabled: choices.length === 1 }, choices, roles[place]),
      userText(column),
    ];
  };
  const cells = rows.map((row) => row.map((cell) => userText(cell ?? "")));
  return html(
    "div",
    {},
    html("h3", {}, userText(file), ` as ${part === "edges" ? "links" : words(part)}`),
    table(`The first rows of ${file}`, columns.map(title), cells),
  );
}
