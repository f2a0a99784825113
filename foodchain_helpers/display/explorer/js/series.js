// The time series.
import { html, tint } from "./dom.js";
import { Panel, lineKey, stroke, trace } from "./plot.js";
import { heightsOf, linearScale, scaleFor } from "./scales.js";

/** The palette has eight colours. When they come round again, the lines are dashed. */
export const curveKind = (i) => (i % 16 < 8 ? "fc-curve" : "fc-curve fc-dashed");

export const speciesKeys = (variables) =>
  variables.map(({ colour, label }, i) => lineKey(curveKind(i), tint(colour), html("i", {}, label)));

/** Of the points in each half pixel, the lowest and the highest: all that can be seen of them. */
function envelope(xs, ys) {
  const kept = [0];
  for (let from = 1, to = 1; from < xs.length; from = to) {
    let [low, high] = [from, from];
    for (; to < xs.length && xs[to] - xs[from] < 0.5; to++) {
      if (ys[to] < ys[low]) low = to;
      if (ys[to] > ys[high]) high = to;
    }
    kept.push(Math.min(low, high), Math.max(low, high));
  }
  return [kept.map((k) => xs[k]), kept.map((k) => ys[k])];
}

export function timeSeries({ variables, logged }) {
  const panel = new Panel("Time series");
  panel.legend.append(...speciesKeys(variables));
  function draw(run, log, height) {
    panel.clear(height);
    const series = variables.map((_, i) => heightsOf(run, i, log));
    const plot = panel.axes(
      linearScale(0, run.duration, panel.width / 70, true),
      scaleFor(series, log, 6),
      "t",
      run.lowest.every((x, i) => logged[i] && x >= 0) ? "density" : "value",
      "",
    );
    const xs = run.t.map(plot.x);
    plot.layer.append(...series.map((heights, i) =>
      stroke(curveKind(i), trace(...envelope(xs, heights.map(plot.y))), tint(variables[i].colour))));
  }
  return { element: panel.element, draw };
}
