// A key presses whichever button declares it in `aria-keyshortcuts`.

export function listenForShortcuts() {
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (key === "Escape" && target.matches("input:not([type=search])")) target.blur();
    const modified = event.ctrlKey || event.metaKey || event.altKey;
    const elsewhere = target.matches("input, select") || document.querySelector("dialog");
    // A held key would label one window after another, unseen.
    if (modified || elsewhere || event.repeat || !/^[a-z0-9]$/i.test(key)) return;
    const button = document.querySelector(`[aria-keyshortcuts="${key.toLowerCase()}"]`);
    if (button) event.preventDefault();
    button?.click();
  });
}
