// Judging a model on the user's own test links.

import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { counted, moment, percent } from "../format.js";
import { optionFields } from "../options.js";
import { actionForm, alert, card, disclosure, hint, labelled, notesList } from "../parts.js";
import { metricsPlot } from "./report.js";
import { verdict } from "./verdict.js";

const WAIT_SECONDS = 2;

/** @param {OpenModel} model */
export function testingCard(model, signal) {
  const path = modelPath(model.id, "/evaluations");
  const files = {
    links: html("input", { type: "file", required: true }),
    non_links: html("input", { type: "file" }),
  };
  const result = html("div", { class: "stack", "aria-live": "polite" });
  const reading = disclosure("How to read them");
  let [latest, options] = [null, null];
  optionFields("EvaluationRequest", [...Object.keys(files), "k", "against"]).then(
    (found) => {
      options = found;
      reading.append(found.grid(found.names));
    },
    () => reading.remove(),
  );

  /** @param {Api<"EvaluationInfo">} job */
  async function follow(job) {
    for (latest = job.id; latest === job.id; ) {
      if (job.finished_at) return fill(result, outcome(job));
      fill(
        result,
        hint(job.status === "queued" ? "Waiting for a worker…" : `${percent(job.progress.fraction)} done…`),
      );
      const own = /** @type {`${typeof path}/{}`} */ (`${path}/${job.id}`);
      job = await request(own, { query: { wait: WAIT_SECONDS }, signal });
    }
  }

  async function evaluate() {
    latest = "none yet";
    fill(result);
    const body = new FormData();
    for (const [name, value] of Object.entries(options?.values() ?? {}))
      for (const each of [value].flat()) body.append(name, each);
    for (const [name, input] of Object.entries(files))
      if (input.files.length) body.append(name, input.files[0]);
    await follow(await request(path, { method: "POST", body, signal })).catch((error) => {
      fill(result);
      throw error;
    });
  }

  // The last test is only a courtesy, so a failure needs no message. A verdict is about lists of ten.
  request(path, { query: { limit: 1 }, signal })
    .then(({ items }) => [items[0]?.options.k].flat().includes(10) && !latest && follow(items[0]))
    .catch(() => signal.aborted || fill(result));
  const fields = [
    labelled("Test links", files.links),
    labelled("Pairs known not to be links, if any", files.non_links),
  ];
  return card(
    "Test on your own links",
    hint("Give real links that the model was not fitted on, in any format that a network may have."),
    actionForm("Evaluate", [html("div", { class: "fields" }, fields), reading], evaluate),
    result,
  );
}

/** @param {Api<"EvaluationInfo">} job */
function outcome(job) {
  if (job.status !== "ready") return alert(job.error_record ?? "The test was cancelled.");
  return [
    verdict(job, counted(job.links, "test link")),
    job.notes.length > 0 && notesList(job.note_records),
    disclosure("All measures", metricsPlot("Test", job)),
    hint(`Tested on ${moment(job.finished_at)}.`),
  ];
}
