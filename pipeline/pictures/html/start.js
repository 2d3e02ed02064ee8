// Builds the page for its kind of store, and draws it.

const drawPage = { fit: fitPage, grid: gridPage }[data.page]();
const units = axes[BAND].units.map(({ name }, value) => ({ value, text: name }));
const unitChoice = choice("band-unit", "Band in", units);
[BAND, ...[...axes.keys()].filter((i) => i !== BAND && count(axes[i]) > 1)].forEach(slider);

function draw() {
  setBandUnit(axes[BAND].units[unitChoice.value]);
  updateSliders();
  drawPage();
}
draw();
