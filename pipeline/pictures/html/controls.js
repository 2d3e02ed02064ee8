// The choices, the sliders and the panels of the page.

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// A label as plain text, in which an index follows an underscore.
function untagged(label) {
  const text = label.replace(/<sub>/g, "_").replace(/<sup>/g, "^").replace(/<[^>]*>/g, "");
  return text.replace(/&(#\d+|amp|lt|gt);/g, (_, name) => ({ amp: "&", lt: "<", gt: ">" })[name] ?? String.fromCharCode(name.slice(1)));
}
const optionName = (i) => (i === BAND ? "band" : untagged(axes[i].name));

function choice(id, words, options, parent = document.getElementById("choices")) {
  const label = element("label", parent);
  element("span", label, { textContent: words });
  const select = element("select", label, { id, onchange: () => draw() });
  const groups = new Map();
  for (const { value, text, group } of options) {
    if (group && !groups.has(group)) groups.set(group, element("optgroup", select, { label: group }));
    element("option", groups.get(group) ?? select, { value, textContent: text ?? value });
  }
  return select;
}

// Returns a function that gives the chosen quantity.
function quantityChoice(id, words, quantities, parent) {
  const options = quantities.map(({ name, text, unit, group }) => ({ value: name, text: unit === "dB" ? `${text} (dB)` : text, group }));
  const select = choice(id, words, options, parent);
  return () => quantities.find(({ name }) => name === select.value);
}

const sliders = new Map(); // by the number of the axis

// One box holds an axis's name, its value and its slider.
function slider(i) {
  const label = element("label", document.getElementById("sliders"));
  const [name, output] = [element("span", label), element("output", label)];
  const input = element("input", label, { id: `slider-${axes[i].key}`, type: "range", min: 0, max: count(axes[i]) - 1 });
  const ticks = element("datalist", label, { id: `ticks-${i}` });
  label.htmlFor = input.id;
  input.setAttribute("list", ticks.id);
  input.disabled = count(axes[i]) === 1;
  input.oninput = () => moveTo({ [i]: ascending(axes[i])[input.valueAsNumber] });
  sliders.set(i, { name, output, input, ticks });
}

function updateSliders() {
  for (const [i, { name, output, input }] of sliders) {
    name.textContent = untagged(axes[i].name);
    output.textContent = axes[i].texts[position[i]];
    input.value = ascending(axes[i]).indexOf(position[i]);
  }
}

// Puts ticks on the slider of a sorted axis, to which it snaps.
function markOnSlider(i, values) {
  const places = new Set([...new Set(values)].map((value) => nearest(axes[i].values, value)));
  sliders.get(i)?.ticks.replaceChildren(...[...places].map((place) => new Option("", place)));
}

function moveTo(moved) {
  Object.assign(position, moved);
  draw();
}

// Adds a plot with its buttons, and returns the row of those.
function panel(id, { hasCurves, isWide } = {}) {
  const figure = element("figure", document.getElementById("plots"), { className: isWide ? "wide" : "" });
  element("div", figure, { id, className: "plot" });
  const tools = element("div", figure, { className: "tools" });
  const button = (name, textContent, action) => element("button", tools, { id: `${id}-${name}`, textContent, onclick: () => action(id) });
  if (hasCurves) {
    button("pin", "Pin curve", pin);
    button("unpin", "Clear pins", unpin);
    button("csv", "Save CSV", saveCsv);
  }
  button("svg", "Save SVG", saveSvg);
  return tools;
}
