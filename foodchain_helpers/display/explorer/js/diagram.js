// A bifurcation diagram that Python computed, with a marker that follows its parameter.
import { chooser, html, svg, write } from "./dom.js";
import { Panel, caption, lineKey, segment, stroke, trace } from "./plot.js";
import { clamp } from "./projections.js";
import { linearScale, scaleFor } from "./scales.js";
import { extent } from "./summary.js";
import { assignments, number, rounded } from "./words.js";

// The abbreviations are those of plot_bifurcations.
const POINT_NAMES = {
  fold: ["LP", "fold"],
  transcritical: ["TC", "transcritical point"],
  hopf: ["H", "Hopf point"],
  cycle_fold: ["LPC", "fold of cycles"],
  period_doubling: ["PD", "period doubling"],
  cycle_transcritical: ["TCC", "invasion of a cycle"],
  torus: ["NS", "torus point"],
};

/** One path for each stretch of a branch that is stable, or unstable, throughout. */
function stretches({ values, stable, cycle }, heights, plot) {
  const [xs, ys] = [values.map(plot.x), heights.map(plot.y)];
  const paths = [];
  for (let from = 0, to = 1; to <= values.length; to++) {
    if (to < values.length && stable[to] === stable[from]) continue;
    const d = trace(xs, ys, from, Math.min(to + 1, values.length));
    const style = cycle ? "--colour: var(--accent)" : "";
    paths.push(stroke(stable[from] ? "fc-curve" : "fc-curve fc-dashed", d, style));
    from = to;
  }
  return paths;
}

export function bifurcationDiagram({ diagram, variables, parameters }, link) {
  const { parameter, range, branches, points } = diagram;
  const { label } = parameters[parameter];
  const panel = new Panel(`Bifurcation diagram over ${label}`, { class: "fc-pick" });
  const note = html("div", { class: "fc-note", role: "status" });
  let shown = variables.length - 1;
  let latest, plot;
  panel.legend.classList.add("fc-note");
  panel.legend.append(
    chooser("Variable in the bifurcation diagram", variables, shown, (i) => {
      shown = i;
      draw(latest);
    }),
    lineKey("fc-curve", "", "stable"),
    lineKey("fc-curve fc-dashed", "", "unstable"),
    branches.some((b) => b.cycle) ? lineKey("fc-curve", "--colour: var(--accent)", "cycle") : "",
  );
  panel.element.append(note);
  panel.picture.addEventListener("click", (event) => {
    const at = clamp(plot.fractions(panel.locate(event))[0], 0, 1);
    const value = rounded(range[0] + (Math.round(at * 500) / 500) * (range[1] - range[0]), 12);
    link.set({ parameters: link.get("parameters").map((x, i) => (i === parameter ? value : x)) });
  });

  function draw(run) {
    latest = run;
    panel.clear(160);
    const up = scaleFor(branches.flatMap((b) => [b.low[shown], b.high[shown]]), false, 4);
    plot = panel.axes(linearScale(...range, panel.width / 60, true), up, label, variables[shown].label);
    const values = link.get("parameters");
    const changed = values.flatMap((x, i) => (i !== parameter && x !== diagram.parameters[i] ? [i] : []));
    const curves = svg("g", { class: changed.length ? "fc-stale" : "" });
    for (const branch of branches) {
      curves.append(...stretches(branch, branch.high[shown], plot));
      if (branch.cycle) curves.append(...stretches(branch, branch.low[shown], plot));
    }
    const taken = [];
    for (const point of points) {
      const [x, y] = [plot.x(point.value), plot.y(point.high[shown])];
      const [short, name] = POINT_NAMES[point.kind] ?? ["", point.kind];
      curves.append(svg("circle", { class: "fc-mark fc-stable", cx: x, cy: y, r: 2 },
        svg("title", {}, `${name} at ${label} = ${number(point.value, 6)}`)));
      if (taken.some(([a, b]) => Math.abs(a - x) < 24 && Math.abs(b - y) < 12)) continue;
      taken.push([x, y]);
      const side = x < plot.left + 30 ? 1 : -1;
      const place = [x + 3 * side, Math.max(y - 9, plot.top + 4)];
      curves.append(caption(short, place, side > 0 ? "start" : "end"));
    }
    const x = plot.x(values[parameter]);
    plot.layer.append(curves, segment("fc-marker", [x, plot.top], [x, plot.bottom]));
    if (!run.failure) {
      const [low, high] = extent(run.x[shown], run.indexAt(0.75));
      const swing = segment("fc-swing", [x, plot.y(low)], [x, plot.y(high)]);
      swing.append(svg("title", {}, "The range of this run in its last quarter"));
      plot.layer.append(swing);
    }
    const old = assignments(
      changed.map((i) => parameters[i].label), changed.map((i) => diagram.parameters[i]), 6);
    const beyond = values[parameter] < range[0] || values[parameter] > range[1];
    write(note, old ? `This diagram no longer applies: it was computed for ${old}.`
      : beyond ? `${label} is outside the range of this diagram.` : "");
  }
  return { element: panel.element, draw };
}
