// One variable over position and time, in colour.
import { html, svg } from "./dom.js";
import { ROWS } from "./line.js";
import { Panel } from "./plot.js";
import { linearScale } from "./scales.js";
import { extent } from "./summary.js";
import { number } from "./words.js";

/** 256 colours, three bytes each, between the evenly spaced `colours`. */
function palette(colours) {
  return Uint8ClampedArray.from({ length: 256 * 3 }, (_, k) => {
    const at = (Math.floor(k / 3) / 255) * (colours.length - 1);
    const below = Math.min(Math.floor(at), colours.length - 2);
    return (below + 1 - at) * colours[below][k % 3] + (at - below) * colours[below + 1][k % 3];
  });
}

export function spaceTimeMap({ variables, colours, length }, i) {
  const { label } = variables[i];
  const panel = new Panel(`${label} over position and time`);
  const shades = palette(colours);
  const canvas = html("canvas");
  const gradient = `linear-gradient(to right, ${colours.map((rgb) => `rgb(${rgb})`)})`;
  const bar = html("span", { class: "fc-colours", style: `background: ${gradient}` });

  function draw(line, extremes, wantsLog) {
    const { rows, cells, species } = line;
    let [low, high] = extent(extremes.flat());
    const log = wantsLog && low >= 0 && high > 0;
    if (log) low = Math.max(low, 1e-6 * high);
    const height = log ? Math.log : (x) => x;
    // Rounding errors in a flat solution are not stretched into a pattern.
    const span = high - low > 1e-9 * Math.abs(high) ? height(high) - height(low) : Infinity;
    const base = height(low);
    Object.assign(canvas, { width: cells, height: ROWS + 1 });
    const image = new ImageData(cells, ROWS + 1);
    const pixels = image.data;
    rows.forEach((row, k) => {
      for (let cell = 0; cell < cells; cell++) {
        const share = (height(Math.max(low, row[cell * species + i])) - base) / span;
        const [from, to] = [3 * Math.round(255 * share), 4 * ((ROWS - k) * cells + cell)];
        for (let c = 0; c < 3; c++) pixels[to + c] = shades[from + c];
        pixels[to + 3] = 255;
      }
    });
    canvas.getContext("2d", { willReadFrequently: true }).putImageData(image, 0, 0);

    panel.clear(200);
    const across = linearScale(0, length, Math.min(5, panel.width / 60), true);
    const plot = panel.axes(across, linearScale(0, line.duration, 5, true), "position", "t");
    plot.layer.append(svg("image", {
      href: canvas.toDataURL(),
      preserveAspectRatio: "none",
      x: plot.left,
      y: plot.top,
      width: plot.right - plot.left,
      height: plot.bottom - plot.top,
    }));
    const digits = [2, 3, 4, 5, 6].find((d) => high - low > 10 ** (1.5 - d) * Math.abs(high)) ?? 3;
    panel.legend.replaceChildren(
      html("i", {}, label),
      html("span", { class: "fc-note" }, number(low, digits), bar, number(high, digits)),
    );
  }
  return { element: panel.element, draw };
}
