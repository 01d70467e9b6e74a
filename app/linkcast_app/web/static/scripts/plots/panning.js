// Moving and zooming a drawing by d3's zoom, and by keyboard.

const [MOST_ZOOM, KEY_STEP, DRAG_PIXELS] = [60, 60, 4];
const KEY_MOVES = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/**
 * `onMove` follows each change of `d3.zoomTransform(box)`.
 * @param {HTMLElement} box
 */
export function panning(box, onMove) {
  const zoom = d3
    .zoom()
    .scaleExtent([0.5, MOST_ZOOM])
    .clickDistance(DRAG_PIXELS)
    // Without Ctrl the wheel scrolls the page. A touchpad's pinch arrives with it.
    .filter((event) => (event.type === "wheel" ? event.ctrlKey || event.metaKey : !event.button))
    .wheelDelta(({ deltaY }) => -Math.max(-50, Math.min(50, deltaY)) / 70)
    .on("zoom", onMove);
  const selected = d3.select(box).call(zoom);
  const zoomBy = (factor) => zoom.scaleBy(selected, factor);
  box.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [step, way] = [KEY_STEP / d3.zoomTransform(box).k, KEY_MOVES[event.key]];
    if (way) zoom.translateBy(selected, step * way[0], step * way[1]);
    else if (event.key in KEY_ZOOMS) zoomBy(KEY_ZOOMS[event.key]);
    else return;
    event.preventDefault();
  });
  return { zoomBy, reset: () => zoom.transform(selected, d3.zoomIdentity) };
}
