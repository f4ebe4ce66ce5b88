// The laboratory's controls and pictures. A worker does the computing, so the page never waits for it.
(() => {
  const INK = "#1a1a1a", GREY = "#777", ORANGE = "#e69f00", BLUE = "#0072b2";
  const REMARKS = {
    "too short": "not settled by the end of the run",
    "irregular": "irregular: no repeat within the run",
  };
  const brief = (value, digits = 5) => String(Number(value.toPrecision(digits))).replace("-", "−");

  function ticks([low, high], count) {
    const rough = (high - low) / count, unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * ([1, 2, 5].find((factor) => factor * unit >= rough) ?? 10), first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  }

  // Clears a canvas and draws its axes. Returns the means to draw in their units.
  function panel(canvas, title, xRange, yRange, xName, yName) {
    const width = canvas.clientWidth, height = canvas.clientHeight, ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [width * ratio, height * ratio];
    const pen = canvas.getContext("2d"), left = 58, right = width - 24, top = 22, bottom = height - 34;
    const x = (value) => left + (value - xRange[0]) / (xRange[1] - xRange[0]) * (right - left);
    const y = (value) => bottom - (value - yRange[0]) / (yRange[1] - yRange[0]) * (bottom - top);
    pen.scale(ratio, ratio);
    Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: INK, strokeStyle: GREY, textBaseline: "middle" });
    pen.strokeRect(left, top, right - left, bottom - top);
    pen.fillText(title, left, 11);
    pen.textAlign = "right";
    pen.fillText(yName, left - 8, 11);
    for (const value of ticks(yRange, 5)) pen.fillText(brief(value, 8), left - 5, y(value));
    pen.textAlign = "center";
    pen.fillText(xName, (left + right) / 2, height - 9);
    for (const value of ticks(xRange, width / 80)) pen.fillText(brief(value, 8), x(value), bottom + 11);
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
    return {
      line(points, colour, lineWidth = 1) {
        Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "bevel" });
        pen.beginPath();
        let lastX = NaN, lastY = NaN;
        for (const [a, b] of points) { // neither points within a pixel nor those far outside need be drawn
          const across = Math.max(-width, Math.min(2 * width, x(a))), up = Math.max(-height, Math.min(2 * height, y(b)));
          if (!(Math.abs(across - lastX) < 0.7 && Math.abs(up - lastY) < 1.5)) pen.lineTo(lastX = across, lastY = up);
        }
        pen.stroke();
      },
      dots(points, colour, radius) {
        pen.fillStyle = colour;
        for (const [a, b] of points) {
          pen.beginPath();
          pen.arc(x(a), y(b), radius, 0, 2 * Math.PI);
          pen.fill();
        }
      },
    };
  }

  function draw(canvases, { axes: [variable, against], request }, { path, whole, span, heights, across, peaks, folds }) {
    function* points(column, [from, to]) {
      for (let k = 0; k < path.length; k += 3) if (!(path[k + 3] < from || path[k - 3] > to)) yield [path[k + column], path[k + 1]];
    }
    const all = [0, path.at(-3)], run = panel(canvases[0], "the run, with the close-up in blue", all, whole, "t", variable);
    run.line(points(0, all), INK);
    run.line(points(0, span), BLUE);
    const close = panel(canvases[1], `close-up, with small ${request.sign > 0 ? "maxima" : "minima"}`, span, heights, "t", variable);
    close.line(points(0, span), BLUE, 1.3);
    close.dots(peaks.filter(([t]) => t >= span[0] && t <= span[1]), ORANGE, 2.5);
    const isShown = folds.flat().some(([, height]) => height > heights[0] && height < heights[1]);
    const plane = panel(canvases[2], isShown ? "its orbit, and the fold in grey" : "its orbit; no fold found here", across, heights, against, variable);
    for (const fold of folds) fold.length > 1 ? plane.line(fold, GREY, 2.5) : plane.dots(fold, GREY, 4.5);
    plane.line(points(2, span), BLUE, 1.3);
  }

  function report(output, { failure, signature }) {
    const { kind, blocks, period, spikes } = signature ?? { kind: "failed" };
    output.dataset.pattern = blocks?.map((block) => block.join("^")).join(" ") ?? kind;
    if (!blocks) return output.replaceChildren(failure ? `none, because the run failed: ${failure}` : REMARKS[kind] ?? kind);
    const raised = (count) => Object.assign(document.createElement("sup"), { textContent: count });
    const burst = spikes > 1 ? ` with ${spikes} spikes` : "";
    output.replaceChildren(...blocks.flatMap(([large, small], i) => [`${i ? " " : ""}${large}`, raised(small)]), `, period ${brief(period)}${burst}`);
  }

  function start(lab) {
    const setup = JSON.parse(lab.dataset.setup), inputs = [...lab.querySelectorAll("input")];
    const canvases = lab.querySelectorAll("canvas"), output = lab.querySelector("output"), link = lab.querySelector("a");
    const worker = new Worker(URL.createObjectURL(new Blob([setup.worker], { type: "text/javascript" })));
    let isBusy = false, isStale = false, latest = null;
    delete lab.dataset.setup;

    function update() {
      const parameters = [...setup.request.parameters];
      for (const input of inputs) {
        parameters[setup.parameters.indexOf(input.name)] = input.valueAsNumber;
        input.nextElementSibling.textContent = brief(input.valueAsNumber);
      }
      link.search = new URLSearchParams(inputs.map((input) => [input.name, input.value]));
      lab.ariaBusy = "true";
      isStale = isBusy;
      if (!isBusy) worker.postMessage({ ...setup.request, parameters });
      isBusy = true;
    }

    function show(result) {
      latest = result.failure ? null : result;
      if (latest) draw(canvases, setup, latest);
      else canvases.forEach((canvas) => canvas.getContext("2d").reset());
      report(output, result);
      isBusy = false;
      if (isStale) return update();
      lab.ariaBusy = "false";
      lab.dispatchEvent(new CustomEvent("result", { detail: result }));
    }

    function set(values) {
      for (const input of inputs) input.value = values.get(input.name) ?? input.defaultValue;
      update();
    }

    worker.onmessage = ({ data }) => show(data);
    worker.onerror = () => show({ failure: "this browser cannot run the laboratory" });
    inputs.forEach((input) => input.addEventListener("input", update));
    lab.querySelectorAll("button").forEach((button, k) => (button.onclick = () => set(new Map(Object.entries(setup.presets[k])))));
    new ResizeObserver(() => latest && draw(canvases, setup, latest)).observe(lab);
    const shared = [...new URLSearchParams(location.search)].filter(([, text]) => text.trim() && Number.isFinite(+text));
    set(new Map(shared));
    if (shared.some(([name]) => inputs.some((input) => input.name === name))) addEventListener("load", () => lab.scrollIntoView());
  }

  document.querySelectorAll(".mmo-lab[data-setup]").forEach(start);
})();
