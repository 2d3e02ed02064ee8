// The page of a fit: its predicted map and its error, two cuts through them, and its components over the band.

const [DIRECTION, PHI, THETA] = [1, 2, 3].map((step) => BAND + step); // the axes of the light follow the band
const ERROR = { scale: "sequential", logarithmic: true };
const MARKS = [
  { name: "data, fitted", symbol: "circle" },
  { name: "data, held out", symbol: "diamond-open" },
];
const MOST_MARKS = 80; // along the band of a map, which more would hide
const LEAST_ERROR = 1e-7; // the rounding of float32
const SAME_ANGLE = 1e-4; // degrees; the samples' angles are rounded to float32

// The samples of the chosen cell, direction and φ.
function samplesInPlane() {
  const column = Object.fromEntries(Object.entries(data.samples).map(([name, packed]) => [name, floats(packed)]));
  const first = offset({ [BAND]: 0 }); // frequency is the last stored axis, so a cell is one run of flat indices
  const [direction, phi] = [DIRECTION, PHI].map((i) => axes[i].values[position[i]]);
  const rows = [];
  column.band.forEach((flat, row) => {
    const [band, code] = [flat - first, column.code[row]];
    if (band < 0 || band >= count(axes[BAND]) || ((code >> 1) & 1) !== direction) return;
    if (Math.abs(column.phi[row] - phi) > SAME_ANGLE) return;
    const [value, model] = [column.value, column.model].map((pairs) => [pairs[2 * row], pairs[2 * row + 1]]);
    const theta = +column.theta[row].toPrecision(7);
    rows.push({ band, x: axes[BAND].values[band], theta, coefficient: code >> 2, held: code & 1, value, model });
  });
  return rows.sort((a, b) => a.x - b.x || a.theta - b.theta);
}

// The model in the chosen plane, as functions of the index of a predicted frequency and of θ. `order` sorts the former.
function predictionInPlane(coefficient) {
  const { hertz, values, bound } = data.prediction;
  const cell = offset({ [BAND]: 0 }) / count(axes[BAND]);
  const first = (cell * count(axes[DIRECTION]) + position[DIRECTION]) * hertz.length;
  const flat = (f, t) => ((first + f) * count(axes[PHI]) + position[PHI]) * count(axes[THETA]) + t;
  const [pairs, x] = [floats(values[coefficient]), hertz.map(inBandUnit)];
  const hasBound = Boolean(bound) && hertz.some((_, f) => Number.isFinite(floats(bound)[flat(f, nearest(axes[THETA].values, 0))]));
  const misfits = hasBound ? [] : hertz.map(misfitAt);
  return {
    x, hasBound, order: ascending({ values: x }),
    value: (f, t) => [pairs[2 * flat(f, t)], pairs[2 * flat(f, t) + 1]],
    error: (f, t) => (hasBound ? floats(bound)[flat(f, t)] : misfits[f]),
  };
}

// The larger of the residual and the held-out error, interpolated over the band.
function misfitAt(hertz) {
  let [below, above] = [[-Infinity], [Infinity]];
  axes[BAND].hertz.forEach((own, i) => {
    const misfit = floats(data.misfit)[offset({ [BAND]: i })];
    if (Number.isNaN(misfit)) return;
    if (own <= hertz && own > below[0]) below = [own, misfit];
    if (own >= hertz && own < above[0]) above = [own, misfit];
  });
  return below[1] + (above[1] - below[1]) * ((hertz - below[0]) / (above[0] - below[0] || 1));
}

// The least and the greatest that a form can be within a distance of a complex value, as in agreement.py.
function errorBand(form, [re, im], error) {
  const [size, middle] = [Math.hypot(re, im), form.of(re, im)];
  if (form.scale === "sequential") return [form.of(Math.max(size - error, 1e-15), 0), form.of(size + error, 0)];
  if (form.scale === "cyclic") error = error < size ? (Math.asin(error / size) * 180) / Math.PI : 180;
  return [middle - error, middle + error];
}

