// Choosing files and what each one holds.

import { go, networkAddress } from "../addresses.js";
import { request } from "../api.js";
import { fill, html } from "../dom.js";
import { optionFields } from "../options.js";
import {
  actionButton,
  actionForm,
  errorAlert,
  card,
  disclosure,
  hint,
  problemSlot,
  select,
  userText,
} from "../parts.js";
import { LINK_ROLES, forgetChoices, previewPane } from "./preview.js";

const ROLES = {
  edges: "Links: source, target",
  nodes: "Node attributes",
  source_nodes: "Attributes of the sources",
  target_nodes: "Attributes of the targets",
  sets: "Sets: node, item",
  pairs: "Values of pairs",
  unobserved: "Pairs that were never checked",
};
/** @type {[RegExp, string][]} */
const ROLE_BY_NAME = [
  [/\b(unobserved|unknown)\b/, "unobserved"],
  [/\b(edge|link)(s|list)?\b/, "edges"],
  [/\b(nodes?|nodelist|vertex|vertices|attributes?)\b/, "nodes"],
  [/\b(pair|dyad)s?\b/, "pairs"],
];
const DATABASE = /\.(db|sqlite3?|zip|tar|tgz)(\.\w+)?$/i;
const IN_SIGHT = ["name", "link", "directed", "bipartite"];
// A preview sends the files whole, so larger ones wait to be asked.
const MOST_BYTES_PREVIEWED = 20 * 2 ** 20;

// Files that are chosen stay so while the user looks elsewhere. Once they are read, the next upload starts
// empty, and they are kept aside only so that their network can be read again with other options.
let draft = { files: [], options: null };
let lastRead = null;

export const wasLastRead = (network) => lastRead?.network === network.id;

export function forgetLastRead() {
  lastRead = null;
}

export function restoreLastRead() {
  [draft, lastRead] = [lastRead.draft, null];
}

export async function uploadCard() {
  draft.options ??= await optionFields("NetworkRequest", [...Object.keys(ROLES), "expires_in"]);
  const { options } = draft;
  const list = html("ul", { class: "files" });
  const [problems, previewed] = [problemSlot(), html("div")];
  const previewButton = actionButton("Preview", problems, preview);
  const folded = disclosure(
    "How to read them",
    options.grid(options.names.filter((name) => !IN_SIGHT.includes(name))),
  );
  const form = actionForm("Read the files", [list, previewed, options.grid(IN_SIGHT), folded], send, {
    problems,
    beside: previewButton,
  });
  const input = html("input", {
    type: "file",
    multiple: true,
    class: "unseen",
    onchange: () => add(input.files),
  });
  let [version, tables] = [0, []];
  form.addEventListener("change", (event) => event.composedPath().includes(previewed) || changed());

  function add(files) {
    tables = tables.filter((shown) => ![...files].some(({ name }) => name === shown.file));
    addToDraft([...files]);
    input.value = "";
    update();
  }

  /** A preview holds for the files and options that it was made from, and for no others. */
  function changed() {
    version++;
    const { link, query } = options.values();
    const hasDatabase = draft.files.some(({ file }) => DATABASE.test(file.name));
    // Without a whole database among them, all the files are its dumps.
    if ((link || query) && !hasDatabase && draft.files.some(({ role }) => role !== "edges")) {
      for (const chosen of draft.files) Object.assign(chosen, { role: "edges", isGuessed: false });
      return update();
    }
    previewButton.hidden = draft.files.reduce((sum, { file }) => sum + file.size, 0) <= MOST_BYTES_PREVIEWED;
    if (previewButton.hidden && draft.files.length) preview();
    else show({ tables });
  }

  function show(answer) {
    const focused = document.activeElement.ariaLabel;
    tables = answer.tables;
    fill(previewed, previewPane(answer, options, changed));
    previewed.ariaBusy = null;
    [...previewed.querySelectorAll("select")].find((each) => each.ariaLabel === focused)?.focus();
  }

  async function preview() {
    const own = ++version;
    previewed.ariaBusy = "true";
    const [answer, error] = await previewOf(chosenFiles).then(
      (read) => [{ ...read, isRead: true }],
      async (refusal) => [{ tables: await despite(refusal, tables) }, refusal],
    );
    if (own !== version) return;
    // A table of nodes that has several rows for a node is more likely a table of sets.
    const refused = draft.files.find(({ file, isGuessed }) => isGuessed && error?.record?.file === file.name);
    if (refused && error.record.code === "repeated_node") {
      Object.assign(refused, { role: "sets", isGuessed: false });
      return update();
    }
    show(answer);
    fill(problems, error && [errorAlert(error), linkChoices(error)]);
  }

  /** A button for each value of `link` that a refusal offers. */
  function linkChoices({ record }) {
    const offered = (record?.mentions ?? []).filter(({ name, value }) => name === "link" && value);
    const button = ({ value }) => {
      const onclick = () => {
        options.set("link", value);
        changed();
      };
      return html("button", { type: "button", onclick }, userText(value));
    };
    return offered.length > 0 && html("div", { class: "row" }, offered.map(button));
  }

  function update() {
    tables = tables.filter((shown) => draft.files.some(({ file }) => file.name === shown.file));
    form.hidden = draft.files.length === 0;
    fill(
      list,
      draft.files.map((chosen) => fileRow(chosen, remove)),
    );
    changed();
  }

  function remove(chosen) {
    draft.files = draft.files.filter((other) => other !== chosen);
    forgetChoices(options, chosen, tables, draft.files);
    update();
    input.focus();
  }

  update();
  return card("Add a network", dropZone(input, add), form);
}

