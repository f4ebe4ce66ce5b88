// The pattern of a run, by the rules of mmo_core.signature. Values are signed so that spikes point up.
// deno-lint-ignore-file no-unused-vars

const SAME = 1e-3;
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const differences = (values) => values.slice(1).map((value, i) => value - values[i]);
const noiseFloor = (value, i) => 10 * (model.atol[i] + model.rtol * Math.abs(value));

// The maxima that stand out from the noise, each with the fall after it.
function smallPeaks(turns, variable) {
  const peaks = [];
  let top = turns[0], bottom = turns[0], trend = 0;
  for (const turn of turns) {
    if (turn.value > top.value) top = turn;
    if (turn.value < bottom.value) bottom = turn;
    if (trend >= 0 && turn.value < top.value - noiseFloor(top.value, variable)) {
      if (trend) peaks.push(top);
      [trend, bottom] = [-1, turn];
    } else if (trend <= 0 && turn.value > bottom.value + noiseFloor(bottom.value, variable)) {
      if (trend && peaks.length) peaks.at(-1).swing = peaks.at(-1).value - bottom.value;
      [trend, top] = [1, turn];
    }
  }
  return peaks.filter((peak) => !peak.excluded);
}

// `cycles` holds a list of features for each cycle.
const distance = (a, b) => greatest(a.map((value, i) => Math.abs(value - b[i])));
const mismatch = (cycles, shift) => cycles.slice(shift).map((cycle, i) => distance(cycle, cycles[i]));
const recurrences = (cycles) =>
  cycles.map((_, shift) => shift).filter((shift) => shift && distance(cycles.at(-1), cycles.at(-1 - shift)) <= SAME);

function repeatLength(cycles) {
  const total = cycles.length;
  return recurrences(cycles).find((shift) => {
    const wrong = mismatch(cycles, shift).findLastIndex((gap) => gap > SAME);
    const late = Array.from({ length: Math.max(2, Math.floor(total / (4 * shift))) }, (_, k) => cycles.at(-1 - k * shift));
    const spread = (i) => greatest(late.map((cycle) => cycle[i])) + greatest(late.map((cycle) => -cycle[i]));
    const isSettled = total - wrong - 1 >= (wrong < 0 ? 2 * shift : Math.max(3 * shift, total / 2));
    return isSettled && late[0].every((_, i) => spread(i) <= 10 * SAME);
  }) ?? 0;
}

// Whether the cycles keep varying, rather than drifting, settling or starting a long pattern over.
function wanders(cycles) {
  const total = cycles.length;
  const changes = differences(cycles.map((cycle) => cycle[1])).filter((change) => Math.abs(change) > SAME);
  if (changes.filter((change, i) => change > 0 && changes[i + 1] < 0).length < 5) return false;
  for (const shift of recurrences(cycles)) {
    const tail = mismatch(cycles, shift).slice(-Math.max(shift, Math.floor(total / 4)));
    if (tail.length > 2 && greatest(tail) <= SAME) return false;
  }
  for (let shift = 1; shift <= Math.min(total / 6, 16); shift++) {
    const gaps = mismatch(cycles, shift), edge = (k) => k * Math.floor(gaps.length / 3) + Math.min(k, gaps.length % 3);
    const [first, second, third] = [0, 1, 2].map((k) => greatest(gaps.slice(edge(k), edge(k + 1))));
    if (third < 0.6 * second && second < 0.6 * first) return false;
  }
  return true;
}

// The shortest pattern of a cyclic list of counts, as pairs [L, s], in its greatest rotation.
function shortestBlocks(counts) {
  const repeats = (n) => counts.length % n === 0 && counts.every((count, i) => count === counts[i % n]);
  const length = counts.findIndex((_, i) => repeats(i + 1)) + 1;
  const ends = counts.slice(0, length).flatMap((count, i) => (count ? [i] : []));
  const blocks = ends.map((end, i) => [end - (i ? ends[i - 1] : ends.at(-1) - length), counts[end]]);
  const rotations = blocks.map((_, i) => [...blocks.slice(i), ...blocks.slice(0, i)]);
  const order = (a, b) => b.flat().map((value, i) => value - a.flat()[i]).find(Boolean) ?? 0;
  return rotations.sort(order)[0] ?? [[1, 0]];
}