// A line within a band. The band is a closed shape for each stretch that has values.
function bandTraces(x, y, ends, { name, bandName, color, mode = "lines" }) {
  const outline = { x: [], y: [] };
  const isKnown = (n) => Number.isFinite(y[n]) && ends[n].every(Number.isFinite);
  for (let start = 0, stop = 0; start < x.length; start = ++stop) {
    while (stop < x.length && isKnown(stop)) stop++;
    const run = Array.from({ length: stop - start }, (_, n) => start + n);
    for (const [side, listed] of [run, [...run].reverse()].entries()) {
      outline.x.push(...listed.map((n) => x[n]));
      outline.y.push(...listed.map((n) => ends[n][side]));
    }
    if (run.length) [outline.x, outline.y].forEach((list) => list.push(null));
  }
  const band = { ...outline, mode: "none", fill: "toself", fillcolor: `${color}40`, hoverinfo: "skip", name: bandName, meta: "band" };
  const bars = x.length === 1 ? { mode: "markers", error_y: { array: [ends[0][1] - y[0]], arrayminus: [y[0] - ends[0][0]] } } : {};
  const columns = ["lower", "upper"].map((end, side) => ({ name: `${end} end`, y: ends.map((pair) => drawable(pair[side])) }));
  const line = { x, y: y.map(drawable), mode, name, line: { color }, marker: { color, size: 4 }, meta: { columns }, ...bars };
  return [{ ...band, showlegend: Boolean(bandName) }, line];
}

function drawFitMaps(model, rows, quantity, coefficient) {
  const theta = axes[THETA].values;
  const x = model.order.map((f) => model.x[f]);
  const over = (at) => theta.map((_, t) => model.order.map((f) => at(f, t)));
  const pad = (theta.at(-1) - theta[0]) / 50;
  const ranges = [[x[0], x.at(-1)], [theta[0] - pad, theta.at(-1) + pad]];
  const step = Math.ceil(count(axes[BAND]) / MOST_MARKS);
  const marks = (listed, marker) =>
    MARKS.map(({ name, symbol }, held) => {
      const own = listed.filter((row) => row.held === held);
      return { x: own.map((row) => row.x), y: own.map((row) => row.theta), mode: "markers", name, cliponaxis: false, ...marker(own, symbol) };
    }).filter((trace) => trace.x.length);

  const sampled = rows.filter((row) => row.coefficient === coefficient && row.band % step === 0);
  const dots = marks(sampled, (_, symbol) => ({
    marker: symbol === "circle" ? { size: 5, color: "white", line: { color: "black", width: 1 } } : { symbol: "diamond", size: 6, color: "#ff7f0e", line: { color: "black", width: 1 } },
    hovertemplate: "%{x}, %{y}<extra>%{fullData.name}</extra>",
  }));
  const map = heatMap(x, theta, over((f, t) => quantity.of(...model.value(f, t))), quantity);
  showMap("predicted", [map, ...dots], `Predicted ${titled(quantity.label, quantity.unit)}`, BAND, THETA, { ranges });

  const points = new Map(); // the samples at each frequency and θ
  for (const row of rows) {
    const key = `${row.band} ${row.theta} ${row.held}`;
    if (!points.has(key)) points.set(key, { ...row, squares: 0, samples: 0 });
    const point = points.get(key);
    point.squares += (row.value[0] - row.model[0]) ** 2 + (row.value[1] - row.model[1]) ** 2;
    point.samples += 1;
  }
  const measured = [...points.values()].map((point) => ({ ...point, error: Math.sqrt(point.squares / point.samples) }));
  const bounds = model.hasBound ? over(model.error) : [];
  // Errors far below the largest are rounding, and would take up most of the colours.
  const all = [...bounds.flat(), ...measured.map(({ error }) => error)].filter(Number.isFinite);
  const floor = Math.max(limits(all, ERROR).most / 1e5, LEAST_ERROR);
  const scaled = [...all.map((error) => Math.max(error, floor)), ...(all.every((error) => error < 100 * floor) ? [floor, 100 * floor] : [])];
  const { level, low, high, bar } = colouring(scaled, ERROR);
  const coloured = marks(measured.filter(({ error }) => Number.isFinite(error)), (own, symbol) => ({
    customdata: own.map(({ error }) => error),
    hovertemplate: "%{x}, %{y}: %{customdata:.3g}<extra>%{fullData.name}</extra>",
    marker: {
      symbol: symbol.replace("-open", ""), size: symbol === "circle" ? 8 : 9, line: { color: "white", width: step > 1 ? 0 : 1 },
      color: own.map(({ error }) => level(Math.max(error, floor))), colorscale: COLOUR_SCALES.sequential, cmin: low, cmax: high,
    },
  }));
  if (coloured.length && !model.hasBound) Object.assign(coloured[0].marker, { showscale: true, colorbar: bar });
  const behind = model.hasBound ? [heatMap(x, theta, bounds, ERROR, scaled)] : [];
  const note = `${model.hasBound ? "the map is the model's bound, and " : ""}the marks are the samples' misfit`;
  const traces = [...behind, ...coloured];
  showMap("error", traces.length ? traces : [{ x: [], y: [] }], "RMS error of <i>T</i> and <i>R</i>", BAND, THETA, { ranges, note });
}

