"use strict";
// Draws what report_data.py packed. Arrays are flat, in row-major order over data.axes.

const data = JSON.parse(document.getElementById("data").textContent);
const axes = data.axes;
const position = axes.map((axis) => (axis.key === "frequency" ? axis.values.length >> 1 : nearest(axis.values, 0)));
const strides = axes.map((_, i) => axes.slice(i + 1).reduce((size, axis) => size * axis.values.length, 1));
const indexOf = (key) => axes.findIndex((axis) => axis.key === key);
const BAND = indexOf("frequency");

const MOST_CURVES = 60;
const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf"];
const evenly = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);
const COLOUR_SCALES = {
  sequential: "Viridis",
  diverging: evenly(["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"]),
  cyclic: evenly(["#e2d9e2", "#6276ba", "#2f1436", "#b25652", "#e2d9e2"]),
};
const FORMS = {
  magnitude: { of: (re, im) => Math.hypot(re, im), label: (name) => `|${name}|`, unit: "", scale: "sequential", usual: [0, 1] },
  dB: {
    of: (re, im) => 20 * Math.log10(Math.hypot(re, im)),
    label: (name) => `|${name}|`, unit: "dB", scale: "sequential", usual: [-60, 0],
  },
  phase: {
    of: phase,
    label: (name) => `phase of ${name}`, unit: "deg", scale: "cyclic", usual: [-180, 180],
  },
  "real part": { of: (re) => re, label: (name) => `Re ${name}`, unit: "", scale: "diverging", usual: [-1, 1] },
  "imaginary part": { of: (_, im) => im, label: (name) => `Im ${name}`, unit: "", scale: "diverging", usual: [-1, 1] },
};

// ---- Numbers

// In degrees. Rounding noise has no phase, and does not choose between 180 and -180.
function phase(re, im, noise = data.noise) {
  if (!(Math.hypot(re, im) > noise)) return NaN;
  return re < 0 && Math.abs(im) <= Math.min(noise, -1e-6 * re) ? 180 : (Math.atan2(im, re) * 180) / Math.PI;
}

const unpacked = new Map();
function floats(text) {
  if (!unpacked.has(text)) {
    const raw = atob(text);
    const bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    unpacked.set(text, new Float32Array(bytes.buffer));
  }
  return unpacked.get(text);
}

function nearest(values, target) {
  let best = 0;
  values.forEach((value, i) => {
    if (Math.abs(value - target) < Math.abs(values[best] - target)) best = i;
  });
  return best;
}

// The flat index of the sliders' point, with some axes moved: { axis number: index }.
const offset = (moved = {}) => position.reduce((sum, index, i) => sum + strides[i] * (moved[i] ?? index), 0);
const ascending = (axis) => axis.values.map((_, i) => i).sort((a, b) => axis.values[a] - axis.values[b]);
const drawable = (value) => (Number.isFinite(value) ? value : null);

// The range of the values. An end that lies far outside the usual range is moved to that range.
function limits(values, { scale, usual }) {
  let [least, most, low, high] = [Infinity, -Infinity, Infinity, -Infinity];
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    [least, most] = [Math.min(least, value), Math.max(most, value)];
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  usual ??= low < high ? [low, high] : [0, 1];
  if (low > high || scale === "cyclic") [low, high] = usual;
  const margin = (usual[1] - usual[0]) / (scale === "diverging" ? 2 : 1);
  if (most > usual[1] + margin && low < usual[1]) high = usual[1];
  if (least < usual[0] - margin / 2 && high > usual[0]) low = usual[0];
  if (scale === "diverging") [low, high] = [-Math.max(-low, high), Math.max(-low, high)];
  const tiny = 1e-6 * Math.min(1, usual[1] - usual[0]);
  if (high - low < tiny) [low, high] = low >= usual[0] - 1e-6 && high <= usual[1] + 1e-6 ? usual : [low - 0.5, high + 0.5];
  const beyond = [least < low - 1e-6 && least, most > high + 1e-6 && most].filter((end) => end !== false);
  const note = beyond.length ? `clipped: reaches ${beyond.map((end) => +end.toPrecision(3)).join(" and ")}` : "";
  return { low, high, least, most, note };
}

