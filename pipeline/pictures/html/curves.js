// Plots of curves: it draws them with those that are pinned, and saves them.

const shownCurves = new Map(); // by the plot's id: what it shows now
const pins = new Map(); // by the plot's id: a list of pins, each with the traces that were shown together

// The pins that fit the plot's present axes. Those over the band follow its unit.
function pinnedTraces(id) {
  const { along, quantity } = shownCurves.get(id);
  return (pins.get(id) ?? []).flatMap((pinned, n) => {
    if (pinned.along !== along || pinned.unit !== quantity.unit) return [];
    const color = COLOURS[2 + (n % (COLOURS.length - 2))];
    return pinned.traces.map((trace, part) => ({
      ...trace,
      x: along === BAND ? trace.x.map(inBandUnit) : trace.x,
      line: { color, dash: part ? "dot" : "dash" },
      marker: { ...trace.marker, color },
      showlegend: true,
    }));
  });
}

// `traces` are drawn. `own` are the same curves under their full names, for pinning and saving.
function showCurves(id, curves) {
  shownCurves.set(id, curves);
  const { along, quantity, own, notes, shapes = [], hasKey } = curves;
  const pinned = pinnedTraces(id);
  const values = [...own, ...pinned].flatMap((trace) => trace.y).filter(Number.isFinite);
  const { low, high, least, most, note } = limits(values, quantity);
  const isClipped = Boolean(quantity.usual) && (most - least > 5 * (high - low) || most - least < 1e-6 * Math.min(1, high - low));
  // In dB or in degrees, the error band of a value near zero has no end, so the curves set the range.
  const isEndless = hasKey && ["dB", "deg"].includes(quantity.unit) && least < most;
  const ends = isClipped ? [low, high] : isEndless && [least, most];
  const range = ends ? { range: [ends[0] - (ends[1] - ends[0]) / 20, ends[1] + (ends[1] - ends[0]) / 20] } : { autorange: true };
  const title = titled(quantity.label, quantity.unit);
  const hidden = (pins.get(id) ?? []).some((each) => each.along !== along || each.unit !== quantity.unit);
  const subtitle = [...notes, isClipped && note, hidden && "pins with other axes are hidden"].filter(Boolean).join("; ");
  const layout = {
    xaxis: axisLayout(axes[along]),
    yaxis: { title: { text: title, standoff: 8 }, automargin: true, exponentformat: "power", ...range, ...lineScale(quantity, values) },
    shapes: [...shapes, cursor(along)],
    showlegend: Boolean(hasKey) || pinned.length > 0,
  };
  show(id, [...curves.traces, ...pinned], title, subtitle, layout, ({ x }) => ({ [along]: nearest(axes[along].values, x) }));
  document.getElementById(`${id}-unpin`).disabled = !pins.get(id)?.length;
}

function pin(id) {
  const { along, quantity, own } = shownCurves.get(id);
  const hertz = (x) => (bandUnit.is_wavelength ? C0 / (x * bandUnit.size) : x * bandUnit.size);
  const traces = own.map((trace) => ({ ...trace, x: along === BAND ? trace.x.map(hertz) : trace.x }));
  const isSame = (other) => other.along === along && other.unit === quantity.unit && other.traces[0].name === own[0].name;
  if (!pins.get(id)?.some(isSame)) pins.set(id, [...(pins.get(id) ?? []), { along, unit: quantity.unit, traces }]);
  draw();
}

function unpin(id) {
  pins.delete(id);
  draw();
}

function save(id, suffix, type, content) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  const stem = `${data.name.replace(/\.zarr$/, "")}-${id}`.replace(/[^\p{L}\p{N}_-]+/gu, "_");
  Object.assign(document.createElement("a"), { href, download: `${stem}.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

async function saveSvg(id) {
  const plot = document.getElementById(id);
  const address = await Plotly.toImage(plot, { format: "svg", width: plot.clientWidth, height: plot.clientHeight });
  save(id, "svg", "image/svg+xml", decodeURIComponent(address.slice(address.indexOf(",") + 1)));
}

// A spreadsheet runs a cell that starts with one of = + - @ as a formula, unless an apostrophe comes first. Some
// spreadsheets start a new cell at a semicolon or a tab, even between quotes.
function csvCell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? `${value}` : "";
  return `"${value.replace(/(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'").replace(/"/g, '""')}"`;
}

// A column for each curve, the pinned ones too, and a row for each value of the horizontal axis that any has.
function saveCsv(id) {
  const { along, quantity, own } = shownCurves.get(id);
  const traces = [...own, ...pinnedTraces(id).filter((pinned) => !own.some(({ name }) => name === pinned.name))];
  const columns = traces.flatMap((trace) => [
    trace,
    ...(trace.meta?.columns ?? []).map(({ name, y }) => ({ x: trace.x, y, name: `${name} of ${trace.name}` })),
  ]);
  const rows = new Map(); // by x: its rows, of which there are several if a curve has several values there
  columns.forEach(({ x, y }, column) =>
    x.forEach((place, n) => {
      if (y[n] === null) return;
      const at = +place.toPrecision(10);
      if (!rows.has(at)) rows.set(at, []);
      let row = rows.get(at).find((each) => each[column] === null);
      if (!row) rows.get(at).push((row = columns.map(() => null)));
      row[column] = +y[n].toPrecision(7);
    }),
  );
  const axis = axes[along];
  const first = (at) => (axis.ordered ? at : axis.texts[nearest(axis.values, at)]);
  const header = [axis.title, ...columns.map(({ name }) => titled(name, quantity.unit))].map(untagged);
  const body = [...rows].sort(([a], [b]) => a - b).flatMap(([at, listed]) => listed.map((row) => [first(at), ...row]));
  // The byte-order mark tells Excel that the text is UTF-8.
  save(id, "csv", "text/csv", `\ufeff${[header, ...body].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("")}`);
}
