// A live alias: its changes, its refits and its history, kept current while the page is open.

import { go, modelAddress } from "../addresses.js";
import { aliasPath, modelPath, pause, request } from "../api.js";
import { fill, html } from "../dom.js";
import { capitalised, counted, moment, whole } from "../format.js";
import * as parts from "../parts.js";
import { listChoices } from "./choices.js";
import { pairSearch } from "./search.js";

const LOOK_MILLISECONDS = 2000;

/**
 * `onSwitch` is called once another model has the alias.
 * @param {OpenModel} model
 */
export function aliasCard(model, signal, onSwitch) {
  const [state, history, said] = [html("p"), html("div"), html("p", { class: "hint", role: "status" })];
  const problems = parts.problemSlot();
  let shown = null;

  async function look() {
    const alias = await request(aliasPath(model.asked), { signal });
    if (alias.model !== model.id) return onSwitch();
    if (JSON.stringify(alias) === JSON.stringify(shown)) return;
    if (shown && listing(alias) !== listing(shown)) for (const reload of model.followers) reload();
    shown = alias;
    fill(state, summary(alias));
    fill(history, historyTable(alias.history));
  }

  async function keepLooking() {
    while (!signal.aborted) {
      // An outage passes, and the other cards report it. A deleted alias ends the view.
      const status = document.hidden ? null : await look().catch((error) => error.status);
      if (status === 404) onSwitch();
      // Another look would ask for the key again, which the user has just declined to give.
      if (status === 401) return;
      await pause(LOOK_MILLISECONDS);
    }
  }

  const pair = pairSearch(model, signal, { mayBeNew: true });
  const { labels, timed, weighted } = model.network_summary;
  // A class that comes from the weights is no kind that a link can be given.
  const kinds = listChoices(model, { only: Object.keys(labels).length ? ["label"] : [] });
  const values = Object.entries({ weight: weighted, time: timed })
    .filter(([, applies]) => applies)
    .map(([name]) => html("input", { name, autocomplete: "off" }));
  const fields = [
    pair.elements,
    kinds.elements,
    values.map((input) => parts.labelled(capitalised(input.name), input)),
  ];
  const change = (table) => async () => {
    const [[source, target], { label }] = [await pair.ids(), kinds.values()];
    const given = table === "add_edges" ? values.map(({ name, value }) => [name, value.trim()]) : [];
    const row = [["source", source], ["target", target], ["label", label], ...given].filter(
      ([, value]) => value,
    );
    const { note_records: notes, new_nodes: made } = await request(aliasPath(model.asked, "/changes"), {
      method: "POST",
      body: { [table]: [Object.fromEntries(row)] },
    });
    fill(said, [
      "Done. The lists follow it now.",
      made.map((node) => [" New node: ", parts.userText(node), "."]),
      ...notes.map((note) => [" ", parts.prose(note)]),
    ]);
    await look();
  };
  const refit = async () => {
    let fit = await request(aliasPath(model.asked, "/refit"), { method: "POST", body: {} });
    fill(said, "Refitting. The lists stay as they are until the new model has proved no worse.");
    while (!fit.finished_at) fit = await request(modelPath(fit.id), { query: { wait: 30 }, signal });
    fill(said, parts.prose(fit.promotion?.reason_record ?? fit.error_record ?? "The refit was cancelled."));
  };
  const rollBack = () =>
    confirm("Go back to the model before this one?") &&
    request(aliasPath(model.asked, "/rollback"), { method: "POST" }).then(look);
  const discard = () =>
    confirm("Discard the changes since this model's fit? Removed nodes stay removed.") &&
    request(aliasPath(model.asked, "/changes"), { method: "DELETE" }).then(look);

  keepLooking();
  return parts.card(
    "Live alias",
    state,
    parts.actionForm("Add this link", html("div", { class: "row toolbar" }, fields), change("add_edges"), {
      problems,
      beside: [
        parts.actionButton("Remove it", problems, change("remove_edges")),
        parts.actionButton("Refit now", problems, refit),
        parts.actionButton("Roll back", problems, rollBack),
        parts.actionButton("Discard changes", problems, discard),
      ],
    }),
    said,
    history,
  );
}

/**
 * For a model that is open by its id: a way to follow one of its aliases, or to give it one.
 * @param {OpenModel} model
 */
export function followCard(model) {
  const name = html("input", { required: true, autocomplete: "off", spellcheck: "false" });
  const follow = async () => {
    const alias = name.value.trim();
    const holder = await request(aliasPath(alias)).catch((error) =>
      error.status === 404 ? null : Promise.reject(error),
    );
    if (
      holder &&
      holder.model !== model.id &&
      !confirm(`Take the alias ${alias} from the model that has it?`)
    )
      return;
    await request(aliasPath(alias), { method: "PUT", body: { model: model.id } });
    go(modelAddress(alias));
  };
  return parts.card(
    "Keep it current",
    parts.hint(
      "An alias is a lasting name. It takes new links as they happen, and its lists follow them at once.",
    ),
    model.aliases.map((alias) => html("a", { href: modelAddress(alias) }, `Follow ${alias}`)),
    parts.actionForm("Set the alias", parts.labelled("Name of an alias", name), follow),
  );
}

/**
 * All that its lists depend on, besides the model.
 * @param {Api<"Alias">} alias
 */
const listing = ({ changes, pending_changes: pending, rules }) => JSON.stringify([changes, pending, rules]);

/** @param {Api<"Alias">} alias */
function summary({ changes, pending_changes: pending, refit_every: seconds, refit_after: count, rules }) {
  const when = [
    seconds && `every ${counted(seconds, "second")}`,
    count && `after ${counted(count, "change")}`,
  ];
  const schedule = when.filter(Boolean).join(" or ") || "on request";
  return `${counted(changes, "change")} so far, ${whole(pending)} of them since this model's fit. It is refitted ${schedule}.${rules ? " Its rules apply to every list here." : ""}`;
}

/** @param {Api<"RivalHits">} [found] */
function rival(found) {
  if (!found) return "–";
  const [lower, upper] = found.difference;
  return `${whole(found.hits)} (${lower > 0 ? "worse" : upper < 0 ? "better" : "no clear difference"})`;
}

/** @param {Api<"Turn">[]} turns */
function historyTable(turns) {
  const rows = turns.map(
    ({ model, at, stored, promoted, reason_record: reason, hits, checked, all_links: rates }) => [
      stored ? html("a", { href: modelAddress(model) }, moment(at)) : moment(at),
      html("span", { class: `badge ${promoted ? "good" : "doubtful"}` }, promoted ? "took over" : "kept out"),
      checked ? `${whole(hits)} of ${whole(checked)}` : "–",
      rival(rates?.best_rule),
      rival(rates?.previous_model),
      html("span", { class: "sentence" }, parts.prose(reason)),
    ],
  );
  return parts.table(
    "History",
    [
      "Model of",
      "Outcome",
      "Later links in its top 10",
      "In the best rule's",
      "In the model before's",
      "Why",
    ],
    rows,
  );
}
