// The key lasts as long as the tab, and is only ever sent in a header.

import { html } from "./dom.js";

const STORED_AS = "linkcast-key";
const changeButton = document.getElementById("change-key");

let asking = null;

export const currentKey = () => sessionStorage.getItem(STORED_AS);

/** Resolves to whether a key was given. Requests that are refused together share one question. */
export function askForKey(complaint) {
  asking ??= new Promise((resolve) => {
    const input = html("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "off" });
    const onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(STORED_AS, input.value.trim());
      changeButton.hidden = false;
      dialog.close("given");
    };
    const onclose = () => {
      dialog.remove();
      asking = null;
      resolve(dialog.returnValue === "given");
    };
    const dialog = html(
      "dialog",
      { "aria-label": "This service needs a key", onclose },
      html(
        "form",
        { class: "stack", onsubmit },
        html("h2", {}, "This service needs a key"),
        html(
          "p",
          { class: "hint" },
          "Whoever runs the service has one. It is kept until you close this tab.",
        ),
        complaint && html("p", { class: "alert", role: "alert" }, complaint),
        html("label", { class: "field" }, "Key", input),
        html(
          "div",
          { class: "row" },
          html("button", { class: "primary" }, "Continue"),
          html("button", { type: "button", onclick: () => dialog.close() }, "Not now"),
        ),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}

export function offerChangeOfKey(onChange) {
  changeButton.hidden = !currentKey();
  changeButton.addEventListener("click", async () => (await askForKey(null)) && onChange());
}