// Whether to use a logarithmic scale, by the rule of scales.py.
function isLogarithmic(quantity, values) {
  const { least, most } = limits(values.filter(Number.isFinite), quantity);
  return Boolean(quantity.logarithmic) && least > 0 && most > 10 * least;
}
const lineScale = (quantity, values) =>
  isLogarithmic(quantity, values) ? { type: "log", exponentformat: "power", dtick: 1, autorange: true } : { type: "linear" };

// ---- Controls

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function labelled(parent, words) {
  const label = element("label", document.getElementById(parent));
  element("span", label, { textContent: words });
  return label;
}

function choice(id, words, options) {
  const select = element("select", labelled("choices", words), { id, onchange: () => draw() });
  const groups = new Map();
  for (const { value, text, group } of options) {
    if (group && !groups.has(group)) groups.set(group, element("optgroup", select, { label: group }));
    element("option", groups.get(group) ?? select, { value, textContent: text ?? value });
  }
  return select;
}

function slider(i) {
  const axis = axes[i];
  const order = ascending(axis);
  const label = labelled("sliders", axis.name);
  const input = element("input", label, { id: `slider-${axis.key}`, type: "range", min: 0, max: order.length - 1 });
  const output = element("output", label, { textContent: axis.texts[position[i]] });
  Object.assign(input, { value: order.indexOf(position[i]), disabled: order.length === 1 });
  input.oninput = () => {
    position[i] = order[input.valueAsNumber];
    output.textContent = axis.texts[position[i]];
    draw();
  };
}

// ---- Drawing

// Plotly reads tags in its labels, and a label may hold a user's name for an axis.
const plain = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const titled = (label, unit) => plain(unit ? `${label} (${unit === "deg" ? "°" : unit})` : label);

function axisLayout(axis) {
  const ticks = axis.ordered ? {} : { tickvals: axis.values, ticktext: axis.texts.map(plain) };
  return { title: { text: plain(axis.title) }, zeroline: false, ...ticks };
}

function fixedAxes(but) {
  const fixed = axes.map((axis, i) => (axis.key === "direction" ? "" : `${axis.name} `) + axis.texts[position[i]]);
  return plain(fixed.filter((_, i) => !but.includes(i)).join(", "));
}

function show(id, traces, title, subtitle, layout) {
  const frame = {
    title: { text: title, font: { size: 16 }, subtitle: { text: subtitle } },
    margin: { l: 70, r: 20, t: 80, b: 60 },
    font: { family: "system-ui, sans-serif" },
    colorway: COLOURS,
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false };
  Plotly.react(id, traces, { ...frame, ...layout }, config);
}

function cursor(i) {
  const x = axes[i].values[position[i]];
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: "#888", width: 1, dash: "dot" } };
}

const lineMode = (axis) => (!axis.ordered ? "markers" : axis.values.length > 30 ? "lines" : "lines+markers");

// ---- A sweep

// The chosen quantity, with `at` as a function of the flat index.
function sweepQuantity(quantity, formName) {
  if (!quantity.weights) {
    const values = floats(quantity.values);
    return { ...quantity, at: (i) => values[i] };
  }
  const [form, jones] = [FORMS[formName], floats(data.matrices[quantity.side])];
  const at = (i) => {
    let [re, im, terms] = [0, 0, 0];
    quantity.weights[Math.floor(i / strides[0])].forEach(([a, b], entry) => {
      const [x, y] = [jones[8 * i + 2 * entry], jones[8 * i + 2 * entry + 1]];
      [re, im] = [re + a * x - b * y, im + a * y + b * x];
      terms += Math.hypot(a, b) * Math.hypot(x, y);
    });
    return form.of(re, im, data.noise + 2 ** -23 * terms); // the terms were rounded to float32
  };
  return { ...form, label: form.label(quantity.label), at };
}

function drawCut(id, quantity, along) {
  const [axis, order] = [axes[along], ascending(axes[along])];
  const values = order.map((i) => quantity.at(offset({ [along]: i })));
  const { low, high, least, most, note } = limits(values.filter(Number.isFinite), quantity);
  const gaps = !values.every(Number.isFinite) && "gaps are infinite or undefined";
  const isCut = most - least > 5 * (high - low) || most - least < 1e-6 * Math.min(1, high - low);
  const pad = (high - low) / 20;
  const mode = quantity.scale === "cyclic" ? "markers" : lineMode(axis);
  const trace = { x: order.map((i) => axis.values[i]), y: values.map(drawable), mode, marker: { size: 5 } };
  const title = titled(quantity.label, quantity.unit);
  show(id, [trace], title, [fixedAxes([along]), isCut && note, gaps].filter(Boolean).join("; "), {
    xaxis: axisLayout(axis),
    yaxis: { title: { text: title }, ...(isCut ? { range: [low - pad, high + pad] } : { autorange: true }), ...lineScale(quantity, values) },
    shapes: [cursor(along)],
  });
}

