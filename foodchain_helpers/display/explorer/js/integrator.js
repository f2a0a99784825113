// Step-size control, and sharing the browser's one thread.

/** Adaptive steps of `method`. `problem.misfit(error, u, next)` is at most 1 for a good step. */
export class Integrator {
  constructor(problem, method, start, firstStep) {
    this.problem = problem;
    this.method = method;
    this.t = 0;
    this.h = firstStep;
    this.attempts = 0;
    this.u = Float64Array.from(start);
    [this.f, this.next, this.slope, this.error] = [0, 1, 2, 3].map(() => this.u.slice());
    problem.rates(0, this.u, this.f);
  }

  /** Take one step, and not beyond `stop`. False if the steps have shrunk to nothing. */
  advance(stop) {
    const { t, u, f, next, slope, error, method } = this;
    while (this.h > 1e-15 * t + 1e-300) {
      const pieces = Math.max(1, Math.ceil((stop - t) / this.h));
      const h = (stop - t) / pieces;
      method.step(t, u, f, h, next, slope, error);
      this.attempts++;
      let misfit = this.problem.misfit(error, u, next);
      for (let i = 0; i < u.length; i++) if (!Number.isFinite(slope[i] + next[i])) misfit = NaN;
      const change = 0.9 * misfit ** (-1 / method.order);
      this.h = h * (change > 0.2 ? Math.min(change, 5) : 0.2);
      if (misfit <= 1) {
        this.t = pieces === 1 ? stop : t + h;
        this.u = next;
        this.next = u;
        this.f = slope;
        this.slope = f;
        return true;
      }
    }
    return false;
  }
}

const SLICE = 30; // Milliseconds of computing between chances for the page to respond.
const PATIENCE = 200; // Milliseconds before a job is shown unfinished, or dropped for a newer one.

/**
 * Keeps a picture up to date without freezing the page. `begin()` returns a generator that does
 * the work, `show(finished)` draws it, and `root` says whether it is busy. A job that is nearly
 * done is left to finish, so that a dragged slider gives whole pictures.
 */
export function refresher(root, begin, show) {
  let [job, timer, shown, outdated] = [null, 0, 0, false];
  function start() {
    [job, shown, outdated] = [begin(), performance.now(), false];
    resume();
  }
  function resume() {
    const deadline = performance.now() + SLICE;
    while (job && performance.now() < deadline) if (job.next().done) job = null;
    const due = !job || performance.now() - shown > PATIENCE;
    if (due) {
      show(!job);
      shown = performance.now();
    }
    timer = due && outdated ? setTimeout(start) : job ? setTimeout(resume) : 0;
    root.setAttribute("aria-busy", timer !== 0);
  }
  return {
    request: () => (timer ? (outdated = true) : start()),
    stop: () => clearTimeout(timer),
  };
}
