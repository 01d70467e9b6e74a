// Choosing files and what each one holds.

import { go, networkAddress } from "../addresses.js";
import { request } from "../api.js";
import { fill, html } from "../dom.js";
import { optionFields } from "../options.js";
import { actionButton, actionForm, card, disclosure, hint, problemSlot, select, userText } from "../parts.js";
import { previewPane } from "./preview.js";

const ROLES = {
  edges: "Links: source, target",
  nodes: "Node attributes",
  source_nodes: "Attributes of the sources",
  target_nodes: "Attributes of the targets",
  sets: "Sets: node, item",
  pairs: "Pair covariates",
  unobserved: "Unobserved pairs",
};
const ROLE_BY_NAME = [
  [/unobserved|unknown/i, "unobserved"],
  [/edge|link/i, "edges"],
  [/node|vert|attribute/i, "nodes"],
  [/pair|dyad/i, "pairs"],
];

// The choice outlives the view, so that a network that was misread can be read again with other options.
const draft = { files: [], options: null, network: null };

export const isDraftOf = (network) => draft.network === network.id;

export function forgetDraft() {
  Object.assign(draft, { files: [], options: null, network: null });
}

export async function uploadCard() {
  const options = (draft.options ??= await optionFields("NetworkRequest", [
    ...Object.keys(ROLES),
    "expires_in",
  ]));
  const list = html("ul", { class: "files" });
  const [problems, previewed] = [problemSlot(), html("div", { "aria-live": "polite" })];
  const form = actionForm("Read the files", [list, disclosure("How to read them", options.element)], send, {
    problems,
    beside: actionButton("Preview", problems, preview),
  });
  let version = 0;
  form.append(previewed);
  form.addEventListener("input", dropPreview);
  const input = html("input", {
    type: "file",
    multiple: true,
    class: "unseen",
    onchange: () => add(input.files),
  });

  function add(files) {
    addToDraft([...files]);
    input.value = "";
    update();
  }

  // A preview holds for the files and options that it was made from, and for no others.
  function dropPreview() {
    fill(previewed);
    return ++version;
  }

  async function preview() {
    const own = dropPreview();
    const answer = await request("v1/networks/preview", { method: "POST", body: chosenFiles() });
    if (own === version) fill(previewed, previewPane(answer));
  }

  function update() {
    dropPreview();
    form.hidden = draft.files.length === 0;
    fill(
      list,
      draft.files.map((chosen) => fileRow(chosen, remove)),
    );
  }

  function remove(chosen) {
    draft.files = draft.files.filter((other) => other !== chosen);
    update();
    input.focus();
  }

  update();
  return card("Add a network", dropZone(input, add), form);
}

function addToDraft(files) {
  const isFree = (role) => role === "nodes" || (role && !draft.files.some((chosen) => chosen.role === role));
  const suggested = (file) => ROLE_BY_NAME.find(([pattern]) => pattern.test(file.name))?.[1];
  draft.files = draft.files.filter((chosen) => !files.some((file) => file.name === chosen.file.name));
  // Files whose names say what they hold choose first.
  for (const file of [...files.filter(suggested), ...files.filter((file) => !suggested(file))]) {
    draft.files.push({ file, role: [suggested(file), "edges"].find(isFree) ?? "sets" });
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
      "A list of links is enough: CSV, Excel, Parquet, JSON, GraphML, GML and more. Tables about the nodes help.",
    ),
  );
  return zone;
}

function fileRow(chosen, remove) {
  const { name } = chosen.file;
  const onchange = (event) => (chosen.role = event.target.value);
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
  if (draft.files.filter(({ role }) => role === "edges").length !== 1) {
    throw new Error(`Exactly one file holds the network. Set that one to “${ROLES.edges}”.`);
  }
  const body = new FormData();
  for (const { role, file } of draft.files) body.append(role, file);
  for (const [name, value] of Object.entries(draft.options.values())) body.append(name, value);
  return body;
}

async function send() {
  draft.network = (await request("v1/networks", { method: "POST", body: chosenFiles() })).id;
  go(networkAddress(draft.network));
}
