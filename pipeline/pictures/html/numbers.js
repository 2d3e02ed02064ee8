"use strict";
// Reads what report_data.py packed. Arrays are flat, in row-major order over data.axes.
// A name, a label or a title in the data has tags, and is escaped already. Any other text is plain.

const data = JSON.parse(document.getElementById("data").textContent);
// A fit's page also has axes for the light, which its stored arrays don't have.
const axes = [...data.axes, ...(data.lights ?? [])];
const strides = axes.map((_, i) => (i < data.axes.length ? data.axes.slice(i + 1).reduce((n, axis) => n * count(axis), 1) : 0));
const indexOf = (key) => axes.findIndex((axis) => axis.key === key);
const BAND = indexOf("frequency");
const C0 = 299792458;

function count(axis) {
  return (axis.hertz ?? axis.values).length;
}

let bandUnit;
const inBandUnit = (hertz) => +((bandUnit.is_wavelength ? C0 / hertz : hertz) / bandUnit.size).toPrecision(12);

function setBandUnit(unit) {
  bandUnit = unit;
  const [name, values] = [unit.is_wavelength ? "wavelength" : "frequency", axes[BAND].hertz.map(inBandUnit)];
  const texts = values.map((value) => `${+value.toPrecision(6)} ${unit.name}`);
  Object.assign(axes[BAND], { name, values, texts, title: `${name} (${unit.name})` });
}
setBandUnit(axes[BAND].units[0]);

// Where the sliders are: an index on each axis.
const position = axes.map((axis, i) => (i === BAND ? count(axis) >> 1 : nearest(axis.values, 0)));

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
