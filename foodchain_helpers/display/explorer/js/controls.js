// Sliders, presets and reset. A control shows the link's value and never rounds it back.
import { html, tint, write } from "./dom.js";
import { assignments, rounded } from "./words.js";

/** A round step that cuts `span` into 100 to 250 pieces. */
function sliderStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 100));
  return rounded([5, 2, 1].find((m) => m * power <= span / 99.9) * power, 1);
}

/**
 * A slider with a box for typing any value that `allows` accepts. `range()` is asked at each
 * refresh. Over a hundredfold range or more, the slider moves by ratios.
 */
function slider({ name, label, colour, range, read, change, allows = () => true }) {
  const track = html("input", { type: "range", "aria-label": name });
  const box = html("input", { type: "text", "aria-label": `${name}, exact value`, spellcheck: false });
  let valueAt;
  track.addEventListener("input", () => change(valueAt(track.valueAsNumber)));
  box.addEventListener("change", () => {
    const value = Number(box.value.trim().replace("−", "-") || NaN);
    if (Number.isFinite(value) && allows(value)) change(value);
    box.value = read();
  });
  let shown;
  function refresh() {
    const [low, high] = range();
    if (low > 0 && high >= 100 * low) {
      const notches = Math.round(20 * Math.log10(high / low));
      const ratio = Math.log(high / low) / notches;
      const value = Math.round(Math.log(Math.max(read() / low, 1)) / ratio);
      Object.assign(track, { min: 0, max: notches, step: 1, value });
      valueAt = (k) => (k === 0 ? low : k === notches ? high : rounded(low * Math.exp(k * ratio), 2));
    } else {
      const step = sliderStep(high - low);
      const max = rounded(low + step * Math.ceil((high - low) / step - 1e-9), 12);
      Object.assign(track, { min: low, max, step, value: read() });
      valueAt = (x) => Math.min(high, rounded(x, 12));
    }
    track.setAttribute("aria-valuetext", read());
    if (shown !== read()) box.value = box.title = shown = read();
  }
  const style = colour ? tint(colour) : "";
  return { refresh, element: html("div", { class: "fc-slider", style }, html("span", {}, ...label), track, box) };
}

/** A name in italics, with what follows an underscore as a subscript. */
function italic(text) {
  const [, head, tail] = text.match(/^([^_]+)_([^_]+)$/) ?? [text, text];
  return html("i", {}, head, tail && html("sub", {}, tail));
}

/** A slider for entry `index` of the list that the link holds under `key`. */
export function entrySlider(link, key, index, { name, label, suffix = "", range, ...options }) {
  return slider({
    name,
    label: [italic(label), suffix],
    range: typeof range === "function" ? range : () => range,
    read: () => link.get(key)[index],
    change: (value) => link.set({ [key]: link.get(key).map((x, i) => (i === index ? value : x)) }),
    ...options,
  });
}

/** The parameters' sliders, then `others`, the duration, presets, log scale and reset. */
export function controlPanel(link, config, others, hint = "") {
  const states = [config.home, ...config.presets.map((preset) => preset.state)];
  const decades = states.map((state) => Math.log10(state.t_end));
  const sliders = [
    ...config.parameters.flatMap((p, i) => (p.range ? [entrySlider(link, "parameters", i, p)] : [])),
    ...others,
    slider({
      name: "duration",
      label: ["time"],
      range: () => [Math.floor(Math.min(...decades) - 1), Math.ceil(Math.max(...decades) + 0.9)]
        .map((decade) => 10 ** decade),
      read: () => link.get("t_end"),
      change: (value) => link.set({ t_end: value }),
      allows: (value) => value >= 1e-100 && value <= 1e100,
    }),
  ];
  function button(label, state) {
    const element = html("button", { type: "button" }, label);
    element.addEventListener("click", () => link.set(state));
    return element;
  }
  const presets = config.presets.map((preset) => button(preset.label, preset.state));
  const fixed = html("span");
  const log = html("input", { type: "checkbox" });
  log.addEventListener("change", () => link.set({ log_scale: log.checked }));
  const options = [html("label", {}, log, "log scale"), button("Reset", config.home)];
  const note = html("div", { class: "fc-note" }, fixed, html("span", { class: "fc-hint" }, hint));
  const bar = (...first) =>
    html("div", { class: "fc-bar" }, ...first, html("span", { class: "fc-options" }, ...options));
  return {
    sliders: html("div", { class: "fc-sliders" }, ...sliders.map((one) => one.element)),
    footer: presets.length ? html("div", {}, bar(...presets), note) : bar(note),
    refresh() {
      log.checked = link.get("log_scale");
      for (const one of sliders) one.refresh();
      config.presets.forEach(({ state }, k) =>
        presets[k].setAttribute("aria-pressed", holds(link, state)));
      const rest = config.parameters.flatMap((p, i) => (p.range || !p.used ? [] : [i]));
      const values = rest.map((i) => link.get("parameters")[i]);
      const text = assignments(rest.map((i) => config.parameters[i].label), values, 6);
      write(fixed, text && `With ${text}. `);
    },
  };
}

/** Whether the link has every value of `state`. */
export function holds(link, state) {
  return Object.entries(state).every(([key, value]) => String(link.get(key)) === String(value));
}