function withoutSpikes(run, p, since, allPeaks) {
  const n = run.end.length, quiet = run.tEnd - since, [jacobian, rates] = linearised(run.tEnd, run.end, p);
  const peaks = allPeaks.filter((peak) => peak.t > since + quiet / 2 && peak.swing !== undefined);
  const waits = differences(peaks.map((peak) => peak.t)), swings = peaks.map((peak) => peak.swing);
  const isOngoing = peaks.length >= 4 && run.tEnd - peaks.at(-1).t < 3 * greatest(waits);
  const half = Math.floor(peaks.length / 2), largest = greatest(swings);
  const growth = isOngoing ? greatest(swings.slice(-half)) / greatest(swings.slice(0, half)) : NaN;
  const isStable = greatest(eigenvalues(jacobian, n).map(([re]) => re)) * quiet < 1e-6;
  if (Math.abs(growth - 1) < 0.02) {
    const cycles = waits.map((wait, i) => [Math.log(wait), peaks[i + 1].value / largest, swings[i + 1] / largest]);
    const isSteady = Math.abs(growth - 1) < 0.002 * half && !isStable;
    if (repeatLength(cycles) || isSteady || wanders(cycles)) return "small oscillations";
  } else if (growth > 0.7 && growth < 1.4 && wanders(swings.map((swing) => [swing / largest, swing / largest]))) {
    return "small oscillations";
  }
  // How far the linearised flow would still move in as long again.
  const implicit = jacobian.map((entry, k) => (k % (n + 1) ? 0 : 1 / quiet) - entry);
  const move = solved(implicit, rates), noise = run.end.map(noiseFloor);
  const everywhere = (test) => model.recurs.every((recurs, i) => !recurs || test(i));
  const isNear = everywhere((i) => Math.abs(move[i]) <= SAME * run.extent[i] + 10 * noise[i]);
  const isDying = growth < 0.7 && differences(swings).every((change) => change < 0) &&
    everywhere((i) => Math.abs(move[i]) <= 0.1 * run.extent[i] + noise[i]);
  const isStill = everywhere((i) => run.extent[i] <= noise[i]);
  return (isStable && (isNear || isDying)) || (isNear && isStill) ? "rest" : "too short";
}

function signatureOf(run, peaks, p, discard) {
  const spikes = run.spikes.filter((spike) => spike.t >= discard), waits = differences(spikes.map((spike) => spike.t));
  const since = spikes.at(-1)?.t ?? discard;
  if (!waits.length || run.tEnd - since > 1.5 * greatest(waits)) return { kind: withoutSpikes(run, p, since, peaks) };
  let passed = 0;
  const counts = differences(spikes.map((spike) => {
    while (passed < peaks.length && peaks[passed].t < spike.t) passed++;
    return passed;
  }));
  const cycles = waits.map((wait, k) => {
    const { t, state } = spikes[k], angles = new Array(model.angleCount);
    model.angles(t, state, p, angles);
    const scaled = state.map((value, i) => model.recurs[i] * value / (run.extent[i] + noiseFloor(run.end[i], i) / SAME));
    return [counts[k], Math.log(wait), ...scaled, ...angles.map(Math.sin), ...angles.map(Math.cos)];
  });
  const length = repeatLength(cycles), last = waits.slice(-length);
  if (!length || run.tEnd - since > 1.05 * greatest(last)) {
    return { kind: !length && wanders(cycles) ? "irregular" : "too short" };
  }
  const period = last.reduce((a, b) => a + b);
  return { kind: "periodic", blocks: shortestBlocks(counts.slice(-length)), period, spikes: length };
}