// For each pixel of the disc, the indices of its φ and its θ or kt, or null where the sweep has none.
let pixels;
function discPixels() {
  if (pixels) return pixels;
  const [phi, angle] = axes.slice(-2);
  const radii = angle.key === "kt" ? angle.values : angle.values.map((theta) => Math.sin((theta * Math.PI) / 180));
  const [inner, outer] = [Math.min(...radii), Math.max(...radii)];
  const [first, last] = [Math.min(...phi.values), Math.max(...phi.values)];
  const gap = (inner < 0 && outer > 0 ? 180 : 360) - (last - first);
  const slack = 1e-9 + (gap > 0 && gap <= (1.5 * (last - first)) / (phi.values.length - 1) ? gap / 2 : 0);
  const reach = Math.max(-inner, outer);
  const line = Array.from({ length: 301 }, (_, i) => (reach * (i - 150)) / 150);
  const find = (x, y) => {
    for (const sign of [1, -1]) {
      const radius = sign * Math.hypot(x, y);
      const turn = (Math.atan2(sign * y, sign * x) * 180) / Math.PI - first + slack;
      const azimuth = first - slack + turn - 360 * Math.floor(turn / 360);
      if (radius >= inner && radius <= outer && azimuth <= last + slack) {
        return [nearest(phi.values, azimuth), nearest(radii, radius)];
      }
    }
    return null;
  };
  const cells = line.map((y) => line.map((x) => find(x, y)));
  const texts = cells.map((row) => row.map((c) => (c ? `${angle.name} ${angle.texts[c[1]]}, φ ${phi.texts[c[0]]}` : "")));
  return (pixels = { line, cells, texts });
}

function drawMap(id, quantity, view) {
  const [across, up] = view === "disc" ? [axes.length - 2, axes.length - 1] : view.split(",").map(Number);
  const at = (i, j) => quantity.at(offset({ [across]: i, [up]: j }));
  const grid = axes[across].values.map((_, i) => axes[up].values.map((_, j) => at(i, j)));
  const { low, high, note } = limits(grid.flat(), quantity);
  const shown = (value) => (Number.isNaN(value) ? null : Math.max(-1e30, Math.min(1e30, value)));
  let trace, layout;
  if (view === "disc") {
    const { line, cells, texts } = discPixels();
    const z = cells.map((row) => row.map((cell) => cell && shown(grid[cell[0]][cell[1]])));
    const names = axes[up].key === "kt" ? ["kx / k0", "ky / k0"] : ["kx / k = sin θ cos φ", "ky / k = sin θ sin φ"];
    const [xaxis, yaxis] = names.map((text) => ({ title: { text }, zeroline: false, constrain: "domain" }));
    trace = { x: line, y: line, z, text: texts, hovertemplate: "%{text}: %{z:.4g}<extra></extra>" };
    layout = { xaxis, yaxis: { ...yaxis, scaleanchor: "x" } };
  } else {
    const [columns, rows] = [ascending(axes[across]), ascending(axes[up])];
    const [x, y] = [columns.map((i) => axes[across].values[i]), rows.map((j) => axes[up].values[j])];
    const z = rows.map((j) => columns.map((i) => shown(grid[i][j])));
    trace = { x, y, z, hovertemplate: "%{x}, %{y}: %{z:.4g}<extra></extra>" };
    layout = { xaxis: axisLayout(axes[across]), yaxis: axisLayout(axes[up]) };
  }
  Object.assign(trace, { type: "heatmap", zmin: low, zmax: high, hoverongaps: false });
  trace.colorscale = COLOUR_SCALES[quantity.scale];
  trace.colorbar = { thickness: 16, title: { text: note, side: "right" } };
  if (isLogarithmic(quantity, grid.flat())) {
    // Plotly has no logarithmic colours, so it gets the logarithms, and the labels show the values.
    const [zmin, zmax] = [Math.log10(low), Math.log10(high)];
    const z = trace.z.map((row) => row.map((value) => (value === null ? null : Math.log10(value))));
    const hovertemplate = trace.hovertemplate.replace("%{z", "%{customdata");
    Object.assign(trace, { customdata: trace.z, z, zmin, zmax, hovertemplate });
    const decades = Array.from({ length: Math.ceil(zmax) - Math.floor(zmin) + 1 }, (_, i) => 10 ** (Math.floor(zmin) + i));
    const ticks = decades.flatMap((decade) => (zmax - zmin < 4 ? [decade, 3 * decade] : [decade]));
    Object.assign(trace.colorbar, { tickvals: ticks.map(Math.log10), ticktext: ticks.map((tick) => `${+tick.toPrecision(1)}`) });
  }
  show(id, [trace], titled(quantity.label, quantity.unit), fixedAxes([across, up]), layout);
}

