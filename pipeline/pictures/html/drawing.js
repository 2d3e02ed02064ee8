// Draws plots with plotly, and moves the sliders to the point that is clicked.

const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf"];
const evenly = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);
const COLOUR_SCALES = {
  sequential: "Viridis",
  diverging: evenly(["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"]),
  cyclic: evenly(["#e2d9e2", "#6276ba", "#2f1436", "#b25652", "#e2d9e2"]),
};

// Plotly reads tags in its labels, and a text may hold a user's words.
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const titled = (label, unit) => (unit ? `${label} (${unit === "deg" ? "°" : escaped(unit)})` : label);

function axisLayout(axis) {
  const ticks = axis.ordered ? {} : { tickvals: axis.values, ticktext: axis.texts.map(escaped) };
  return { title: { text: axis.title, standoff: 8 }, zeroline: false, automargin: true, ...ticks };
}

function fixedAxes(but) {
  const stated = (axis, i) => (axis.key === "direction" ? "" : `${axis.name} = `) + escaped(axis.texts[position[i]]);
  return axes.map(stated).filter((_, i) => !but.includes(i)).join(", ");
}

// `clicked` takes a point of the plot, and returns where to move the sliders: { axis number: index }.
function show(id, traces, title, subtitle, layout, clicked) {
  const frame = {
    title: { text: title, font: { size: 16 }, subtitle: { text: subtitle } },
    margin: { l: 70, r: 20, t: 70, b: 50 },
    font: { family: "system-ui, sans-serif" },
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", maxheight: 0.3 },
    colorway: COLOURS,
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
  const plot = document.getElementById(id);
  Plotly.react(plot, traces, { ...frame, ...layout }, config);
  plot.removeAllListeners("plotly_click");
  // Later, since plotly must finish with the click before the plot is drawn again.
  plot.on("plotly_click", ({ points }) => setTimeout(() => moveTo(clicked(points[0]))));
}

// A dotted line at the slider of an axis, which runs along x or along y.
function cursor(i, along = "x", color = "#888") {
  const [at, other] = [axes[i].values[position[i]], along === "x" ? "y" : "x"];
  const ends = { [`${along}0`]: at, [`${along}1`]: at, [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1 };
  return { type: "line", ...ends, line: { color, width: 1.5, dash: "dot" } };
}

const lineMode = (axis) => (!axis.ordered ? "markers" : axis.values.length > 30 ? "lines" : "lines+markers");

// The colours for some values: the function that gives a value's level, the range of the levels, and the bar.
function colouring(values, quantity) {
  const { low, high, note } = limits(values, quantity);
  const bar = { thickness: 16, title: { text: note, side: "right" } };
  if (!isLogarithmic(quantity, values)) return { level: (value) => Math.max(-1e30, Math.min(1e30, value)), low, high, bar };
  // Plotly has no logarithmic colours, so it gets the logarithms, and the labels show the values.
  const [least, most] = [Math.log10(low), Math.log10(high)];
  const decades = Array.from({ length: Math.ceil(most) - Math.floor(least) + 1 }, (_, i) => 10 ** (Math.floor(least) + i));
  const ticks = decades.flatMap((decade) => (most - least < 4 ? [decade, 3 * decade] : [decade]));
  const text = (tick) => (tick < 0.000999 ? tick.toExponential(0) : `${+tick.toPrecision(1)}`);
  Object.assign(bar, { tickvals: ticks.map(Math.log10), ticktext: ticks.map(text) });
  return { level: Math.log10, low: least, high: most, bar };
}

// `z` has a row for each y. The colours suit `values`.
function heatMap(x, y, z, quantity, values = z.flat()) {
  const { level, low, high, bar } = colouring(values, quantity);
  const levels = z.map((row) => row.map((value) => (Number.isNaN(value) ? null : level(value))));
  const hover = level === Math.log10 ? { customdata: z } : {};
  return {
    type: "heatmap", x, y, z: levels, zmin: low, zmax: high, colorscale: COLOUR_SCALES[quantity.scale], colorbar: bar,
    hoverongaps: false, hovertemplate: `%{x}, %{y}: %{${hover.customdata ? "customdata" : "z"}:.4g}<extra></extra>`, ...hover,
  };
}

// A plot over two axes, with their sliders as a cross. A click moves that cross.
function showMap(id, traces, title, across, up, { ranges = [], note } = {}) {
  const colour = traces[0].type === "heatmap" ? "white" : "#888";
  const [xaxis, yaxis] = [across, up].map((i, n) => ({ ...axisLayout(axes[i]), range: ranges[n] }));
  const layout = { xaxis, yaxis, shapes: [cursor(across, "x", colour), cursor(up, "y", colour)], showlegend: ranges.length > 0 };
  show(id, traces, title, [fixedAxes([across, up]), note].filter(Boolean).join("; "), layout, ({ x, y }) => ({
    [across]: nearest(axes[across].values, x),
    [up]: nearest(axes[up].values, y),
  }));
}
