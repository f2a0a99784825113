// The phase portrait: the rate against the value for one variable, a plane for two, and a cube
// that turns for three or more.
import { chooser, html } from "./dom.js";
import { Panel, caption, key, mark, stroke, trace } from "./plot.js";
import { clamp, flatView, solidView } from "./projections.js";
import { heightsOf, scaleFor } from "./scales.js";
import { assignments, rounded } from "./words.js";

const ARROWS = new Map([
  ["ArrowLeft", [-12, 0]], ["ArrowRight", [12, 0]], ["ArrowUp", [0, -12]], ["ArrowDown", [0, 12]],
]);

/** Call `turn(dx, dy)` on a drag or an arrow key, and `click(event)` on a press that stays put. */
function gestures(picture, turn, click) {
  let last = null;
  let dragged = false;
  picture.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    [last, dragged] = [[event.clientX, event.clientY], false];
    picture.setPointerCapture(event.pointerId);
  });
  picture.addEventListener("pointermove", (event) => {
    if (!last) return;
    const [dx, dy] = [event.clientX - last[0], event.clientY - last[1]];
    if (!dragged && Math.hypot(dx, dy) < 5) return;
    [last, dragged] = [[event.clientX, event.clientY], true];
    turn?.(dx, dy);
  });
  picture.addEventListener("pointerup", (event) => {
    if (last && !dragged) click(event);
    last = null;
  });
  picture.addEventListener("pointercancel", () => (last = null));
  picture.addEventListener("keydown", (event) => {
    if (!turn || !ARROWS.has(event.key)) return;
    event.preventDefault();
    turn(...ARROWS.get(event.key));
  });
}

