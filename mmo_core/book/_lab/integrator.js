// Rodas5P with dense output, events, and a step limited by the growing modes, as in mmo_core.simulate.
// deno-lint-ignore-file no-unused-vars

const MOST_STEPS = 400000;
const stageState = new Float64Array(model.start.length), stageRates = new Float64Array(model.start.length);

// The whole matrix by rows, from the entries that model.jacobian gives.
function matrixOf(entries) {
  const { starts, columns } = model, n = model.start.length, matrix = new Array(n * n).fill(0);
  for (let i = 0; i < n; i++) for (let e = starts[i]; e < starts[i + 1]; e++) matrix[i * n + columns[e]] = entries[e];
  return matrix;
}

// The Jacobian matrix and the rates at a state. Given only one kind of array, a function runs faster.
const linearised = (() => {
  const p = new Float64Array(model.parameterCount), entries = new Float64Array(model.columns.length + 2 * stageState.length);
  return function (t, y, parameters) {
    stageState.set(y);
    p.set(parameters);
    model.jacobian(t, stageState, p, entries);
    return [matrixOf(entries), y.map((_, i) => entries[entries.length - y.length + i])];
  };
})();

// A step is five vectors y0, y1, d0, d1, d2.
function within(row, n, i, s) {
  const bulge = row[2 * n + i] + s * (row[3 * n + i] + s * row[4 * n + i]);
  return row[i] + s * (row[n + i] - row[i] + (1 - s) * bulge);
}

// The first fraction in (low, high] at which a test that is false at low and true at high is true.
function bisect(test, low, high) {
  for (let k = 0; k < 50; k++) {
    const middle = (low + high) / 2;
    if (test(middle)) high = middle;
    else low = middle;
  }
  return high;
}

// Error control cannot see a mode smaller than the tolerance, and a long implicit step would damp it.
function unstableStepLimit(jacobian, n, least) {
  let limit = Infinity;
  for (const [growth, turning] of eigenvalues(matrixOf(jacobian), n)) {
    const size = Math.sqrt(growth * growth + turning * turning);
    if (growth > least && growth > 1e-9 * size) limit = Math.min(limit, Math.min(1, 2 * (growth / size) ** 0.2) / size);
  }
  return limit;
}

// Whether five samples of a gap, or of an argument of one of these kinds, may hide something between them.
function unresolved(a, b, c, d, e, kind) {
  const bend = Math.max(Math.abs(a - 2 * b + c), Math.abs(b - 2 * c + d), Math.abs(c - 2 * d + e));
  const low = Math.min(a, b, c, d, e) - bend, high = Math.max(a, b, c, d, e) + bend;
  if (!(high - low > 1e-12)) return false;
  if (kind === "angle") return high - low > 1.5;
  if (kind === "exponent") return Math.min(high, 40) - Math.max(low, -40) > 3;
  if (kind === "base") return high > 4 * low && low < 4 * high;
  if (!(low <= 0 && high >= 0)) return false;
  const rises = [b - a, c - b, d - c, e - d];
  return kind === "jump" || (Math.min(...rises) <= bend && Math.max(...rises) >= -bend);
}

