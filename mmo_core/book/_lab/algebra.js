// Small dense matrices, stored by rows, tables of exponentials, and the two functions that Math lacks.
// deno-lint-ignore-file no-unused-vars

const [EXP, EXPM1] = [Math.exp, Math.expm1].map((f) => new Float64Array(4097).map((_, k) => f((k - 2048) / 32)));

function factorise(a, order, n) {
  for (let k = 0; k < n; k++) order[k] = k;
  for (let k = 0; k < n; k++) {
    let best = k;
    for (let i = k + 1; i < n; i++) if (Math.abs(a[i * n + k]) > Math.abs(a[best * n + k])) best = i;
    if (best !== k) {
      [order[k], order[best]] = [order[best], order[k]];
      for (let j = 0; j < n; j++) {
        const kept = a[k * n + j];
        a[k * n + j] = a[best * n + j];
        a[best * n + j] = kept;
      }
    }
    for (let i = k + 1; i < n; i++) {
      const factor = (a[i * n + k] /= a[k * n + k]);
      for (let j = k + 1; j < n; j++) a[i * n + j] -= factor * a[k * n + j];
    }
  }
}

function substitute(a, order, b, x, first, n) {
  for (let i = 0; i < n; i++) {
    let total = b[order[i]];
    for (let j = 0; j < i; j++) total -= a[i * n + j] * x[first + j];
    x[first + i] = total;
  }
  for (let i = n - 1; i >= 0; i--) {
    let total = x[first + i];
    for (let j = i + 1; j < n; j++) total -= a[i * n + j] * x[first + j];
    x[first + i] = total / a[i * n + i];
  }
}

function solved(matrix, b) {
  const n = b.length, a = Float64Array.from(matrix), order = new Int32Array(n), x = new Float64Array(n);
  factorise(a, order, n);
  substitute(a, order, b, x, 0, n);
  return x;
}

function determinant(matrix, n) {
  const a = Float64Array.from(matrix), order = new Int32Array(n);
  factorise(a, order, n);
  let product = 1;
  for (let i = 0; i < n; i++) {
    product *= a[i * n + i];
    for (let j = 0; j < i; j++) if (order[j] > order[i]) product = -product;
  }
  return product;
}

// Shifted QR in complex arithmetic, to the few digits that a step limit needs. Returns pairs [re, im].
function eigenvalues(matrix, n) {
  const re = matrix.slice(), im = new Array(n * n).fill(0);
  const size = (k) => Math.abs(re[k]) + Math.abs(im[k]);
  // The similarity by the rotation of rows i and i + 1 that sends (a, b) to (r, 0).
  function rotate(i, ar, ai, br, bi, end) {
    const length = Math.sqrt(ar * ar + ai * ai + br * br + bi * bi);
    if (!(length > 0) || (br === 0 && bi === 0)) return;
    const cr = ar / length, sr = br / length;
    for (let side = 1; side >= -1; side -= 2) {
      const ci = side * ai / length, si = side * bi / length;
      for (let j = 0; j < end; j++) {
        const u = side > 0 ? i * n + j : j * n + i, l = u + (side > 0 ? n : 1);
        const ur = re[u], ui = im[u], lr = re[l], li = im[l];
        re[u] = cr * ur + ci * ui + sr * lr + si * li;
        im[u] = cr * ui - ci * ur + sr * li - si * lr;
        re[l] = cr * lr - ci * li - sr * ur + si * ui;
        im[l] = cr * li + ci * lr - sr * ui - si * ur;
      }
    }
  }
  const clear = (i, j, end) => rotate(i, re[i * n + j], im[i * n + j], re[i * n + n + j], im[i * n + n + j], end);
  for (let j = 0; j < n - 2; j++) for (let i = n - 2; i > j; i--) clear(i, j, n);
  for (let last = n - 1; last > 0; last--) {
    const d = last * (n + 1), a = d - n - 1, b = d - n, c = d - 1;
    for (let sweep = 0; sweep < 60; sweep++) {
      let first = last, k = d;
      while (first > 0 && size(k - 1) > 1e-13 * (size(k) + size(k - n - 1))) k = --first * (n + 1);
      if (first === last) break;
      const hr = (re[a] - re[d]) / 2, hi = (im[a] - im[d]) / 2;
      const qr = hr * hr - hi * hi + re[b] * re[c] - im[b] * im[c], qi = 2 * hr * hi + re[b] * im[c] + im[b] * re[c];
      const modulus = Math.sqrt(qr * qr + qi * qi);
      const rr = Math.sqrt((modulus + qr) / 2), ri = (qi < 0 ? -1 : 1) * Math.sqrt((modulus - qr) / 2);
      const nearer = hr * rr + hi * ri > 0 ? -1 : 1, jolt = sweep % 10 === 9 ? size(c) : 0;
      const shiftRe = re[d] + hr + nearer * rr + 0.75 * jolt, shiftIm = im[d] + hi + nearer * ri + 0.5 * jolt;
      rotate(first, re[k] - shiftRe, im[k] - shiftIm, re[k + n], im[k + n], last + 1);
      for (let i = first + 1; i < last; i++) clear(i, i - 1, last + 1);
    }
  }
  const found = [];
  for (let i = 0; i < n; i++) found.push([re[i * (n + 1)], im[i * (n + 1)]]);
  return found;
}

function erf(x) {
  if (Math.abs(x) > 2) return Math.sign(x) * (1 - erfc(Math.abs(x)));
  let term = x, total = x;
  for (let k = 1; k < 40; k++) total += term *= 2 * x * x / (2 * k + 1);
  return 2 / Math.sqrt(Math.PI) * Math.exp(-x * x) * total;
}

function erfc(x) {
  if (!(x > 2)) return 1 - erf(x);
  let fraction = x;
  for (let k = 80; k > 0; k--) fraction = x + k / 2 / fraction;
  return Math.exp(-x * x) / Math.sqrt(Math.PI) / fraction;
}
