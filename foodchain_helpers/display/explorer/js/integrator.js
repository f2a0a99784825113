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

const SLICE = 25; // Milliseconds of computing between chances for the page to respond.

/** Runs one generator at a time, in slices. A new job cancels the last. */
export class Worklist {
  /** `show(finished)` is called at the end, and now and then on the way if the job is long. */
  start(job, show) {
    this.cancel();
    let shown = -Infinity;
    const resume = () => {
      const deadline = performance.now() + SLICE;
      while (performance.now() < deadline) {
        if (job.next().done) return show(true);
      }
      this.timer = setTimeout(resume);
      if (deadline - shown > 20 * SLICE) {
        shown = deadline;
        show(false);
      }
    };
    resume();
  }

  cancel() {
    clearTimeout(this.timer);
  }
}