// Made once, so that the browser's compiler can treat the sizes and work arrays as constants.
const integrate = (() => {
  const { rtol, gapCount, kinds, starts, diagonal, columns } = model;
  const n = model.start.length, resets = model.landings.length;
  const vector = (length) => new Float64Array(length);
  const y = vector(n), trial = vector(n), atol = vector(n), p = vector(model.parameterCount);
  const jacobian = vector(columns.length + 2 * n), factors = vector(columns.length), report = vector(2);
  const row = vector(5 * n), gaps = vector(kinds.length);
  const samples = Array.from({ length: 5 }, () => vector(kinds.length));

  // Returns the square of the error, in units of the tolerance.
  function attempt(t, h) {
    model.attempt(t, h, t + h, rtol, y, p, atol, jacobian, factors, row, report);
    const error = report[0];
    if (!(report[1] > 4 && error <= 1)) return error;
    model.defect(t, h, t + h, rtol, y, p, atol, jacobian, factors, row, report);
    return Math.max(error, report[0]);
  }

  const fired = (now, i) => (i < resets ? gaps[i] <= 0 && now[i] > 0 : gaps[i] >= 0 !== now[i] >= 0);
  const [first, second, third, fourth, fifth] = samples;
  const isUnresolved = (kind, i) => unresolved(first[i], second[i], third[i], fourth[i], fifth[i], kind);

  function anyFired(now) {
    for (let i = 0; i < gapCount; i++) if (fired(now, i)) return true;
    return false;
  }

  function sample(t, h, s, out) {
    for (let i = 0; i < n; i++) trial[i] = within(row, n, i, s);
    model.watched(t + s * h, trial, p, out);
    return out;
  }

  // The fraction of the step at its first event, or as far as samples can be trusted. Leaves its gaps in `first`.
  function firstEvent(t, h) {
    const narrowest = Math.max(2 ** -40, 1e-14 * t / h);
    let end = 2;
    do {
      end /= 2;
      for (let m = 0; m < 5; m++) sample(t, h, m * end / 4, samples[m]);
    } while (end > narrowest && kinds.some(isUnresolved));
    for (let m = 1; m < 5; m++) {
      if (anyFired(samples[m])) {
        end = bisect((middle) => anyFired(sample(t, h, middle, first)), (m - 1) * end / 4, m * end / 4);
        break;
      }
      for (let i = 0; i < gapCount; i++) gaps[i] = samples[m][i];
    }
    sample(t, h, end, first);
    return end;
  }

  function shorten(s) {
    for (let i = 0; i < n; i++) {
      const d0 = row[2 * n + i], d1 = row[3 * n + i], d2 = row[4 * n + i];
      row[n + i] = within(row, n, i, s);
      row[4 * n + i] = d2 * s ** 4;
      row[3 * n + i] = row[4 * n + i] - (d2 - d1) * s ** 3;
      row[2 * n + i] = row[3 * n + i] - (d1 - d0) * s ** 2;
    }
  }

  // One reset's jump can carry the state over another's threshold.
  function reset(t, due, onReset) {
    const before = y.slice();
    for (let round = 0; due.length; round++) {
      if (round > resets) throw new Error("its resets fire without end");
      const earlier = gaps.slice();
      for (const index of due) {
        model.landings[index](t, y, p, trial);
        y.set(trial);
      }
      model.watched(t, y, p, gaps);
      due = model.landings.map((_, i) => i).filter((i) => earlier[i] <= 0 && gaps[i] > 0);
    }
    onReset(t, before, y);
  }

  function followSmallValues(h) {
    for (let i = 0; i < n; i++) {
      if (!model.follows[i]) continue;
      let inflow = 0;
      for (let e = starts[i]; e < starts[i + 1]; e++) if (e !== diagonal[i]) inflow += Math.abs(jacobian[e] * y[columns[e]]);
      const level = Math.abs(y[i]) + inflow * h / (1 + Math.abs(h * jacobian[diagonal[i]]));
      const hasFallen = y[i] !== 0 && (atol[i] < model.atol[i] || Math.abs(y[i]) < Math.abs(row[i]));
      atol[i] = hasFallen ? Math.min(model.atol[i], Math.max(100 * rtol * level, 1e-300)) : model.atol[i];
    }
  }

  // Calls onStep(t, h, row) after each step, and onReset(t, before, after). Throws if the run cannot go on.
  return function (parameters, tEnd, onStep, onReset) {
    p.set(parameters);
    y.set(model.start);
    atol.set(model.atol);
    row.fill(0);
    let t = 0, size = 1e-9 * tEnd, limit = Infinity, checked = 0, unchecked = Infinity;
    model.watched(t, y, p, gaps);
    const due = model.resetsAtStart.flatMap((applies, i) => (applies && gaps[i] > 0 ? [i] : []));
    if (due.length) reset(t, due, onReset);
    for (let steps = 0; t < tEnd; steps++) {
      if (steps > MOST_STEPS) throw new Error(`it needs more than ${MOST_STEPS} steps`);
      model.jacobian(t, y, p, jacobian);
      for (let i = 0; i < columns.length + n; i++) if (!Number.isFinite(jacobian[i])) jacobian[i] = 0;
      checked = Math.min(checked, size);
      if (++unchecked >= 12 || Math.min(size, limit) > 2 * checked) {
        limit = unstableStepLimit(jacobian, n, 0.01 / tEnd);
        [checked, unchecked] = [Math.min(size, limit), 0];
      }
      let h = Math.min(size, limit, tEnd - t), error, rejections = 0;
      followSmallValues(h);
      while (!((error = attempt(t, h)) <= 1)) {
        h *= error < Infinity ? Math.max(0.2, 0.85 * error ** -0.1) : 0.2;
        if (++rejections > 100) throw new Error(`the solution blows up or leaves its domain at t = ${t.toPrecision(4)}`);
      }
      size = h * Math.min(0.9 * Math.max(error, 1e-16) ** -0.1, rejections ? 1 : 6);
      const s = kinds.length ? firstEvent(t, h) : 1, isLast = h === tEnd - t && s === 1;
      if (s < 1) shorten(s);
      onStep(t, h * s, row);
      t = isLast ? tEnd : t + h * s;
      for (let i = 0; i < n; i++) y[i] = row[n + i];
      if (!anyFired(first)) {
        for (let i = 0; i < gapCount; i++) gaps[i] = first[i];
        continue;
      }
      const firing = model.landings.map((_, i) => i).filter((i) => fired(first, i));
      gaps.set(first);
      if (firing.length) {
        reset(t, firing, onReset);
        unchecked = Infinity;
      }
    }
    return y;
  };
})();
