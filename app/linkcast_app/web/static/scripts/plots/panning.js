// Moving and zooming a drawing: by pointer, by two fingers, by the wheel with Ctrl, and by keyboard.

const [MOST_ZOOM, KEY_STEP, DRAG_PIXELS] = [60, 60, 4];
const KEY_MOVES = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const POINTER_ENDS = /** @type {const} */ (["pointerup", "pointercancel", "pointerleave"]);
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/**
 * The `view` has a zoom and a shift in pixels from the middle of `box`. `onMove` follows each change.
 * @param {HTMLElement} box
 */
export function panning(box, onMove) {
  const view = { zoom: 1, x: 0, y: 0 };
  const pointers = new Map();
  let dragged = 0;

  /**
   * @param {MouseEvent} event
   * @returns {[number, number]}
   */
  function fromMiddle({ clientX, clientY }) {
    const { left, top, width, height } = box.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  function move(x, y) {
    Object.assign(view, { x: view.x + x, y: view.y + y });
    onMove();
  }

  function zoomBy(factor, [x, y] = [0, 0]) {
    const zoom = Math.min(MOST_ZOOM, Math.max(0.5, view.zoom * factor));
    const growth = zoom / view.zoom - 1;
    view.zoom = zoom;
    move(growth * (view.x - x), growth * (view.y - y));
  }

  function reset() {
    view.zoom = 1;
    move(-view.x, -view.y);
  }

  /** @param {PointerEvent} event */
  function onpointermove(event) {
    if (!pointers.has(event.pointerId)) return;
    const [before, now] = [pointers.get(event.pointerId), fromMiddle(event)];
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    pointers.set(event.pointerId, now);
    dragged += Math.hypot(now[0] - before[0], now[1] - before[1]);
    // A captured pointer clicks on the box, not on a node, so only a real drag captures it.
    if (dragged > DRAG_PIXELS) box.setPointerCapture(event.pointerId);
    const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    if (other) zoomBy(gap(now) / gap(before), other);
    else move(now[0] - before[0], now[1] - before[1]);
  }

  /** @param {WheelEvent} event */
  function onwheel(event) {
    // Without Ctrl the wheel scrolls the page. A touchpad's pinch arrives with it.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomBy(Math.exp(-Math.max(-50, Math.min(50, event.deltaY)) / 100), fromMiddle(event));
  }

  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_MOVES) move(...KEY_MOVES[event.key].map((way) => way * KEY_STEP));
    else if (event.key in KEY_ZOOMS) zoomBy(KEY_ZOOMS[event.key]);
    else return;
    event.preventDefault();
  }

  box.addEventListener("pointerdown", (event) => {
    pointers.set(event.pointerId, fromMiddle(event));
    dragged = 0;
  });
  for (const name of POINTER_ENDS) box.addEventListener(name, (event) => pointers.delete(event.pointerId));
  box.addEventListener("pointermove", onpointermove);
  box.addEventListener("wheel", onwheel, { passive: false });
  box.addEventListener("keydown", onkeydown);
  return { view, zoomBy, reset };
}