function gridPage() {
  const form = choice("form", "as", Object.keys(FORMS).map((value) => ({ value })));
  const length = (i) => axes[i].values.length;
  // Frequency first, and then from the angles outward.
  const free = [BAND, ...[...axes.keys()].reverse().filter((i) => i !== BAND)].filter((i) => length(i) > 1);
  const views = free.flatMap((i, n) =>
    free.slice(n + 1).map((j) => ({ value: `${i},${j}`, text: `${axes[i].name} and ${axes[j].name}` })),
  );
  const fewest = Math.min(length(axes.length - 1), length(Math.max(0, axes.length - 2)));
  if (fewest > 1 && indexOf("phi") === axes.length - 2) views.splice(fewest > 4 ? 0 : views.length, 0, { value: "disc", text: "kx and ky (disc)" });
  const map = views.length ? choice("map", "Map over", views) : document.getElementById("left").remove();
  const cuts = (free.length ? free : [BAND]).map((i) => ({ value: i, text: axes[i].name }));
  const cut = choice("cut", "Line over", cuts);
  return (chosen) => {
    form.parentNode.hidden = !chosen.weights;
    const quantity = sweepQuantity(chosen, form.value);
    if (map) drawMap("left", quantity, map.value);
    drawCut("right", quantity, Number(cut.value));
  };
}

// ---- A fit

function flaggedStretches(order, x) {
  const between = (n) => (x[Math.max(n - 1, 0)] + x[Math.min(n, x.length - 1)]) / 2;
  const edge = (n) => (x.length > 1 ? between(n) : x[0] * (0.99 + 0.02 * n));
  return data.flags.flatMap(({ words, colour, values }) => {
    const flagged = order.map((i) => floats(values)[offset({ [BAND]: i })] > 0);
    const starts = [...flagged.keys()].filter((n) => flagged[n] && !flagged[n - 1]);
    const stops = [...flagged.keys()].filter((n) => flagged[n] && !flagged[n + 1]);
    return starts.map((start, run) => ({
      type: "rect", x0: edge(start), x1: edge(stops[run] + 1), yref: "paper", y0: 0, y1: 1, layer: "below",
      fillcolor: colour, opacity: 0.2, line: { color: colour, width: 1 }, name: words, showlegend: run === 0,
    }));
  });
}

function drawBand(id, quantity, normalized) {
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
      const bound = (sign) => y.map((value, n) => drawable(value + sign * std[n]));
      const band = { x, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip", legendgroup: name };
      const bars = { error_y: { array: std, visible: x.length === 1 } };
      return [
        { ...band, y: bound(-1) },
        { ...band, y: bound(1), fill: "tonexty", fillcolor: `${COLOURS[part]}40` },
        { x, y: y.map(drawable), mode, name: `${name} ± RMS error`, legendgroup: name, line: { color: COLOURS[part] }, ...bars },
      ];
    });
  }
  const title = normalized ? `k0·${quantity.label}` : titled(quantity.label, quantity.unit);
  const unseen = traces.at(-1).y.every((value) => value === null) && "the data don't determine this component";
  show(id, traces, title, [fixedAxes([BAND]), unseen].filter(Boolean).join("; "), {
    xaxis: axisLayout(axis),
    yaxis: { title: { text: title }, ...lineScale(quantity, traces[0].y) },
    shapes: [...flaggedStretches(order, x), cursor(BAND)],
    showlegend: true,
    legend: { orientation: "h", y: -0.2 },
  });
}