const previewOf = async (bodyOf) => request("v1/networks/preview", { method: "POST", body: bodyOf() });

/** The tables to show beside a refusal: the other files' as they are read without it, or else the `earlier`. */
async function despite(refusal, earlier) {
  const others = draft.files.filter(({ file }) => file.name !== refusal.record?.file);
  const isAside = others.length < draft.files.length && others.some(({ role }) => role === "edges");
  const read = isAside && (await previewOf(() => formOf(others, draft.options.values())).catch(() => null));
  return read ? read.tables : earlier.length ? earlier : bareRows();
}

/** The links' first rows where the service cannot tell their roles, so that the user can. */
async function bareRows() {
  const bodyOf = () =>
    formOf(draft.files.filter(({ role }) => role === "edges").slice(0, 1), {
      ...Object.fromEntries(LINK_ROLES.map((role) => [role, "none"])),
      source: "1",
      target: "2",
    });
  const { tables } = await previewOf(bodyOf).catch(() => ({ tables: [] }));
  return tables.map((table) => ({ ...table, roles: table.roles.map(() => "ignored") }));
}

const wordsOf = (name) =>
  name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/[^a-z]+/g, " ");

function addToDraft(files) {
  const isFree = (role) => role === "nodes" || (role && !draft.files.some((chosen) => chosen.role === role));
  const suggested = (file) => ROLE_BY_NAME.find(([pattern]) => pattern.test(wordsOf(file.name)))?.[1];
  draft.files = draft.files.filter((chosen) => !files.some((file) => file.name === chosen.file.name));
  // Files whose names say what they hold choose first. Of the others, the largest is taken for the links.
  const unnamed = files.filter((file) => !suggested(file)).sort((one, other) => other.size - one.size);
  for (const file of [...files.filter(suggested), ...unnamed]) {
    const role = [suggested(file), "edges"].find(isFree);
    draft.files.push({ file, role: role ?? "nodes", isGuessed: !role });
  }
  // Without another list of links, a table of pairs is the network.
  const pairs = draft.files.find(({ role }) => role === "pairs");
  if (pairs && isFree("edges")) pairs.role = "edges";
}

function dropZone(input, add) {
  const zone = html(
    "label",
    {
      class: "drop-zone",
      ondragover: () => zone.classList.add("over"),
      ondragleave: () => zone.classList.remove("over"),
      ondrop: (event) => {
        zone.classList.remove("over");
        add(event.dataTransfer.files);
      },
    },
    input,
    html("strong", {}, "Drop files here, or ", html("u", {}, "choose them")),
    hint(
      "A list of links is enough: CSV, Excel, Parquet, JSON, SQLite, GraphML and more. Tables about the nodes help.",
    ),
  );
  return zone;
}

function fileRow(chosen, remove) {
  const { name } = chosen.file;
  const onchange = (event) => Object.assign(chosen, { role: event.target.value, isGuessed: false });
  return html(
    "li",
    {},
    userText(name),
    select({ "aria-label": `What ${name} holds`, onchange }, Object.entries(ROLES), chosen.role),
    html(
      "button",
      { type: "button", class: "quiet", "aria-label": `Remove ${name}`, onclick: () => remove(chosen) },
      "Remove",
    ),
  );
}

function chosenFiles() {
  if (!draft.files.some(({ role }) => role === "edges")) {
    throw new Error(`No file holds the links. Set one, or one for each kind of link, to “${ROLES.edges}”.`);
  }
  return formOf(draft.files, draft.options.values());
}

function formOf(files, values) {
  const body = new FormData();
  for (const { role, file } of files) body.append(role, file);
  for (const [name, value] of Object.entries(values))
    for (const each of [value].flat()) body.append(name, each);
  return body;
}

async function send() {
  const { id } = await request("v1/networks", { method: "POST", body: chosenFiles() });
  [lastRead, draft] = [
    { network: id, draft },
    { files: [], options: null },
  ];
  go(networkAddress(id));
}
