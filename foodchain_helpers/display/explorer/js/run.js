// One run of the model, in the coordinates of model/coordinates.py: u = ln x for a density.
import { Integrator } from "./integrator.js";
import { Matrix, logRadius } from "./matrix.js";
import { dormandPrince, rodas } from "./steppers.js";
import { number } from "./words.js";

const TOLERANCE = 1e-9;
const HUGE = 1e150;
const FEWEST_STEPS = 600; // Enough to draw, and a forced model at rest cannot skip its forcing.
const REVIEW = 64; // Steps between looks at stiffness and at the clock.

/** The equations at given parameter values. */
export class Field {
  constructor(config, equations, parameters) {
    Object.assign(this, { equations, size: config.logged.length });
    this.parameters = Float64Array.from(parameters);
    this.logged = config.logged;
    this.absent = config.absent;
    this.autonomous = config.autonomous;
    this.season = config.season;
    this.labels = config.variables.map((variable) => variable.label);
    this.indices = this.logged.map((_, i) => i);
  }

  encode(x, i) {
    return this.logged[i] ? Math.max(Math.log(x), this.absent) : x;
  }

  decode(u, i) {
    return this.logged[i] ? Math.exp(u) : u;
  }

  isAbsent(u, i) {
    return this.logged[i] && u <= this.absent;
  }

  /** The rates, in which an absent species has its invasion rate. */
  ratesAt(t, u) {
    const out = new Float64Array(this.size);
    this.equations.rates(t, Float64Array.from(u), this.parameters, out);
    return out;
  }
}

/** A solution: times `t`, coordinates `u[i]` and values `x[i]`; `failure` says why it stops short. */
export class Run {
  constructor(field, initial, duration) {
    Object.assign(this, { field, duration, t: [], failure: null });
    this.start = initial.map((x, i) => field.encode(x, i));
    this.u = initial.map(() => []);
    this.x = initial.map(() => []);
    this.lowest = initial.slice();
    this.highest = initial.slice();
    this.missing = field.indices.filter((i) => field.isAbsent(this.start[i], i));
    Object.assign(this, { size: field.size, band: field.size, autonomous: field.autonomous });
    this.record(0, this.start);
  }

  rates(t, u, out) {
    this.field.equations.rates(t, u, this.field.parameters, out);
    for (let k = 0; k < this.missing.length; k++) out[this.missing[k]] = 0;
  }

  jacobian(t, u, { entries }) {
    this.field.equations.jacobian(t, u, this.field.parameters, entries);
    const n = this.size;
    for (const i of this.missing) {
      for (let j = 0; j < n; j++) entries[i * n + j] = entries[j * n + i] = 0;
    }
  }

  misfit(error, u, next) {
    let worst = 0;
    for (let i = 0; i < this.size; i++) {
      const floor = Math.min(0.01, Math.max(this.highest[i], -this.lowest[i], 1e-6));
      const size = Math.max(Math.abs(u[i]), Math.abs(next[i]));
      const allowed = this.field.logged[i] ? 1 + 1e-5 * size : floor + size;
      worst = Math.max(worst, Math.abs(error[i]) / allowed);
    }
    return worst / TOLERANCE;
  }

  record(t, u) {
    let huge = -1;
    this.t.push(t);
    for (let i = 0; i < this.size; i++) {
      const x = this.field.decode(u[i], i);
      this.u[i].push(u[i]);
      this.x[i].push(x);
      if (x < this.lowest[i]) this.lowest[i] = x;
      if (x > this.highest[i]) this.highest[i] = x;
      if (Math.abs(x) > HUGE) huge = i;
    }
    if (huge >= 0) this.blowUp(huge, t);
  }

  /** The size that variable `i` reaches. */
  scale(i) {
    return Math.max(this.highest[i], -this.lowest[i]);
  }

  /** The first index at or after the given fraction of the time covered. */
  indexAt(fraction) {
    const time = fraction * this.t.at(-1);
    return this.t.findIndex((t) => t >= time);
  }

  /** Fill in the run, yielding often. */
  *solve() {
    const { duration } = this;
    const [explicit, implicit] = [dormandPrince(this), rodas(this)];
    const solver = new Integrator(this, explicit, this.start, 1e-6 * duration);
    const budget = Math.min(200000, Math.floor(2e6 / this.size));
    const matrix = new Matrix(this.size);
    let [stop, reviewed] = [1, 0];
    const stops = Math.max(FEWEST_STEPS, Math.ceil(duration / this.field.season));
    while (stop <= stops && !this.failure) {
      const target = duration * (stop / stops);
      if (solver.advance(target)) this.record(solver.t, solver.u);
      else {
        if (solver.method === explicit) this.singularity(solver);
        solver.method = explicit;
        solver.h = 1e-6 * duration;
      }
      if (solver.t === target) stop++;
      if (solver.attempts > budget) {
        this.failure ??= `Stopped at t = ${number(solver.t)} after ${budget.toLocaleString("en")} `
          + "steps. The run is too long to draw, or is caught on a jump in the equations.";
      }
      if (this.t.length % REVIEW) continue;
      const pace = (solver.t - reviewed) / REVIEW;
      reviewed = solver.t;
      if (solver.method === implicit || duration - solver.t > 2000 * pace) {
        this.jacobian(solver.t, solver.u, matrix);
        const stiffness = pace * Math.exp(logRadius(matrix.entries, this.size, 4));
        solver.method = stiffness > (solver.method === implicit ? 0.4 : 0.8) ? implicit : explicit;
      }
      yield;
    }
  }

  /** The steps have shrunk to nothing. Go on only if a density is arriving at zero. */
  singularity({ t, u, f }) {
    const { indices, logged, labels, absent } = this.field;
    const pace = indices.map((i) => {
      const relative = logged[i] ? f[i] : (f[i] * Math.sign(u[i])) / (1 + Math.abs(u[i]));
      return relative * Math.max(t, 1e-6);
    });
    const rising = indices.find((i) => pace[i] > 1e9 && Number.isFinite(f[i]));
    const ending = indices.filter((i) => pace[i] < -1e9 && logged[i] && Number.isFinite(f[i]));
    if (rising !== undefined) this.blowUp(rising, t);
    else if (ending.length) {
      this.missing.push(...ending);
      for (const i of ending) u[i] = absent;
      this.rates(t, u, f);
    } else {
      const culprit = indices.find((i) => !Number.isFinite(f[i]));
      const what = culprit === undefined ? "a rate" : `the rate of ${labels[culprit]}`;
      this.failure = `Stopped at t = ${number(t)}, where ${what} is undefined. `
        + "Look for a division by zero, or a root or logarithm of a negative number.";
    }
  }

  /** End the run, without the last instants, whose heights would flatten the rest of the plot. */
  blowUp(i, t) {
    const kept = Math.max(1, this.indexAt(0.99));
    for (const values of [this.t, ...this.u, ...this.x]) values.length = kept;
    this.failure = `Blows up: ${this.field.labels[i]} grows without bound near t = ${number(t)}.`;
  }
}