function drawSamples(id, coefficient, form, overBand) {
  const column = Object.fromEntries(Object.entries(data.samples).map(([name, packed]) => [name, floats(packed)]));
  // Frequency is the last axis, so a cell of a library is one run of flat indices.
  const [first, length] = overBand ? [offset({ [BAND]: 0 }), axes[BAND].values.length] : [offset(), 1];
  const rows = [];
  column.band.forEach((band, row) => {
    if (band >= first && band < first + length && column.code[row] >> 2 === coefficient) rows.push(row);
  });
  const count = (name) => new Set(rows.map((row) => column[name][row])).size;
  const along = overBand ? "band" : count("theta") > 1 || count("phi") === 1 ? "theta" : "phi";
  const others = ["theta", "phi"].filter((name) => name !== along && !(name === "theta" && overBand && data.drifts));
  const symbol = { theta: "θ", phi: "φ" };
  const x = (row) => (overBand ? axes[BAND].values[column.band[row] - first] : column[along][row]);
  const curves = new Map();
  for (const row of rows.sort((a, b) => x(a) - x(b))) {
    const angles = others.map((name) => `${symbol[name]} ${+column[name][row].toPrecision(5)}°`);
    const name = angles.join(", ") + (column.code[row] & 2 ? ", backward" : "");
    if (!curves.has(name)) curves.set(name, []);
    curves.get(name).push(row);
  }
  const points = (listed, name) => ({
    x: listed.map(x),
    y: listed.map((row) => drawable(form.of(column[name][2 * row], column[name][2 * row + 1]))),
  });
  const marks = [["data, fitted", "circle"], ["data, held out", "diamond-open"]];
  const traces = [...curves].slice(0, MOST_CURVES).flatMap(([name, listed], n) => {
    const color = COLOURS[n % COLOURS.length];
    const model = { mode: "lines+markers", name: `model, ${name}`, line: { color }, marker: { size: 3 } };
    model.showlegend = curves.size <= COLOURS.length;
    return [
      { ...points(listed, "model"), ...model, legendgroup: name },
      ...marks.map(([words, symbol], held) => ({
        ...points(listed.filter((row) => (column.code[row] & 1) === held), "value"),
        mode: "markers", name: words, marker: { color, symbol, size: listed.length > 150 ? 3 : overBand ? 6 : 9 },
        legendgroup: name, showlegend: false,
      })),
    ];
  });
  marks.forEach(([name, symbol], held) => {
    const key = { x: [null], y: [null], mode: "markers", name, marker: { color: "#555", symbol, size: 9 } };
    if (rows.some((row) => (column.code[row] & 1) === held)) traces.push(key);
  });
  const title = titled(form.label(data.coefficients[coefficient]), form.unit);
  const note = !rows.length ? "no such sample here" : curves.size > MOST_CURVES && `${MOST_CURVES} of ${curves.size} curves`;
  show(id, traces, `${title}: model and data`, [fixedAxes(overBand ? [BAND] : []), note].filter(Boolean).join("; "), {
    xaxis: overBand ? axisLayout(axes[BAND]) : { title: { text: `${symbol[along]} (°)` }, zeroline: false },
    shapes: overBand ? [cursor(BAND)] : [],
    yaxis: { title: { text: title } },
    showlegend: true,
    legend: { orientation: "h", y: -0.2 },
  });
}

function fitPage() {
  const unit = choice("unit", "as", [{ value: "χ" }, { value: "k0·χ" }]);
  const coefficient = choice("coefficient", "Samples of", data.coefficients.map((text, value) => ({ value, text })));
  coefficient.value = Math.max(0, data.coefficients.indexOf("T_TM_TM"));
  const form = choice("form", "as", Object.keys(FORMS).map((value) => ({ value })));
  const over = choice("over", "over", [{ value: "angle" }, { value: "band" }]);
  if (data.drifts || new Set(floats(data.samples.theta)).size === 1) over.value = "band";
  return (chosen) => {
    unit.parentNode.hidden = !chosen.std;
    drawBand("left", chosen, Boolean(chosen.std) && unit.value !== "χ");
    drawSamples("right", Number(coefficient.value), FORMS[form.value], over.value === "band");
  };
}

const quantityChoice = choice("quantity", "Quantity", data.quantities.map(({ name, group }) => ({ value: name, group })));
const drawPage = { fit: fitPage, grid: gridPage }[data.page]();
[BAND, ...[...axes.keys()].filter((i) => i !== BAND && axes[i].values.length > 1)].forEach(slider);

function draw() {
  drawPage(data.quantities.find(({ name }) => name === quantityChoice.value));
}
draw();
