// Lets any module ask for the page to be drawn again, once for a burst of changes.

let draw = () => {};
let due = false;

export function drawWith(callback) {
  draw = callback;
  redraw();
}

export function redraw() {
  if (due) return;
  due = true;
  queueMicrotask(() => {
    due = false;
    draw();
  });
}
