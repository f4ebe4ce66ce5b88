// The fold of the critical manifold beside an orbit: where the fast rates and their determinant vanish.
// deno-lint-ignore-file no-unused-vars

// Returns lists of states. With two or more slow variables, each list runs across `range` of the variable `along`.
// A fold on which `along` is constant cannot do that, and is given as single states.
function foldsNear(seeds, scales, p, t, along, range) {
  const { fast } = model, n = scales.length, folds = [];
  const isCurve = n - fast.length > 1 && !fast.includes(along) && range.length > 0;
  const free = scales.map((_, i) => i).filter((i) => !isCurve || i !== along);
  const dot = (a, b) => a.reduce((total, value, i) => total + value * b[i], 0);

  function conditions(y) {
    const [jacobian, rates] = linearised(t, y, p);
    const block = fast.flatMap((i) => fast.map((j) => jacobian[i * n + j]));
    return [...fast.map((i) => rates[i]), determinant(block, fast.length)];
  }

  // Newton's method, with the shortest step that would do.
  function onFold(guess) {
    const y = [...guess];
    for (let round = 0; round < 25; round++) {
      const miss = conditions(y), columns = free.map((j) => conditions(y.with(j, y[j] + 1e-7 * scales[j])));
      const rows = miss.map((value, i) => columns.map((column) => (column[i] - value) / 1e-7));
      const weights = solved(rows.flatMap((a) => rows.map((b) => dot(a, b))), miss);
      const step = free.map((_, k) => dot(rows.map((row) => row[k]), weights)), length = Math.hypot(...step);
      free.forEach((j, k) => (y[j] -= scales[j] * step[k] / Math.max(1, 4 * length)));
      // Where the conditions cannot be met, the step can be short although they are not.
      const isMet = miss.every((value, i) => Math.abs(value) <= 1e-6 * Math.hypot(...rows[i]));
      if (!(length > 1e-7)) return length <= 1e-7 && isMet ? y : null;
    }
    return null;
  }

  const apart = (a, b) => Math.hypot(...a.map((value, i) => (value - b[i]) / scales[i]));
  const stride = (range[1] - range[0]) / 30;
  for (const seed of fast.length && fast.length < n ? seeds : []) {
    const first = onFold(isCurve ? seed.with(along, (range[0] + range[1]) / 2) : seed);
    if (!first || folds.some((fold) => fold.some((y) => apart(y, first) < 0.05))) continue;
    const [left, right] = [-1, 1].map((way) => {
      const side = [first];
      while (isCurve && side.length <= 16) {
        const last = side.at(-1), next = onFold(last.with(along, last[along] + way * stride));
        if (!next || apart(next, last) > 0.3) break;
        side.push(next);
      }
      return side;
    });
    // Beyond two slow variables the fold is a surface, and one slice of it is enough.
    if (folds.length < 2 || n - fast.length <= 2) folds.push([...left.reverse(), ...right.slice(1)]);
  }
  return folds.length || !isCurve ? folds : foldsNear(seeds, scales, p, t, along, []);
}
