// A model's page: its progress, then its predictions and its report, or why it has none.

import { networkAddress } from "../addresses.js";
import { modelPath, request, watchModel } from "../api.js";
import { fill, html } from "../dom.js";
import { capitalised, networkFacts, percent } from "../format.js";
import * as parts from "../parts.js";
import { isTechnical } from "../wording.js";
import { aliasCard, followCard } from "./alias.js";
import { explorerCard } from "./explorer.js";
import { exportCard } from "./export.js";
import { doubtfulCard, topLinksCard } from "./links.js";
import { mapCard } from "./map.js";
import { overviews } from "./overview.js";
import { pairCard } from "./pair.js";
import { calibrationCard, evaluationCards, statisticalCards } from "./report.js";
import { rulesCard } from "./rules.js";
import { testingCard } from "./testing.js";
import { verdictCard } from "./verdict.js";

const STAGES = {
  queued: "Waiting for a worker",
  compiling: "Compiling, which only the first fit of an install needs",
  tuning: "Tuning the model to this network",
  reranking: "Learning what marks a missing link",
  kinds: "Learning each kind of link",
  evaluating: "Testing on hidden links",
  fitting: "Fitting on all the links",
};

const keptByModel = new Map();

/** @param {Visit} visit */
export async function modelView({ id, query, signal, show, restart }) {
  const found = await request(modelPath(id), { signal });
  // Questions go to the name that was `asked` for, which may be an alias. Its changes call the `followers`.
  /** @type {OpenModel} */
  const model = {
    ...(found.finished_at ? found : await showProgress(found, signal, show)),
    asked: id,
    followers: [],
    kept: keptByModel.get(found.id) ?? {},
  };
  keptByModel.set(model.id, model.kept);
  const problems = parts.problemSlot();
  const withAliases = model.aliases.length ? `, and with it the alias ${model.aliases.join(", ")}` : "";
  const actions = [
    model.network &&
      html("a", { class: "button", href: networkAddress(model.network, { like: model.id }) }, "Fit again"),
    parts.deleteButton(`Delete this model${withAliases}?`, problems, modelPath(model.id), {
      force: !!withAliases,
    }),
  ];
  if (model.status !== "ready") {
    const notes = model.notes.length > 0 && parts.card("Notes", parts.notesList(model.note_records));
    return show(head(model, actions), problems, endingCard(model), notes);
  }
  model.overview = overviews(model, signal);
  const [explorer, open] = explorerCard(model, query, signal);
  const columns = (...cards) => html("div", { class: "columns" }, cards);
  const headed = (title, cards) =>
    html(
      "section",
      { class: "stack", "aria-label": title },
      html("h2", { class: "part" }, title),
      columns(cards),
    );
  const sections = Object.entries({
    Verdict: columns(verdictCard(model), topLinksCard(model, signal, open)),
    ...(id !== model.id && { Live: aliasCard(model, signal, restart), Rules: rulesCard(model, signal) }),
    "One node": explorer,
    Map: mapCard(model, signal, open),
    "Check links": columns(pairCard(model, signal), doubtfulCard(model, signal, open)),
    Export: columns(exportCard(model), id === model.id && followCard(model)),
    Tests: headed("How well it predicts", testCards(model, signal)),
    Statistics: headed("For statisticians", statisticalCards(model, signal)),
  });
  const jump = ([title, section]) =>
    html("button", { type: "button", class: "quiet", onclick: () => section.scrollIntoView() }, title);
  const contents = html(
    "nav",
    { class: "contents", "aria-label": "On this page" },
    sections.slice(1).map(jump),
  );
  show(
    head(model, actions),
    problems,
    contents,
    sections.map(([, section]) => section),
  );
  if (query.has("node")) explorer.scrollIntoView();
}

/**
 * The two short cards share a column where that fills the row of a tall one.
 * @param {OpenModel} model
 */
function testCards(model, signal) {
  const tall = [evaluationCards(model)].flat(2).filter(Boolean);
  const short = [testingCard(model, signal), calibrationCard(model)];
  return [tall, tall.length % 2 ? html("div", { class: "stack" }, short) : short];
}

/** @param {Api<"ModelInfo">} model */
function head(model, actions) {
  const network = model.network_summary;
  const names = [model.id, ...model.aliases].map((name) => html("code", {}, name));
  const status = model.finished_at && model.status !== "ready" ? [parts.statusBadge(model.status)] : [];
  return parts.pageHead(network.name, [...status, ...networkFacts(network), ...names], actions);
}

/** @param {Api<"ModelInfo">} model */
function endingCard({ status, error_record: error }) {
  return status === "failed"
    ? parts.card("The fit failed", parts.alert(error))
    : parts.card(
        "The fit was cancelled",
        parts.hint("Nothing was kept of it, and its network is unchanged."),
      );
}

/** @param {Api<"ModelInfo">} model */
function showProgress(model, signal, show) {
  const stage = html("p", { role: "status" });
  const share = html("strong");
  const bar = html("progress", { max: 1, "aria-label": "Progress of the fit" });
  const notes = html("div");
  const problems = parts.problemSlot();
  const cancel = () => request(modelPath(model.id, "/cancel"), { method: "POST" });
  // A screen reader speaks at every change, so the same words are not set again.
  const announce = (text) => stage.textContent === text || fill(stage, text);
  /** @param {Api<"ModelInfo">} latest */
  const onChange = (latest) => {
    const place = latest.queue_position ? `, in place ${latest.queue_position} of the queue` : "";
    announce((STAGES[latest.progress.stage] ?? capitalised(latest.progress.stage)) + place);
    bar.value = latest.progress.fraction;
    fill(share, percent(latest.progress.fraction));
    fill(notes, parts.notesList(latest.note_records.filter((note) => !isTechnical(note))));
  };
  onChange(model);
  show(
    head(model, parts.actionButton("Cancel the fit", problems, cancel)),
    problems,
    parts.card(
      "Fitting",
      html("div", { class: "row spread" }, stage, share),
      bar,
      parts.hint("You can leave this page: the fit goes on."),
      notes,
    ),
  );
  return watchModel(model.id, {
    signal,
    onChange,
    onLost: () => announce("Lost the service. Reconnecting…"),
  });
}
