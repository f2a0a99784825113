// `explore_diffusion`: a map for each variable, and how uneven each is as time goes on.
import { controlPanel, entrySlider } from "./controls.js";
import { frame, html, tint, write } from "./dom.js";
import { refresher } from "./integrator.js";
import { Line, ROWS } from "./line.js";
import { kernel, standalone } from "./link.js";
import { Panel, stroke, trace } from "./plot.js";
import { linearScale, logScale } from "./scales.js";
import { curveKind, speciesKeys } from "./series.js";
import { spaceTimeMap } from "./spacetime.js";
import { extent } from "./summary.js";
import { number } from "./words.js";

/** The difference between the extremes along the line, as a share of the larger. */
const unevenness = ([low, high]) => (high - low) / (Math.max(high, -low) || 1);

function describeLine(line, extremes, variables) {
  if (line.failure) return line.failure;
  const last = extremes.map((rows) => unevenness(rows.at(-1)));
  const i = last.indexOf(Math.max(...last));
  const end = `At t = ${number(line.duration, 6)}`;
  if (last[i] < 1e-3) return `${end} every profile is flat, to within 0.1%.`;
  const [low, high] = extremes[i].at(-1).map((x) => number(x, last[i] < 0.02 ? 4 : 3));
  return `${end} the profiles are not flat: ${variables[i].label} runs from ${low} to ${high}.`;
}

function unevennessPlot(variables) {
  const panel = new Panel("Unevenness of each profile over time");
  panel.legend.append(...speciesKeys(variables));
  function draw(line, extremes) {
    panel.clear(140);
    const series = extremes.map((rows) => rows.map((pair) => Math.log10(unevenness(pair))));
    const [low, high] = extent(series.flat());
    const up = logScale(Math.max(low, -5), Math.max(high, 0), 3);
    const across = linearScale(0, line.duration, panel.width / 70, true);
    const plot = panel.axes(across, up, "t", "range / peak", "");
    const xs = line.rows.map((_, k) => plot.x((line.duration * k) / ROWS));
    plot.layer.append(...series.map((heights, i) =>
      stroke(curveKind(i), trace(xs, heights.map(plot.y)), tint(variables[i].colour))));
  }
  return { element: panel.element, draw };
}

/** Show the space–time view in `el`, and return a function that stops it. */
export function mount(el, link, config, equations) {
  const { variables } = config;
  const coefficients = config.coefficients.map(({ index, ...coefficient }) =>
    entrySlider(link, "diffusion", index, {
      ...coefficient,
      colour: variables[index].colour,
      allows: (value) => value >= 0,
    }));
  const controls = controlPanel(link, config, coefficients);
  const maps = variables.map((_, i) => spaceTimeMap(config, i));
  const uneven = unevennessPlot(variables);
  const words = html("div", { class: "fc-summary", role: "status", "aria-live": "polite" });
  const [root, unobserve] = frame(el, [
    html("div", { class: "fc-maps" }, ...maps.map((map) => map.element)),
    words,
    html("div", { class: "fc-pair" }, uneven.element, controls.sliders),
    controls.footer,
  ], () => show(false));

  const now = { link, line: null };
  root.explorer = now; // For tests and benchmarks.

  function show(finished) {
    const extremes = variables.map((_, i) => now.line.extremes(i));
    if (finished) write(words, describeLine(now.line, extremes, variables));
    maps.forEach((map, i) => map.draw(now.line, extremes[i], link.get("log_scale")));
    uneven.draw(now.line, extremes);
  }

  function* solve() {
    now.line = new Line(config, equations, link.get("parameters"), link.get("diffusion"),
      config.profiles[link.get("_profile")], link.get("t_end"));
    yield* now.line.solve();
  }

  const work = refresher(root, solve, show);
  function update() {
    controls.refresh();
    work.request();
  }
  const unwatch = link.watch(update);
  update();
  return () => [unwatch, unobserve, work.stop].forEach((stop) => stop());
}
