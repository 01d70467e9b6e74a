import { modelAddress, networkAddress } from "../addresses.js";
import { modelPath, pause, request } from "../api.js";
import { html } from "../dom.js";
import { counted, moment, networkFacts } from "../format.js";
import { actionButton, card, empty, pageHead, problemSlot, statusBadge, userText } from "../parts.js";
import { uploadCard } from "./upload.js";
import { standingBadge } from "./verdict.js";

const PAGE_SIZE = 8;
const FOLLOW_MILLISECONDS = 2000;

/** @param {Visit} visit */
export async function homeView({ signal, show }) {
  const [upload, aliases, models, networks] = await Promise.all([
    uploadCard(),
    listCard("Live aliases", "v1/aliases", aliasEntry, null, signal),
    listCard(
      "Models",
      "v1/models",
      (model) => followedEntry(model, signal),
      "No models yet. Add a network and fit one.",
      signal,
    ),
    listCard("Networks", "v1/networks", networkEntry, "No networks yet.", signal),
  ]);
  show(
    pageHead("Find the links that are missing", [
      "Add a network, fit a model, and see which pairs belong together.",
    ]),
    upload,
    html("div", { class: "columns" }, models, networks),
    aliases,
  );
}

/**
 * @param {string} title
 * @param {"v1/aliases" | "v1/models" | "v1/networks"} path
 */
async function listCard(title, path, entryOf, whenEmpty, signal) {
  const list = html("ul", { class: "entries" });
  const problems = problemSlot();
  let cursor = null;
  const addPage = async () => {
    const page = await request(path, { query: { limit: PAGE_SIZE, cursor }, signal });
    const entries = page.items.map((item) => entryOf(item));
    list.append(...entries);
    cursor = page.next;
    more.hidden = !cursor;
    return entries;
  };
  const more = actionButton("Show more", problems, async () => (await addPage())[0]?.firstChild.focus());
  const first = await addPage();
  if (!first.length && !whenEmpty) return null;
  return card(title, first.length ? [list, problems, more] : empty(whenEmpty));
}

function entry(href, name, badges, details) {
  return html(
    "li",
    {},
    html(
      "a",
      { href },
      html("span", { class: "row" }, html("strong", {}, userText(name)), badges),
      html("span", { class: "hint" }, details.filter(Boolean).join(" · ")),
    ),
  );
}

/** @param {Api<"ModelInfo">} model */
function modelEntry(model) {
  const badges = [
    model.status === "ready" ? standingBadge(model.evaluation) : statusBadge(model.status),
    model.aliases.map((alias) => html("span", { class: "badge" }, alias)),
  ];
  const details = [counted(model.network_summary.edges, "link"), moment(model.created_at)];
  return entry(modelAddress(model.id), model.network_summary.name, badges, details);
}

/**
 * A model's entry, which follows its fit to the end. It asks now and then, as a browser keeps few streams open.
 * @param {Api<"ModelInfo">} model
 */
function followedEntry(model, signal) {
  const item = modelEntry(model);
  const follow = async () => {
    for (let now = model; !now.finished_at && !signal.aborted; ) {
      await pause(FOLLOW_MILLISECONDS);
      const next = await request(modelPath(model.id), { signal }).catch((error) =>
        error.status === 404 ? null : now,
      );
      if (!next) return item.remove();
      if (next.status !== now.status) item.replaceChildren(...modelEntry(next).childNodes);
      now = next;
    }
  };
  follow();
  return item;
}

/** @param {Api<"Alias">} alias */
function aliasEntry({ name, changes, history }) {
  const since = history.find(({ promoted }) => promoted)?.at;
  return entry(
    modelAddress(name),
    name,
    [],
    [counted(changes, "change"), since && `its model is of ${moment(since)}`],
  );
}

/** @param {Api<"NetworkInfo">} network */
function networkEntry(network) {
  return entry(
    networkAddress(network.id),
    network.name,
    [],
    [...networkFacts(network), moment(network.created_at)],
  );
}