// The model and the samples along the band or along θ.
function drawFitCut(id, along, model, rows, quantity) {
  const [overBand, theta] = [along === BAND, axes[THETA].values];
  const isDrifting = overBand && data.drifts; // in a waveguide, θ changes along the band
  const isHere = (row) => (overBand ? Math.abs(row.theta - theta[position[THETA]]) < SAME_ANGLE : row.band === position[BAND]);
  const samples = rows.filter((row) => isDrifting || isHere(row));
  const place = (row) => (overBand ? row.x : row.theta);
  let points = samples.map((row) => ({ x: place(row), value: row.model, error: misfitAt(axes[BAND].hertz[row.band]) }));
  const isSmooth = model && !isDrifting;
  if (isSmooth) {
    const here = nearest(data.prediction.hertz, axes[BAND].hertz[position[BAND]]);
    const listed = overBand ? model.order.map((f) => [model.x[f], f, position[THETA]]) : theta.map((x, t) => [x, here, t]);
    points = listed.map(([x, f, t]) => ({ x, value: model.value(f, t), error: model.error(f, t) }));
  }
  if (quantity.scale === "cyclic") {
    const turns = (n) => n > 0 && Math.abs(quantity.of(...points[n].value) - quantity.of(...points[n - 1].value)) > 180;
    points = points.flatMap((point, n) => (turns(n) ? [{ x: point.x, value: [NaN, NaN] }, point] : [point]));
  }
  const fixed = fixedAxes(isDrifting ? [BAND, THETA] : [along]);
  const traces = bandTraces(
    points.map(({ x }) => x),
    points.map(({ value }) => quantity.of(...value)),
    points.map(({ value, error }) => errorBand(quantity, value, error)),
    { name: "model", bandName: isSmooth && model.hasBound ? "± error bound" : "± RMS misfit", color: COLOURS[0], mode: isSmooth || overBand ? "lines" : "markers" },
  );
  MARKS.forEach(({ name, symbol }, held) => {
    const own = samples.filter((row) => row.held === held);
    const marker = { symbol, color: "black", size: own.length > 150 ? 3 : 7 };
    if (own.length) traces.push({ x: own.map(place), y: own.map((row) => drawable(quantity.of(...row.value))), mode: "markers", name, marker });
  });
  const own = traces.slice(1).map((trace) => ({ ...trace, name: `${trace.name}, ${quantity.label}, ${fixed}` }));
  const shapes = overBand ? flaggedStretches(true) : [];
  showCurves(id, { along, quantity, traces, own, shapes, notes: [fixed, !samples.length && (traces[1].y.some(Number.isFinite) ? "no sample here" : "beyond the samples")], hasKey: true });
}

// Shades the frequencies that have a fault. Those of the model alone, or also those of the dipolar χ.
function flaggedStretches(ofModel) {
  const order = ascending(axes[BAND]);
  const x = order.map((i) => axes[BAND].values[i]);
  const between = (n) => (x[Math.max(n - 1, 0)] + x[Math.min(n, x.length - 1)]) / 2;
  const edge = (n) => (x.length > 1 ? between(n) : x[0] * (0.99 + 0.02 * n));
  return data.flags.filter((flag) => !ofModel || !flag.of_chi).flatMap(({ words, colour, values }) => {
    const flagged = order.map((i) => floats(values)[offset({ [BAND]: i })] > 0);
    const starts = [...flagged.keys()].filter((n) => flagged[n] && !flagged[n - 1]);
    const stops = [...flagged.keys()].filter((n) => flagged[n] && !flagged[n + 1]);
    return starts.map((start, run) => ({
      type: "rect", x0: edge(start), x1: edge(stops[run] + 1), yref: "paper", y0: 0, y1: 1, layer: "below",
      fillcolor: colour, opacity: 0.2, line: { color: colour, width: 1 }, name: words, showlegend: run === 0,
    }));
  });
}

