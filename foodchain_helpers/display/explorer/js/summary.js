// What a run does, in words. It judges only the time shown, and says so when that is too short.
import { stability } from "./equilibria.js";
import { assignments, listed, number } from "./words.js";

const RARE = 1e-3; // Of a species' own highest density.
const CLOSE = 2e-3; // To an equilibrium, relatively; to a cycle, as a share of its swing.

/** The least and greatest of `values` from index `from` on. */
export function extent(values, from = 0, to = values.length) {
  let [low, high] = [Infinity, -Infinity];
  for (let k = from; k < to; k++) {
    if (values[k] < low) low = values[k];
    if (values[k] > high) high = values[k];
  }
  return [low, high];
}

/** The cubic through the four samples round the step that ends at index k. */
function interpolate(times, values, k, t) {
  const first = Math.max(0, Math.min(k - 2, times.length - 4));
  let sum = 0;
  for (let a = first; a < first + 4; a++) {
    let weight = 1;
    for (let b = first; b < first + 4; b++) {
      if (b !== a) weight *= (t - times[b]) / (times[a] - times[b]);
    }
    sum += weight * values[a];
  }
  return sum;
}

/** The last passages of variable `i` upwards through its late mean: each {t, k, u}. */
function passages(run, i) {
  const [t, u, from] = [run.t, run.u[i], run.indexAt(0.5)];
  let level = 0;
  for (let k = from + 1; k < t.length; k++) level += u[k] * (t[k] - t[k - 1]);
  level /= t.at(-1) - t[from];
  const found = [];
  for (let k = t.length - 1; k > 0 && found.length < 60; k--) {
    if (!(u[k - 1] < level && u[k] >= level)) continue;
    let [before, after] = [t[k - 1], t[k]];
    for (let halving = 0; halving < 30; halving++) {
      const middle = (before + after) / 2;
      if (interpolate(t, u, k, middle) < level) before = middle;
      else after = middle;
    }
    found.push({ t: after, k, u: run.u.map((values) => interpolate(t, values, k, after)) });
  }
  return found; // The latest comes first.
}

/** {period, from, to} if the returns to a section have converged, with two that bound a period. */
function cycleOf(run, moving, returns) {
  for (let k = 1; k <= 24 && 2 * k < returns.length; k++) {
    const [last, previous, earlier] = [returns[0], returns[k], returns[2 * k]];
    const period = last.t - previous.t;
    if (run.t.at(-1) - last.t > 1.05 * period) continue;
    const swings = moving.map((i) => extent(run.u[i], previous.k)).map(([lo, hi]) => hi - lo);
    const gap = (a, b) => Math.max(...moving.map((i, m) => Math.abs(a.u[i] - b.u[i]) / swings[m]));
    const [now, before] = [gap(last, previous), gap(previous, earlier)];
    // With complex multipliers the gaps shrink unevenly, so take their rate over several turns.
    const worst = Math.max(now, before);
    const [a, b, c] = [4, 5, 6].map((turns) => returns[turns * k]);
    const rate = c ? (worst / Math.max(gap(a, b), gap(b, c))) ** 0.25 : 1;
    // What is left of a geometric series. A slow spiral has all its swing still to lose.
    const rest = (first, ratio) => first / Math.max(0, 1 - ratio);
    const left = worst < 2e-5 ? now : Math.min(rest(now, now / before), rest(worst, rate));
    const steady = Math.abs(previous.t - earlier.t - period) < 0.01 * period;
    if (!(left < CLOSE && before < 0.05 && steady)) continue;
    // Returns that alternate while they converge are not yet a doubled cycle.
    const distinct = returns.slice(1, k).every((other) => gap(last, other) > 10 * left);
    return distinct ? { period, from: previous, to: last } : null;
  }
  return null;
}

/** Whether the `rare` species go on falling, however much rarer they become. */
function keepFalling(run, rare) {
  const u = run.u.map((values) => values.at(-1));
  const now = run.field.ratesAt(run.t.at(-1), u);
  const wait = 100 / Math.min(...rare.map((i) => -now[i]));
  const onwards = u.map((v, i) => (rare.includes(i) ? v + wait * now[i] : v));
  const later = run.field.ratesAt(run.t.at(-1), onwards);
  return rare.every((i) => now[i] < 0 && later[i] < 1e-3 * now[i]);
}

function describeOscillation(run, moving, returns) {
  const late = returns.filter((passage) => passage.t > 0.5 * run.duration);
  const recent = returns.slice(0, Math.max(4, Math.min(late.length, 12)));
  if (recent.length < 4 || late.length < 2) return null;
  const swings = recent.slice(1).map((passage, k) => {
    const [low, high] = extent(run.u[moving.at(-1)], passage.k, recent[k].k);
    return high - low;
  });
  const changes = swings.slice(1).map((older, k) => swings[k] / older - 1);
  const period = `oscillations, about ${number(recent[0].t - recent[1].t, 2)} apart,`;
  if (changes.every((change) => change < 0)) return `the ${period} are shrinking`;
  if (changes.every((change) => change > 0)) return `the ${period} are growing`;
  if (late.length >= 6 && changes.some((change) => Math.abs(change) > 0.03)) return "irregular";
  return "it oscillates, but does not yet repeat itself";
}

