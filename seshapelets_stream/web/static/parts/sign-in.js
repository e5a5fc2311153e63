// Asks for the worker's token.

import { token } from "../core/api.js";
import { h } from "../core/dom.js";
import { reloadAll } from "../core/feeds.js";

export function signIn() {
  const onsubmit = (event) => {
    event.preventDefault();
    // Anything else is wrong anyway, and could not be put in a header.
    token.set(event.target.elements.token.value.trim().replace(/[^!-~]/g, "?"));
    reloadAll();
  };
  const field = {
    name: "token",
    type: "password",
    required: true,
    autocomplete: "current-password",
  };
  return h(
    ".empty",
    h("h1", "This console needs a token"),
    h(
      "p",
      "It is the one that the worker was given as ",
      h("code", "--token-file"),
      " or ",
      h("code", "SESHAPELETS_TOKEN"),
      ". It is kept until you close this tab.",
    ),
    h(
      "form.naming",
      { onsubmit },
      h("input", {
        ...field,
        "aria-label": "Token",
        placeholder: "Token",
        mounted: (input) => input.focus(),
      }),
      h("button.primary", "Open the console"),
    ),
    token.get() !== "" && h("p.wrong", { role: "alert" }, "The worker does not accept that token."),
  );
}
