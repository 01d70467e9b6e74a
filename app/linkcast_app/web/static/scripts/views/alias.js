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

  async function look(mayAskForKey = true) {
    const alias = await request(aliasPath(model.asked), { signal, mayAskForKey });
    if (alias.model !== model.id) return onSwitch();
    if (JSON.stringify(alias) === JSON.stringify(shown)) return;
    if (shown?.changes != null && listing(alias) !== listing(shown))
      for (const reload of model.followers) reload();
    shown = alias;
    fill(state, summary(alias));
    fill(history, historyTable(alias.history));
  }

  async function keepLooking() {
    while (!signal.aborted) {
      // Only what the user does asks for a key. This goes on by itself once there is one.
      const error = document.hidden
        ? null
        : await look(false).then(
            () => null,
            (refusal) => refusal,
          );
      if (error?.status === 404) onSwitch();
      else if (error) {
        shown = { ...shown, model: null };
        fill(
          state,
          error.status === 401
            ? "This is out of date: the service needs a key."
            : "This is out of date: the service does not answer.",
        );
      }
      await pause(LOOK_MILLISECONDS);
    }
  }

  const pair = pairSearch(model, signal);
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
  // A change whose answer was lost may have been stored, so it goes again under the same key.
  let unanswered = null;
  const anew = (work) => () => {
    fill(said);
    return work();
  };
  const change = (table) => async () => {
    const [{ ends, strangers }, { label }] = [await pair.ids(), kinds.values()];
    const [source, target] = ends;
    const question = `There is no node “${strangers.join("” or “")}”. Make it a new node?`;
    if (table === "add_edges" && strangers.length && !confirm(question)) return;
    const given = table === "add_edges" ? values.map(({ name, value }) => [name, value.trim()]) : [];
    const row = [["source", source], ["target", target], ["label", label], ...given].filter(
      ([, value]) => value,
    );
    const body = { [table]: [Object.fromEntries(row)] };
    if (unanswered?.text !== JSON.stringify(body))
      unanswered = { text: JSON.stringify(body), key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    const { note_records: notes, new_nodes: made } = await request(aliasPath(model.asked, "/changes"), {
      method: "POST",
      body,
      headers: { "Idempotency-Key": unanswered.key },
    });
    unanswered = null;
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
    try {
      while (!fit.finished_at) fit = await request(modelPath(fit.id), { query: { wait: 30 }, signal });
    } finally {
      fill(said);
    }
    fill(said, parts.prose(fit.promotion?.reason_record ?? fit.error_record ?? "The refit was cancelled."));
  };
  const rollBack = () =>
    confirm("Go back to the model before this one?") &&
    request(aliasPath(model.asked, "/rollback"), { method: "POST" }).then(() => look());
  const discard = () =>
    confirm("Discard the changes since this model's fit? Removed nodes stay removed.") &&
    request(aliasPath(model.asked, "/changes"), { method: "DELETE" }).then(() => look());

  keepLooking();
  return parts.card(
    "Live alias",
    state,
    parts.actionForm(
      "Add this link",
      html("div", { class: "row toolbar" }, fields),
      anew(change("add_edges")),
      {
        problems,
        beside: [
          parts.actionButton("Remove it", problems, anew(change("remove_edges"))),
          parts.actionButton("Refit now", problems, anew(refit)),
          parts.actionButton("Roll back", problems, anew(rollBack)),
          parts.actionButton("Discard changes", problems, anew(discard)),
        ],
      },
    ),
    said,
    history,
  );
}

/** Whether the alias is free, is this model's, or may be taken from another. */
export async function mayTake(alias, modelId = null) {
  const holder = await request(aliasPath(alias)).catch((error) =>
    [404, 422].includes(error.status) ? null : Promise.reject(error),
  );
  return (
    !holder ||
    holder.model === modelId ||
    confirm(`The alias ${alias} is in use. Take it from the model that has it?`)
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
    if (!(await mayTake(alias, model.id))) return;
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