/** {kind, text, lost, period}; kind is "failed", "rest", "cycle", "irregular" or "changing". */
export function summarise(run, equilibria) {
  if (run.failure) return { kind: "failed", text: run.failure, lost: [] };
  const { field } = run;
  const { indices, logged, labels } = field;
  const names = (some) => listed(some.map((i) => labels[i]));
  const [half, lastQuarter, tail] = [0.5, 0.75, 0.95].map((fraction) => run.indexAt(fraction));
  const unit = (i) => (logged[i] ? 1 : run.scale(i) || 1);
  const spread = (i, from) => extent(run.u[i], from).reduce((lo, hi) => hi - lo) / unit(i);
  const peak = (i, from, to) => extent(run.u[i], from, to)[1];

  const present = indices.filter((i) => !run.missing.includes(i));
  const gone = run.missing.filter((i) => !field.isAbsent(run.start[i], i));
  const rare = present.filter((i) => logged[i] && peak(i, tail) < Math.log(RARE * run.scale(i)));
  const fading = rare.filter((i) => peak(i, lastQuarter) < peak(i, half, lastQuarter) - 0.1);

  function conclude(kind, lost, clause, more = {}) {
    const all = [...gone, ...lost].sort((a, b) => a - b);
    const alive = lost.length < present.length;
    const outcome = alive ? clause[0].toUpperCase() + clause.slice(1) : "Every species is absent";
    const loss = `Loses ${names(all)}${alive ? `, and ${clause}` : ": nothing survives"}`;
    return { kind, text: `${all.length ? loss : outcome}.`, lost: all, ...more };
  }

  // The verdict is tried with every species, then without the fading, then without all the rare.
  const cases = [[], fading, rare].filter((lost, k, all) => lost.length !== all[k - 1]?.length);
  for (const lost of cases) {
    const kept = present.filter((i) => !lost.includes(i));
    const reached = equilibria.find((e) => e.free.length === kept.length && kept.every((i) =>
      extent(run.u[i], tail).every((u) => Math.abs(u - e.u[i]) < CLOSE * unit(i))));
    if (!reached && kept.some((i) => spread(i, tail) > 1e-7)) continue;
    if (!field.autonomous && kept.some((i) => spread(i, lastQuarter) > 1e-4)) continue;
    if (lost.length && !keepFalling(run, lost)) continue;
    const state = kept.map((i) => (reached ? reached.state[i] : run.x[i].at(-1)));
    const place = assignments(kept.map((i) => labels[i]), state);
    const poised = reached && stability(field, reached.u, kept, []) === "unstable";
    const clause = poised ? `rests at ${place}, which is unstable` : `settles at ${place}`;
    return conclude("rest", lost, clause);
  }

  let oscillation = null;
  for (const lost of cases) {
    const moving = present.filter((i) => !lost.includes(i) && spread(i, half) > 1e-5);
    if (!moving.length) continue;
    const returns = passages(run, moving.at(-1));
    const cycle = cycleOf(run, moving, returns);
    if (cycle && lost.every((i) => cycle.to.u[i] < cycle.from.u[i] - 1e-3)) {
      const { period } = cycle;
      return conclude("cycle", lost, `cycles with period ${number(period)}`, { period });
    }
    oscillation = describeOscillation(run, moving, returns) ?? oscillation;
  }

  const end = `t = ${number(run.duration, 6)}`;
  const aside = rare.length ? `, with ${names(rare)} very rare` : "";
  if (oscillation === "irregular") {
    const clause = `oscillates irregularly up to ${end}${aside}: chaos, or a long transient`;
    return conclude("irregular", [], clause);
  }
  const distance = (e, from, to) => Math.max(...present.map((i) =>
    Math.max(...extent(run.x[i], from, to).map((x) => Math.abs(x - e.state[i]))) / (run.scale(i) || 1)));
  const goal = equilibria.find((e) => e.stability === "stable"
    && distance(e, lastQuarter) < Math.min(0.05, 0.8 * distance(e, half, lastQuarter)));
  const trend = (i) => (run.u[i].at(-1) - run.u[i][tail - 1]) / unit(i);
  const fastest = present.reduce((a, b) => (Math.abs(trend(b)) > Math.abs(trend(a)) ? b : a));
  const drift = `${labels[fastest]} is ${trend(fastest) > 0 ? "rising" : "falling"}`;
  const detail = goal ? `nearing the stable equilibrium ${assignments(labels, goal.state)}`
    : (oscillation ?? drift) + aside;
  return conclude("changing", [], `${gone.length ? "is " : ""}still changing at ${end}: ${detail}`);
}
