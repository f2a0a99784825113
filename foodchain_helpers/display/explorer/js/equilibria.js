// Equilibria by Newton's method, for each set of absent species in turn. A search, not a proof.
import { Matrix, growth } from "./matrix.js";

const STARTS = 40; // For each free variable, up to three.
const NEUTRAL = 1e-9; // Relative growth below this is left undecided.

/** The sets of absent species: all of them up to six densities, then those usual in a chain. */
function faces(field, run) {
  const densities = field.indices.filter((i) => field.logged[i]);
  if (densities.length <= 6) {
    return Array.from({ length: 2 ** densities.length }, (_, bits) =>
      densities.filter((_, k) => (bits >> k) & 1));
  }
  const rare = densities.filter((i) => run.x[i].at(-1) <= 1e-3 * run.scale(i));
  return [[], rare, ...densities.map((_, k) => densities.slice(k))];
}

/** Newton's method on the variables `free`, with the rest held where they are. */
function newtonOn(field, free, scales) {
  const { size: n, equations, parameters, logged } = field;
  const m = free.length;
  const matrix = new Matrix(m);
  const [rates, slopes, step] = [n, n * n, m].map((length) => new Float64Array(length));
  return (u) => {
    for (let iteration = 0; iteration < 50; iteration++) {
      equations.rates(0, u, parameters, rates);
      equations.jacobian(0, u, parameters, slopes);
      for (let a = 0; a < m; a++) {
        step[a] = rates[free[a]];
        for (let b = 0; b < m; b++) matrix.entries[a * m + b] = slopes[free[a] * n + free[b]];
      }
      if (!matrix.factor()) return false;
      matrix.solve(step);
      let length = 0;
      for (let a = 0; a < m; a++) {
        const i = free[a];
        length = Math.max(length, Math.abs(step[a]) / (logged[i] ? 1 : scales[i] + Math.abs(u[i])));
      }
      if (!Number.isFinite(length)) return false;
      for (let a = 0; a < m; a++) {
        const i = free[a];
        // A step in the density itself suits rates that are nearly linear in it.
        const damped = step[a] / Math.max(1, length / 2);
        u[i] -= logged[i] ? -Math.log(Math.max(1 - damped, 0.2)) : damped;
        if (logged[i] && Math.abs(u[i] - Math.log(scales[i])) > 25) return false;
      }
      if (length < 1e-10) return true;
    }
    return false;
  };
}

/** "stable", "unstable" or "undecided", against changes to `free` and invasion by `absent`. */
export function stability(field, u, free, absent) {
  const n = field.size;
  const slopes = new Float64Array(n * n);
  field.equations.jacobian(0, u, field.parameters, slopes);
  const block = Float64Array.from(free.flatMap((i) => free.map((j) => slopes[i * n + j])));
  const growths = free.length ? [growth(block, free.length)] : [];
  for (const i of absent) {
    // A ratio of absent species has no one value: try this one as the commonest, and the rarest.
    const invading = (own, others) =>
      field.ratesAt(0, u.map((v, j) => (j === i ? own * v : absent.includes(j) ? others * v : v)))[i];
    const [first, last] = [invading(1, 1024), invading(1024, 1)];
    growths.push(first, last > -NEUTRAL ? 0 : last);
  }
  if (growths.some((g) => g > NEUTRAL)) return "unstable";
  return growths.every((g) => g < -NEUTRAL) ? "stable" : "undecided";
}

/** Add to `found` each {state, u, free, absent, stability}, yielding often. */
export function* findEquilibria(field, run, found) {
  if (!field.autonomous) return;
  const { indices, logged, size } = field;
  const scales = indices.map((i) => (run.failure ? Math.abs(run.x[i][0]) : run.scale(i)) || 1);
  const signed = indices.map((i) => run.lowest[i] < -1e-6 * scales[i]);
  const late = run.indexAt(0.5);
  let seed = 1; // The same starts every time, so that the same sliders give the same picture.
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  for (const absent of faces(field, run)) {
    const free = indices.filter((i) => !absent.includes(i));
    const newton = newtonOn(field, free, scales);
    const starts = 1 + STARTS * Math.min(free.length, 3) * Math.min(1, (4 / size) ** 2);
    for (let k = 0; k < starts; k++) {
      const u = new Float64Array(size).fill(field.absent);
      const together = -9 * random();
      for (const i of free) {
        // Starts take turns: near the run, all far below it, and each anywhere.
        const zoom = [0, together, 18 * random() - 6][k % 3];
        const onRun = run.u[i][[run.t.length - 1, late, 0][k]];
        if (onRun !== undefined && !(logged[i] && onRun < Math.log(scales[i]) - 20)) u[i] = onRun;
        else if (logged[i]) u[i] = Math.log(scales[i]) + zoom + 6 * random() - 4;
        else u[i] = scales[i] * (2 + 3 * Math.max(0, zoom)) * (random() - (signed[i] ? random() : 0));
      }
      if (!newton(u)) continue;
      const apart = (other, i) => Math.abs(other.u[i] - u[i]) > 1e-6 * (logged[i] ? 1 : scales[i]);
      if (!found.every((other) => indices.some((i) => apart(other, i)))) continue;
      const state = indices.map((i) =>
        (logged[i] || Math.abs(u[i]) > 1e-10 * scales[i] ? field.decode(u[i], i) : 0));
      if (state.some((x, i) => x < 0 && !signed[i])) continue;
      // A rate per head may diverge at zero, as in √x, but the whole rate must vanish there.
      const nearby = field.ratesAt(0, u.map((v, i) => (absent.includes(i) ? -300 : v)));
      if (absent.some((i) => !(Math.abs(nearby[i]) < 1e120))) continue;
      found.push({ state, u, free, absent, stability: stability(field, u, free, absent) });
      if (found.length >= 64) return;
    }
    yield;
  }
}
