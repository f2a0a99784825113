// `explore`: the panels and controls, and the loop from a changed value to a new picture.
import { controlPanel, entrySlider, holds } from "./controls.js";
import { bifurcationDiagram } from "./diagram.js";
import { frame, html, write } from "./dom.js";
import { findEquilibria } from "./equilibria.js";
import { refresher } from "./integrator.js";
import { kernel, standalone } from "./link.js";
import { phasePortrait } from "./portrait.js";
import { Field, Run } from "./run.js";
import { linearScale } from "./scales.js";
import { timeSeries } from "./series.js";
import { summarise } from "./summary.js";

/** A range for the start of variable `i` that takes in what the run visits. */
function startRange(run, i) {
  const first = run.x[i][0];
  const [low, high] = run.failure ? [first, first] : [run.lowest[i], run.highest[i]];
  const scale = linearScale(
    low < -1e-6 * high ? Math.min(low, 2 * first) : 0, Math.max(high, 2 * first, 0), 2);
  return [scale.low, scale.high];
}

/** Show the explorer in `el`, and return a function that stops it. */
export function mount(el, link, config, equations) {
  const ranges = config.variables.map((variable) => variable.range);
  const starts = config.variables.map((variable, i) => entrySlider(link, "initial", i, {
    ...variable,
    name: `${variable.name} at the start`,
    suffix: "(0)",
    range: () => ranges[i] ?? [0, 1],
    allows: (value) => value >= 0 || !config.logged[i],
  }));
  const [series, portrait] = [timeSeries(config), phasePortrait(config, link)];
  const controls = controlPanel(link, config, starts, portrait.hint);
  const diagram = config.diagram && bifurcationDiagram(config, link);
  const line = html("div", { class: "fc-summary", role: "status", "aria-live": "polite" });
  const [root, unobserve] = frame(el, [
    html("div", { class: "fc-pair" }, series.element, portrait.element),
    line,
    html("div", { class: "fc-pair" }, diagram?.element, controls.sliders),
    controls.footer,
  ], draw);

  const now = { link, run: null, equilibria: [], summary: null };
  root.explorer = now; // For tests and benchmarks.

  function draw() {
    const stacked = series.element.offsetTop !== portrait.element.offsetTop;
    series.draw(now.run, link.get("log_scale"), stacked ? 170 : 236);
    portrait.draw(now.run, now.equilibria, link.get("log_scale"), stacked ? 210 : 236);
    diagram?.draw(now.run);
  }

  function show(finished) {
    if (finished) {
      now.summary = summarise(now.run, now.equilibria);
      write(line, now.summary.text);
      // A start's range is fitted to a preset's run, and then stays put under the pointer.
      const { log_scale, ...home } = config.home;
      const anew = [home, ...config.presets.map((p) => p.state)].some((state) => holds(link, state));
      config.variables.forEach(({ range }, i) => {
        if (!range && (anew || !ranges[i])) ranges[i] = startRange(now.run, i);
      });
      controls.refresh();
    }
    draw();
  }

  function* solve() {
    const field = new Field(config, equations, link.get("parameters"));
    const run = new Run(field, link.get("initial"), link.get("t_end"));
    Object.assign(now, { run, equilibria: [], summary: null });
    yield* run.solve();
    yield* findEquilibria(field, run, now.equilibria);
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
