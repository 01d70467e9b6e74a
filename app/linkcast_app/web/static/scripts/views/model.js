// A model's page: its progress, then its predictions and its report, or why it has none.

import { networkAddress } from "../addresses.js";
import { modelPath, request, watchModel } from "../api.js";
import { fill, html } from "../dom.js";
import { capitalised, networkFacts, percent } from "../format.js";
import * as parts from "../parts.js";
import { explorerCard } from "./explorer.js";
import { exportCard } from "./export.js";
import { reportCards } from "./report.js";

const STAGES = {
  queued: "Waiting for a worker",
  compiling: "Compiling, which only the first fit of an install needs",
  tuning: "Tuning the rank and the nuclear norm",
  reranking: "Training the reranker",
  evaluating: "Evaluating on hidden links",
  fitting: "Fitting on all the links",
};

export async function modelView({ id, query, signal, show }) {
  let model = await request(modelPath(id), { signal });
  if (!model.finished_at) model = await showProgress(model, signal, show);
  const problems = parts.problemSlot();
  const withAliases = model.aliases.length ? `, and with it the alias ${model.aliases.join(", ")}` : "";
  const actions = [
    model.network && html("a", { class: "button", href: networkAddress(model.network) }, "Fit again"),
    parts.deleteButton(`Delete this model${withAliases}?`, problems, modelPath(model.id), {
      force: !!withAliases,
    }),
  ];
  const notes = model.notes.length > 0 && parts.card("Notes", parts.notesList(model.notes));
  const content =
    model.status === "ready"
      ? [
          explorerCard(model, query, signal),
          reportCards(model),
          html("div", { class: "columns" }, notes, exportCard(model)),
        ]
      : [endingCard(model), notes];
  show(head(model, actions), problems, content);
}

function head(model, actions) {
  const network = model.network_summary;
  const names = [model.id, ...model.aliases].map((name) => html("code", {}, name));
  const status = model.finished_at ? [parts.statusBadge(model.status)] : [];
  return parts.pageHead(network.name, [...status, ...networkFacts(network), ...names], actions);
}

function endingCard({ status, error }) {
  return status === "failed"
    ? parts.card("The fit failed", parts.alert(error))
    : parts.card(
        "The fit was cancelled",
        parts.hint("Nothing was kept of it, and its network is unchanged."),
      );
}

function showProgress(model, signal, show) {
  const stage = html("p", { role: "status" });
  const share = html("strong");
  const bar = html("progress", { max: 1, "aria-label": "Progress of the fit" });
  const notes = html("div");
  const problems = parts.problemSlot();
  const cancel = () => request(modelPath(model.id, "/cancel"), { method: "POST" });
  // A screen reader speaks at every change, so the same words are not set again.
  const announce = (text) => stage.textContent === text || fill(stage, text);
  const onChange = (latest) => {
    const place = latest.queue_position ? `, in place ${latest.queue_position} of the queue` : "";
    announce((STAGES[latest.progress.stage] ?? capitalised(latest.progress.stage)) + place);
    fill(share, percent((bar.value = latest.progress.fraction)));
    fill(notes, parts.notesList(latest.notes));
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
