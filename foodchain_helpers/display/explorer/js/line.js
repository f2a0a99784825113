// Reaction and diffusion on equal cells with no flux through the ends, as in solvers/diffusion.py.
// The unknowns are the values themselves, cell after cell.
import { Integrator } from "./integrator.js";
import { rodas } from "./steppers.js";
import { number } from "./words.js";

const LINE_TOLERANCE = 5e-5;
const LINE_BUDGET = 20000;
export const ROWS = 200;

/** A solution: `rows[k][cell * species + i]` is variable i at time k / ROWS of the duration. */
export class Line {
  constructor(config, equations, parameters, diffusion, profile, duration) {
    const n = config.logged.length;
    Object.assign(this, { config, equations, duration, species: n, band: n, failure: null });
    this.autonomous = config.autonomous;
    this.parameters = Float64Array.from(parameters);
    this.size = profile.length;
    this.cells = profile.length / n;
    this.exchange = Float64Array.from(diffusion, (d) => d * (this.cells / config.length) ** 2);
    this.rows = [Float64Array.from(profile)];
    [this.local, this.out, this.slopes] = [n, n, n * n].map((size) => new Float64Array(size));
  }

  /** Copy a cell into `local`. A density that rounding has taken below zero counts as zero. */
  load(u, first) {
    const { local, config: { logged } } = this;
    for (let i = 0; i < local.length; i++) {
      const value = u[first + i];
      local[i] = value < 0 && logged[i] ? 0 : value;
    }
  }

  /** A cell's rates by way of logarithms, for where the plain formula is 0/0. */
  ratesByLogs(t) {
    const { local, out, config: { logged, absent } } = this;
    const logs = local.map((x, i) => (logged[i] ? Math.max(Math.log(x), absent) : x));
    this.equations.logRates(t, logs, this.parameters, out);
    for (let i = 0; i < local.length; i++) if (logged[i]) out[i] = local[i] && local[i] * out[i];
  }

  rates(t, u, rates) {
    const { size, species: n, local, out, exchange } = this;
    for (let first = 0; first < size; first += n) {
      this.load(u, first);
      this.equations.rates(t, local, this.parameters, out);
      let sum = 0;
      for (let i = 0; i < n; i++) sum += out[i];
      if (!Number.isFinite(sum)) this.ratesByLogs(t);
      const before = first ? first - n : first;
      const after = first + n < size ? first + n : first;
      for (let i = 0; i < n; i++) {
        rates[first + i] = out[i] + exchange[i] * (u[before + i] + u[after + i] - 2 * u[first + i]);
      }
    }
  }

  jacobian(t, u, { entries, stride }) {
    const { size, species: n, local, slopes, exchange } = this;
    entries.fill(0);
    for (let first = 0; first < size; first += n) {
      this.load(u, first);
      this.equations.jacobian(t, local, this.parameters, slopes);
      for (let i = 0; i < n; i++) {
        const row = (first + i) * stride + first;
        for (let j = 0; j < n; j++) {
          if (Number.isFinite(slopes[i * n + j])) entries[row + j] = slopes[i * n + j];
        }
        entries[row + i] -= 2 * exchange[i];
        entries[first ? row + i - n : row + i] += exchange[i];
        entries[first + n < size ? row + i + n : row + i] += exchange[i];
      }
    }
  }

  /** The error is relative, down to a thousandth of the variable's present peak along the line. */
  misfit(error, u, next) {
    const { size, species: n, exchange, config: { logged } } = this;
    let worst = 0;
    for (let i = 0; i < n; i++) {
      let peak = 0;
      for (let k = i; k < size; k += n) peak = Math.max(peak, Math.abs(u[k]), Math.abs(next[k]));
      // No neighbour refills a density that cannot move, so its troughs count in full.
      const floor = logged[i] ? (exchange[i] ? 1e-3 : 1e-100) * peak + 1e-280 : 1e-3 * peak + 1e-9;
      for (let k = i; k < size; k += n) {
        const value = Math.max(Math.abs(u[k]), Math.abs(next[k]));
        worst = Math.max(worst, Math.abs(error[k]) / (value + floor));
      }
    }
    return worst / LINE_TOLERANCE;
  }

  /** Fill in the rows, yielding often. */
  *solve() {
    const { duration, rows, species: n, config: { logged, variables } } = this;
    const solver = new Integrator(this, rodas(this), rows[0], 1e-6 * duration);
    const stops = this.autonomous ? 1 : 5; // For each row, so that no forcing is stepped over.
    for (let stop = 1; stop <= ROWS * stops; ) {
      const target = duration * (stop / (ROWS * stops));
      const moved = solver.advance(target);
      const huge = solver.u.findIndex((x) => Math.abs(x) > 1e100);
      if (!moved || huge >= 0 || solver.attempts > LINE_BUDGET) {
        const why = huge >= 0 ? `${variables[huge % n].label} grows without bound`
          : moved ? "the run is too long to draw, or is caught on a jump in the equations"
          : "look for unbounded growth, extinction in finite time or a division by zero";
        this.failure = `Stopped at t = ${number(solver.t)}: ${why}.`;
        return;
      }
      if (solver.t === target && stop++ % stops === 0) {
        const row = solver.u.slice();
        for (let k = 0; k < row.length; k++) if (row[k] < 0 && logged[k % n]) row[k] = 0;
        rows.push(row);
      }
      yield;
    }
  }

  /** The least and greatest value of variable `i` along the line, for each row. */
  extremes(i) {
    return this.rows.map((row) => {
      let [low, high] = [Infinity, -Infinity];
      for (let k = i; k < row.length; k += this.species) {
        low = Math.min(low, row[k]);
        high = Math.max(high, row[k]);
      }
      return [low, high];
    });
  }
}
