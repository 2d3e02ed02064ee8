// The page of a sweep: a map or a disc, beside a line through it.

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
  const mode = quantity.scale === "cyclic" ? "markers" : lineMode(axis);
  const name = [quantity.label, fixedAxes([along])].filter(Boolean).join(", ");
  const trace = { x: order.map((i) => axis.values[i]), y: values.map(drawable), mode, marker: { size: 5 }, name };
  const gaps = !values.every(Number.isFinite) && "gaps are infinite or undefined";
  showCurves(id, { along, quantity, traces: [trace], own: [trace], notes: [fixedAxes([along]), gaps] });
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
  const texts = cells.map((row) => row.map((c) => (c ? `${angle.name} = ${angle.texts[c[1]]}, φ = ${phi.texts[c[0]]}` : "")));
  return (pixels = { line, cells, texts, radii });
}

function drawDisc(id, quantity) {
  const [around, outward] = [axes.length - 2, axes.length - 1];
  const grid = axes[around].values.map((_, i) => axes[outward].values.map((_, j) => quantity.at(offset({ [around]: i, [outward]: j }))));
  const { line, cells, texts, radii } = discPixels();
  const z = cells.map((row) => row.map((cell) => (cell ? grid[cell[0]][cell[1]] : NaN)));
  const isKt = axes[outward].key === "kt";
  const [xaxis, yaxis] = [["x", "cos"], ["y", "sin"]].map(([part, factor]) => {
    const text = `<i>k</i><sub>${part}</sub>/<i>k</i>${isKt ? "<sub>0</sub>" : ` = sin θ ${factor} φ`}`;
    return { title: { text, standoff: 14 }, automargin: true, zeroline: false, constrain: "domain" };
  });
  const trace = heatMap(line, line, z, quantity, grid.flat());
  Object.assign(trace, { text: texts, hovertemplate: trace.hovertemplate.replace("%{x}, %{y}", "%{text}") });
  const [radius, turn] = [radii[position[outward]], (axes[around].values[position[around]] * Math.PI) / 180];
  const [x, y, reach] = [radius * Math.cos(turn), radius * Math.sin(turn), line.at(-1) / 40];
  const ring = { type: "circle", x0: x - reach, x1: x + reach, y0: y - reach, y1: y + reach, line: { color: "white", width: 2 } };
  const layout = { xaxis, yaxis: { ...yaxis, scaleanchor: "x" }, shapes: [ring] };
  show(id, [trace], titled(quantity.label, quantity.unit), fixedAxes([around, outward]), layout, (point) => {
    const cell = cells[nearest(line, point.y)][nearest(line, point.x)];
    return cell ? { [around]: cell[0], [outward]: cell[1] } : {};
  });
}

function drawMap(id, quantity, across, up) {
  const [columns, rows] = [ascending(axes[across]), ascending(axes[up])];
  const [x, y] = [columns.map((i) => axes[across].values[i]), rows.map((j) => axes[up].values[j])];
  const z = rows.map((j) => columns.map((i) => quantity.at(offset({ [across]: i, [up]: j }))));
  showMap(id, [heatMap(x, y, z, quantity)], titled(quantity.label, quantity.unit), across, up);
}

function gridPage() {
  const chosen = quantityChoice("quantity", "Quantity", data.quantities);
  const form = choice("form", "as", Object.keys(FORMS).map((value) => ({ value })));
  const length = (i) => axes[i].values.length;
  // Frequency first, and then from the angles outward.
  const free = [BAND, ...[...axes.keys()].reverse().filter((i) => i !== BAND)].filter((i) => length(i) > 1);
  const views = free.flatMap((i, n) =>
    free.slice(n + 1).map((j) => ({ value: `${i},${j}`, text: `${optionName(i)} and ${optionName(j)}` })),
  );
  const fewest = Math.min(length(axes.length - 1), length(Math.max(0, axes.length - 2)));
  if (fewest > 1 && indexOf("phi") === axes.length - 2) views.splice(fewest > 4 ? 0 : views.length, 0, { value: "disc", text: "kx and ky (disc)" });
  const map = views.length && choice("map", "Map over", views);
  const cut = choice("cut", "Line over", (free.length ? free : [BAND]).map((i) => ({ value: i, text: optionName(i) })));
  if (map) panel("left");
  panel("right", { hasCurves: true });
  return () => {
    form.parentNode.hidden = !chosen().weights;
    const quantity = sweepQuantity(chosen(), form.value);
    if (map?.value === "disc") drawDisc("left", quantity);
    else if (map) drawMap("left", quantity, ...map.value.split(",").map(Number));
    drawCut("right", quantity, Number(cut.value));
  };
}
