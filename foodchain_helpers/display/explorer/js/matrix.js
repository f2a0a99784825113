// Linear algebra on flat arrays: entry (i, j) is at i * stride + j.

/** A square matrix with `band` diagonals on either side, and room for pivoting to fill in. */
export class Matrix {
  constructor(size, band = size) {
    this.size = size;
    this.band = band;
    this.stride = Math.min(size, 3 * band + 1);
    this.entries = new Float64Array(size * (this.stride + 1));
    this.pivots = new Int32Array(size);
  }

  /** Gaussian elimination in place, with partial pivoting. False if the matrix is singular. */
  factor() {
    const { size, band, stride, entries: a, pivots } = this;
    for (let k = 0; k < size; k++) {
      const rows = Math.min(size, k + band + 1);
      const columns = Math.min(size, k + 2 * band + 1);
      let best = k;
      for (let i = k + 1; i < rows; i++) {
        if (Math.abs(a[i * stride + k]) > Math.abs(a[best * stride + k])) best = i;
      }
      pivots[k] = best;
      const pivot = a[best * stride + k];
      if (pivot === 0 || !Number.isFinite(pivot)) return false;
      for (let j = k; best !== k && j < columns; j++) {
        const kept = a[k * stride + j];
        a[k * stride + j] = a[best * stride + j];
        a[best * stride + j] = kept;
      }
      for (let i = k + 1; i < rows; i++) {
        const factor = (a[i * stride + k] /= pivot);
        if (factor === 0) continue;
        for (let j = k + 1; j < columns; j++) a[i * stride + j] -= factor * a[k * stride + j];
      }
    }
    return true;
  }

  /** After `factor`, overwrite the right-hand side `b` with the solution. */
  solve(b) {
    const { size, band, stride, entries: a, pivots } = this;
    for (let k = 0; k < size; k++) {
      const value = b[pivots[k]];
      b[pivots[k]] = b[k];
      b[k] = value;
      const rows = Math.min(size, k + band + 1);
      for (let i = k + 1; i < rows; i++) b[i] -= a[i * stride + k] * value;
    }
    for (let i = size - 1; i >= 0; i--) {
      let value = b[i];
      const columns = Math.min(size, i + 2 * band + 1);
      for (let j = i + 1; j < columns; j++) value -= a[i * stride + j] * b[j];
      b[i] = value / a[i * stride + i];
    }
  }
}

const largestEntry = (a) => a.reduce((most, x) => Math.max(most, Math.abs(x)), 0);

/** ln of the spectral radius of a full matrix, by Gelfand's formula and repeated squaring. */
export function logRadius(entries, n, squarings) {
  let a = entries.slice(0, n * n);
  let b = new Float64Array(n * n);
  let total = 0;
  for (let s = 0; s <= squarings; s++) {
    const norm = largestEntry(a);
    if (norm === 0) return -Infinity;
    total += Math.log(norm) / 2 ** s;
    for (let i = 0; i < n * n; i++) a[i] /= norm;
    b.fill(0);
    for (let i = 0; i < n; i++) {
      for (let k = 0; k < n; k++) {
        for (let j = 0; j < n; j++) b[i * n + j] += a[i * n + k] * a[k * n + j];
      }
    }
    [a, b] = [b, a];
  }
  return total;
}

/**
 * A number with the sign of the largest real part of A's eigenvalues, relative to their size.
 * Cayley's transform (s − A)⁻¹(s + A) takes the left half-plane to the unit disc.
 */
export function growth(entries, n) {
  const shift = 4 * Math.exp(logRadius(entries, n, 8));
  if (!(shift > 0)) return shift;
  const left = new Matrix(n);
  for (let i = 0; i < n * n; i++) left.entries[i] = (i % (n + 1) ? 0 : shift) - entries[i];
  if (!left.factor()) return NaN;
  const transposed = new Float64Array(n * n);
  for (let j = 0; j < n; j++) {
    const column = transposed.subarray(j * n, (j + 1) * n);
    for (let i = 0; i < n; i++) column[i] = (i === j ? shift : 0) + entries[i * n + j];
    left.solve(column);
  }
  return logRadius(transposed, n, 44);
}
