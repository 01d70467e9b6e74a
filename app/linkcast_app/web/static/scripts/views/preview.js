// How files would be read, before anything is stored. A column's role is changed through the reading options.

import { html } from "../dom.js";
import { networkFacts, words } from "../format.js";
import { hint, kindsOfLink, labelled, notesList, select, table, userText } from "../parts.js";

const ENDS = ["source", "target"];
export const LINK_ROLES = [...ENDS, "weight", "time", "label", "basket"];
const TYPE_ROLES = ["source_type", "target_type"];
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
    preview.tables.map((shown) => excerpt(shown, options, onchange, !preview.path?.length)),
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
  if (part === "edges") return [...LINK_ROLES, ...TYPE_ROLES, "ignored"];
  if (part === "pairs") return ENDS.includes(role) ? [role] : ["covariate", "ignored"];
  if (!part.endsWith("nodes") || role === "side") return [role];
  return ["id", "name", "node_type", ["set", "vector"].includes(role) ? role : "attribute", "ignored"];
}

/**
 * All roles are then stated, so that none moves to a column that the user has seen ignored.
 * @param {Api<"TablePreview">} table
 */
function setLinkRole({ columns, numbers, roles }, place, role, options) {
  const [holder, before] = [roles.indexOf(role), [...roles]];
  if (role !== "ignored" && holder >= 0)
    roles[holder] = ENDS.includes(role) && ENDS.includes(roles[place]) ? roles[place] : "ignored";
  roles[place] = role;
  // Twin headings are told apart by their numbers.
  const named = (at) =>
    columns.indexOf(columns[at]) === columns.lastIndexOf(columns[at]) ? columns[at] : String(numbers[at]);
  for (const name of [...LINK_ROLES, ...TYPE_ROLES.filter((own) => [...before, role].includes(own))])
    options.set(name, roles.includes(name) ? named(roles.indexOf(name)) : ENDS.includes(name) ? "" : "none");
}

/**
 * A column is named with its file, since another file, or this one, may have the same heading.
 * @param {Api<"TablePreview">} table
 */
function setNodeRole({ file, columns, numbers, roles }, place, role, options) {
  const [column, ignored] = [`${file}:${numbers[place]}`, options.values().ignore ?? []];
  if (roles[place] === "name") options.set("names", "none");
  if (roles[place] === "node_type") options.set("node_type", "none");
  if (roles[place] === "id") options.set("node_id", "");
  if (role === "name") options.set("names", column);
  if (role === "node_type") options.set("node_type", columns[place]);
  if (role === "id") options.set("node_id", column);
  options.set("ignore", [
    ...ignored.filter((other) => other !== column && other !== columns[place]),
    ...(role === "ignored" ? [column] : []),
  ]);
  roles[place] = role;
}

/**
 * Take back what was chosen for a file that is removed, and nothing of those that are `left`.
 * @param {Api<"TablePreview">[]} tables
 */
export function forgetChoices(options, { file, role }, tables, left) {
  const { ignore = [], sheet = [], ...chosen } = options.values();
  const own = tables.filter((shown) => shown.file === file.name);
  const isOwn = (column) => column?.startsWith(`${file.name}:`);
  const ofLinks = role === "edges" && !left.some((other) => other.role === "edges");
  for (const name of ofLinks
    ? [...LINK_ROLES, ...TYPE_ROLES, "link", "query", "header", "header_row", "format"]
    : [])
    options.set(name, "");
  for (const name of ["node_id", "names"]) if (isOwn(chosen[name])) options.set(name, "");
  if (own.some(({ roles }) => roles.includes("node_type"))) options.set("node_type", "");
  options.set(
    "ignore",
    ignore.filter((column) => !isOwn(column)),
  );
  options.set(
    "sheet",
    sheet.filter((entry) => !own.some((shown) => sheetsOf(shown).includes(entry))),
  );
}

/**
 * Each sheet of a table's workbook, as the option `sheet` names it.
 * @param {Api<"TablePreview">} shown
 */
const sheetsOf = ({ part, sheets }) =>
  sheets.map((title) => `${part.replace(/^\w+_nodes$/, "nodes")}:${title}`);

/**
 * Another sheet or header row has other columns, so the roles that were chosen no longer hold.
 * @param {Api<"TablePreview">} shown
 */
function layoutChoices(shown, options, onchange) {
  const choose = (name, value) => {
    for (const role of shown.part === "edges" ? LINK_ROLES : []) options.set(role, "");
    options.set(name, value);
    onchange();
  };
  const [own, { sheet = [], header_row: row }] = [sheetsOf(shown), options.values()];
  const sheets = select(
    {
      "aria-label": `Sheet of ${shown.file}`,
      onchange: ({ target }) =>
        choose("sheet", [...sheet.filter((entry) => !own.includes(entry)), target.value]),
    },
    own.map((entry, place) => [entry, shown.sheets[place]]),
    own[shown.sheets.indexOf(shown.sheet)],
  );
  const header = html("input", {
    type: "number",
    min: 1,
    value: row,
    placeholder: "found",
    onchange: ({ target }) => choose("header_row", target.value),
  });
  return html(
    "div",
    { class: "row toolbar" },
    own.length > 1 && labelled("Sheet", sheets),
    shown.part === "edges" && labelled("Row with the headings", header),
  );
}

/** @param {Api<"TablePreview">} shown */
function excerpt(shown, options, onchange, isFile) {
  const { part, file, columns, roles, rows } = shown;
  const title = (column, place) => {
    const choices = choicesFor(shown, roles[place]).map((role) => [role, ROLE_NAMES[role] ?? words(role)]);
    const choose = (event) => {
      (part === "edges" ? setLinkRole : setNodeRole)(shown, place, event.target.value, options);
      onchange();
    };
    const attributes = {
      class: `role-${roles[place]}`,
      "aria-label": `Role of ${column}${columns.indexOf(column) < place ? ` (column ${shown.numbers[place]})` : ""} in ${file}`,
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
    isFile && layoutChoices(shown, options, onchange),
    table(`The first rows of ${file}`, columns.map(title), cells),
  );
}
