// Whether two given nodes belong together, and why.

import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { percent } from "../format.js";
import { actionForm, card, hint, userText } from "../parts.js";
import { listChoices } from "./choices.js";
import { withKinds } from "./kinds.js";
import { reasons } from "./predictions.js";
import { pairSearch } from "./search.js";

/** @param {OpenModel} model */
export function pairCard(model, signal) {
  const pair = pairSearch(model, signal);
  const choices = listChoices(model, { only: ["label"] });
  const answer = html("div", { class: "stack", "aria-live": "polite" });
  const check = async () => {
    fill(answer);
    const [[source, target], { label }] = [(await pair.ids()).ends, choices.values()];
    const { scores } = await request(modelPath(model.asked, "/scores"), {
      method: "POST",
      body: { pairs: [[source, target]], label },
      signal,
    });
    const [scored] = scores;
    const ends = [userText(scored.source_name ?? source), " and ", userText(scored.target_name ?? target)];
    const recurs = model.options.repeats || !!model.evaluation?.repeats;
    if (scored.known && !recurs) return fill(answer, html("p", {}, ends, " are linked already."));
    const asked = {
      nodes: [source],
      candidates: [target],
      direction: "out",
      explain: true,
      label,
      include_known: recurs,
    };
    const { results } = await request(modelPath(model.asked, "/predictions"), {
      method: "POST",
      body: asked,
      signal,
    });
    const [found] = await withKinds(model, label, results[0].predictions, () => [source, target], signal);
    fill(
      answer,
      found
        ? [
            html("p", {}, ends, ": a chance of ", html("strong", {}, percent(found.probability))),
            reasons(found),
          ]
        : hint("This pair is never listed for ", ends[0], "."),
    );
  };
  const fields = html("div", { class: "row toolbar" }, pair.elements, choices.elements);
  return card("Check a pair", actionForm("Check", fields, check), answer);
}