export function phasePortrait({ variables }, link) {
  const solid = variables.length > 2;
  const panel = new Panel("Phase portrait", solid
    ? { class: "fc-turn", role: "application", tabindex: 0, "aria-roledescription": "plot" }
    : { class: "fc-pick" });
  const labels = variables.map((variable) => variable.label);
  const shown = [0, 1, 2].slice(0, variables.length);
  const angles = { azimuth: -2.1, elevation: 0.38 };
  let latest, choose, clicked;

  const keys = html("span", { class: "fc-legend fc-note" });
  panel.legend.append(keys);
  if (variables.length > 3) {
    const menus = shown.map((i, axis) => chooser(`Axis ${axis + 1}`, variables, i, (chosen) => {
      if (shown.includes(chosen)) shown[shown.indexOf(chosen)] = shown[axis];
      shown[axis] = chosen;
      menus.forEach((menu, a) => (menu.selectedIndex = shown[a]));
      draw(...latest);
    }));
    panel.element.append(html("div", { class: "fc-legend fc-note" }, "axes", ...menus));
  }

  function turn(dx, dy) {
    angles.azimuth -= dx / 90;
    angles.elevation = clamp(angles.elevation + dy / 90, 0.02, 1.5);
    draw(...latest);
  }
  gestures(panel.picture, solid ? turn : null, (event) => choose(panel.locate(event)));

  function draw(run, equilibria, log, height) {
    latest = [run, equilibria, log, height];
    panel.clear(height);
    const logs = shown.map((i) => log && run.lowest[i] >= 0);
    const series = shown.map((i, axis) => heightsOf(run, i, logs[axis]));
    // An equilibrium far beyond the run would squeeze it into a corner.
    const near = equilibria.filter((e) =>
      shown.every((i) => Math.abs(e.state[i]) <= 4 * (run.scale(i) || Infinity)));
    const setting = (initial = link.get("initial")) =>
      String([link.get("parameters"), initial, shown, logs]);
    const scales = shown.map((i, axis) => {
      const scale = scaleFor([series[axis]], logs[axis], solid ? 3.5 : 5, near.map((e) => e.state[i]));
      // After a click the axes stay if they can, so that the start is where the pointer was.
      const old = clicked?.setting === setting() && clicked.scales[axis];
      return old && old.low <= scale.low && old.high >= scale.high ? old : scale;
    });
    const names = shown.map((i) => labels[i]);
    const rate = (x, t = 0) => {
      const { field } = run;
      return field.ratesAt(t, [field.encode(x, 0)])[0] * (field.logged[0] ? x : 1);
    };
    let graph = null;
    if (shown.length === 1) {
      const along = Array.from({ length: 201 }, (_, k) => k / 200);
      graph = [along, run.field.autonomous ? along.map((at) => rate(scales[0].value(at))) : []];
      series.push(run.x[0].map((x, k) => rate(x, run.t[k])));
      scales.push(scaleFor([series[1], graph[1]], false, 5));
      names.push(`d${names[0]}/dt`);
    }
    const view = (solid ? solidView : flatView)(panel, scales, names, angles);

    // Zero, which a log scale lacks, is drawn on the floor.
    const fraction = (h, axis) => Math.max(0, scales[axis].place(h));
    const point = scales.map(() => 0);
    const [xs, ys] = [new Float64Array(run.t.length), new Float64Array(run.t.length)];
    for (let k = 0; k < xs.length; k++) {
      for (let axis = 0; axis < point.length; axis++) point[axis] = fraction(series[axis][k], axis);
      const pixels = view.screen(point);
      xs[k] = pixels[0];
      ys[k] = pixels[1];
    }
    if (graph) {
      const pixels = graph[1].map((y, k) => view.screen([graph[0][k], scales[1].place(y)]));
      panel.picture.append(stroke("fc-early", trace(...[0, 1].map((d) => pixels.map((p) => p[d])))));
    }
    const late = graph || run.failure ? 0 : run.indexAt(0.75);
    panel.picture.append(
      stroke("fc-early", trace(xs, ys, 0, late + 1)),
      stroke("fc-curve", trace(xs, ys, late), "--colour: var(--accent)"),
    );

    const describe = (e) => `${e.stability} equilibrium at ${assignments(labels, e.state)}`;
    let outside = 0;
    for (const e of equilibria) {
      const at = scales.map((scale, axis) => fraction(scale.height(e.state[shown[axis]] ?? 0), axis));
      const below = shown.some((i, axis) => !logs[axis] && e.state[i] < scales[axis].low);
      if (below || !at.every((x) => x <= 1.001)) outside++;
      else panel.picture.append(mark(e.stability, view.screen(at), describe(e)));
    }
    if (Number.isFinite(xs[0] + ys[0])) panel.picture.append(mark("start", [xs[0], ys[0]], "start"));

    const kinds = ["start", ...(run.field.autonomous ? ["stable", "unstable"] : [])];
    if (equilibria.some((e) => e.stability === "undecided")) kinds.push("undecided");
    keys.replaceChildren(...kinds.map((kind) => key(mark(kind, [6, 6]), 12, kind)));
    if (outside) {
      const note = `${outside} ${outside > 1 ? "equilibria" : "equilibrium"} out of view`;
      panel.picture.append(caption(note, [panel.width - 2, 7], "end"));
    }
    panel.picture.setAttribute("aria-label", [
      `Phase portrait of ${names.join(", ")}${solid ? ", which the arrow keys turn" : ""}`,
      ...equilibria.map(describe),
    ].join("; "));

    choose = (pixels) => {
      const picked = view.pick(pixels, series.map((heights, axis) => fraction(heights[0], axis)));
      if (!picked) return;
      const initial = link.get("initial").slice();
      shown.forEach((i, axis) => (initial[i] = rounded(scales[axis].value(picked[axis]), 3)));
      clicked = { scales, setting: setting(initial) };
      link.set({ initial });
    };
  }
  const hint = `${solid ? "Drag the portrait to turn it; click" : "Click the portrait"} to set the start.`;
  return { element: panel.element, draw, hint };
}
