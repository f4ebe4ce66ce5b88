// Answers each request from the page with a run, its signature, and what to draw.

// Points (t, height, across) to draw. The array is kept from run to run, since growing it takes long.
let path = new Float64Array(3 << 16), used = 0;

function addPoint(t, height, across) {
  if (used === path.length) {
    const earlier = path;
    (path = new Float64Array(2 * used)).set(earlier);
  }
  path[used++] = t;
  path[used++] = height;
  path[used++] = across;
}

function record({ parameters, variable, against, threshold, sign, tEnd }) {
  const n = model.start.length, level = sign * threshold, low = [...model.start], high = [...model.start];
  const spikes = [], turns = [], states = [];
  used = 0;
  let wasRising = null, steps = 0;
  const turn = (t, value, atReset = false) => turns.push({ t, value, excluded: atReset || value >= level });
  const stateAt = (row, s) => model.start.map((_, i) => within(row, n, i, s));

  function findTurnsAndSpikes(t, h, row, chord, isStraight) {
    const height = (s) => sign * within(row, n, variable, s);
    const d0 = row[2 * n + variable], d1 = row[3 * n + variable], d2 = row[4 * n + variable];
    const rises = (s) => sign * (chord + d0 + s * (2 * (d1 - d0) + s * (3 * (d2 - d1) - 4 * s * d2))) > 0;
    function monotone(from, to) {
      if (height(from) > level || !(height(to) > level)) return;
      const s = bisect((middle) => height(middle) > level, from, to);
      spikes.push({ t: t + s * h, state: stateAt(row, s) });
    }
    let rising = isStraight ? sign * chord > 0 : rises(0), from = 0;
    if (rising !== wasRising) turn(t, height(0));
    for (let cell = 1; cell <= 4 && !isStraight; cell++) {
      if (rises(cell / 4) === rising) continue;
      const s = bisect((middle) => rises(middle) !== rising, (cell - 1) / 4, cell / 4);
      monotone(from, s);
      turn(t + s * h, height(s));
      [from, rising] = [s, !rising];
    }
    monotone(from, 1);
    wasRising = rising;
  }

  function onStep(t, h, row) {
    const from = row[variable], to = row[n + variable], chord = to - from;
    const bulge = Math.abs(row[2 * n + variable]) + Math.abs(row[3 * n + variable]) + Math.abs(row[4 * n + variable]);
    const isStraight = Math.abs(chord) > bulge, crosses = sign * from > level !== sign * to > level;
    if (!isStraight || crosses || sign * chord > 0 !== wasRising) findTurnsAndSpikes(t, h, row, chord, isStraight);
    for (let i = 0; i < n; i++) {
      low[i] = Math.min(low[i], row[n + i]);
      high[i] = Math.max(high[i], row[n + i]);
    }
    for (let parts = bulge > 0.2 * Math.abs(chord) ? 4 : 1, k = 0; k < parts; k++) {
      addPoint(t + k / parts * h, within(row, n, variable, k / parts), within(row, n, against, k / parts));
    }
    if (steps++ % 16 === 0) states.push({ t, state: stateAt(row, 0) });
  }

  function onReset(t, before, after) {
    const from = sign * before[variable], to = sign * after[variable];
    if (from <= level && (to < from || to > level)) spikes.push({ t, state: [...before] });
    turn(t, from, true);
    addPoint(t, before[variable], before[against]);
    wasRising = null;
  }

  const end = [...integrate(parameters, tEnd, onStep, onReset)];
  turn(tEnd, sign * end[variable]);
  addPoint(tEnd, end[variable], end[against]);
  return { spikes, turns, path: path.slice(0, used), states, end, tEnd, extent: high.map((x, i) => x - low[i]) };
}

function padded(low, high, share) {
  const margin = share * (high - low) || 1e-3 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

// The range of one column of the path, over the points within these times and heights.
function rangeOf(path, column, [from, to], [bottom, top] = [-Infinity, Infinity]) {
  let low = Infinity, high = -Infinity;
  for (let k = 0; k < path.length; k += 3) {
    if (path[k] < from || path[k] > to || path[k + 1] < bottom || path[k + 1] > top) continue;
    low = Math.min(low, path[k + column]);
    high = Math.max(high, path[k + column]);
  }
  return [low, high];
}

// The last stretch between spikes that has small oscillations, or else the last period, and the heights to show.
function closeUp(run, peaks, signature, { sign, discard, tEnd }) {
  const times = run.spikes.map((spike) => spike.t).filter((t) => t >= discard);
  const ringing = peaks.findLast((peak) => peak.t > times[0] && peak.t < times.at(-1));
  const after = ringing ? times.findIndex((t) => t > ringing.t) : times.length - 1;
  const span = after > 0 ? [times[after - ((!ringing && signature.spikes) || 1)], times[after]] : [peaks.at(-12)?.t ?? discard, tEnd];
  const inside = peaks.filter(({ t }) => t >= span[0] && t <= span[1]);
  let heights = padded(...rangeOf(run.path, 1, span), 0.05);
  if (ringing) {
    const ends = inside.flatMap((peak) => [sign * peak.value, sign * (peak.value - (peak.swing ?? 0))]);
    const least = 0.005 * (heights[1] - heights[0]);
    heights = padded(-greatest(ends.map((value) => -value)) - least, greatest(ends) + least, 0.5);
  }
  const first = ringing ? 2 * inside[0].t - (inside[1]?.t ?? (inside[0].t + span[1]) / 2) : span[0];
  const last = ringing ? inside.at(-1).t + (inside[0].t - first) : span[1];
  const shown = [Math.max(first, span[0]), Math.min(last, span[1])];
  return { span, heights, across: padded(...rangeOf(run.path, 2, shown, heights), ringing ? 0.3 : 0.08) };
}

function answer(request) {
  const { parameters, variable, against, discard, sign } = request;
  const run = record(request), peaks = smallPeaks(run.turns, variable);
  const signature = signatureOf(run, peaks, parameters, discard), view = closeUp(run, peaks, signature, request);
  const late = run.states.filter(({ t }) => t >= view.span[0] && t <= view.span[1]).map(({ state }) => state);
  const seeds = [run.end, ...late.filter((_, k) => k % Math.ceil(late.length / 10) === 0)];
  const scales = run.extent.map((size, i) => size || Math.abs(run.end[i]) || 1);
  const folds = foldsNear(seeds, scales, parameters, run.tEnd, against, view.across);
  return {
    ...view,
    signature,
    spikes: run.spikes.map((spike) => spike.t),
    peaks: peaks.map((peak) => [peak.t, sign * peak.value]),
    folds: folds.map((fold) => fold.map((y) => [y[against], y[variable]])),
    whole: padded(...rangeOf(run.path, 1, [0, run.tEnd]), 0.05),
    path: run.path,
  };
}

self.onmessage = ({ data }) => {
  try {
    const result = answer(data);
    self.postMessage(result, [result.path.buffer]);
  } catch (error) {
    self.postMessage({ failure: error.message });
  }
};