function drawComponent(id, quantity, normalized) {
  const [axis, order] = [axes[BAND], ascending(axes[BAND])];
  const x = order.map((i) => axis.values[i]);
  const along = (packed, width = 1, part = 0) =>
    order.map((i) => floats(packed)[width * offset({ [BAND]: i }) + part] * (normalized ? data.k0[i] * quantity.size : 1));
  const mode = lineMode(axis);
  let traces = [{ x, y: along(quantity.values).map(drawable), mode, name: quantity.label }];
  if (quantity.std) {
    const std = along(quantity.std);
    traces = ["Re", "Im"].flatMap((name, part) => {
      const y = along(quantity.values, 2, part);
      const ends = y.map((value, n) => [value - std[n], value + std[n]]);
      return bandTraces(x, y, ends, { name, bandName: part ? "" : "± RMS error", color: COLOURS[part], mode });
    });
  }
  const shown = normalized ? { ...quantity, label: `<i>k</i><sub>0</sub>${quantity.label}`, unit: "" } : quantity;
  const unseen = traces.at(-1).y.every((value) => value === null) && "the data don't determine this component";
  const fixed = fixedAxes([BAND, DIRECTION, PHI, THETA]);
  const named = (trace) => [quantity.std ? `${trace.name} ${shown.label}` : trace.name, fixed].filter(Boolean).join(", ");
  const own = traces.filter((trace) => trace.meta !== "band").map((trace) => ({ ...trace, name: named(trace) }));
  showCurves(id, { along: BAND, quantity: shown, traces, own, shapes: flaggedStretches(false), notes: [fixed, unseen], hasKey: true });
}

// Starts at the coefficient that varies most, and at an angle with samples. A held-out one is the fairest view.
function startAtSamples() {
  for (let phi = 0; phi < count(axes[PHI]) && !samplesInPlane().length; phi++) position[PHI] = phi;
  const rows = samplesInPlane();
  const spreads = data.coefficients.map((_, which) => {
    const { least, most } = limits(rows.filter((row) => row.coefficient === which).map((row) => Math.hypot(...row.value)), {});
    return most - least + (data.coefficients[which].name[0] === "T" ? 0.2 * most : 0); // T, unless R varies much more
  });
  document.getElementById("coefficient").selectedIndex = Math.max(0, spreads.indexOf(Math.max(...spreads.filter(Number.isFinite))));
  const held = rows.filter((row) => row.held);
  const angles = [...new Set((held.length ? held : rows).map((row) => row.theta))].sort((a, b) => a - b);
  if (angles.length) position[THETA] = nearest(axes[THETA].values, angles[angles.length >> 1]);
}

function fitPage() {
  const coefficient = quantityChoice("coefficient", "Coefficient", data.coefficients);
  const form = choice("form", "as", Object.keys(FORMS).map((value) => ({ value })));
  const [hasBand, hasAngles] = [BAND, THETA].map((i) => count(axes[i]) > 1);
  const hasMaps = Boolean(data.prediction) && hasBand && hasAngles;
  const cuts = [["over-band", BAND], ["over-angle", THETA]].filter(([, i]) => coefficient() && (i === BAND ? hasBand || !hasAngles : hasAngles));
  if (hasMaps) ["predicted", "error"].forEach((id) => panel(id));
  for (const [id] of cuts) panel(id, { hasCurves: true });
  const tools = panel("component", { hasCurves: true, isWide: cuts.length !== 1 });
  const own = element("div", tools, { className: "tools" });
  tools.prepend(own);
  const chosen = quantityChoice("quantity", "Over the band", data.quantities, own);
  const unit = choice("unit", "as", [{ value: "χ" }, { value: "k0·χ", text: "k₀χ" }], own);
  startAtSamples();
  return () => {
    unit.parentNode.hidden = !chosen().std;
    drawComponent("component", chosen(), Boolean(chosen().std) && unit.value !== "χ");
    if (!coefficient()) return;
    const [which, rows] = [data.coefficients.indexOf(coefficient()), samplesInPlane()];
    const quantity = { ...FORMS[form.value], label: FORMS[form.value].label(coefficient().label) };
    const model = data.prediction && predictionInPlane(which);
    if (hasMaps) drawFitMaps(model, rows, quantity, which);
    for (const [id, along] of cuts) drawFitCut(id, along, model, rows.filter((row) => row.coefficient === which), quantity);
    markOnSlider(THETA, data.drifts ? [] : rows.map((row) => row.theta));
  };
}
