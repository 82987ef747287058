// Makes the finished page explorable. Users' text only ever goes through textContent.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const [ROWS, COLUMNS] = data.grid;
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const short = (value, digits = 4) => String(Number(value.toPrecision(digits)));
const percent = (share) => `${(100 * share).toFixed(1)}%`;

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function roundUp(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((step) => step * power >= rough);
}

const TYPES = { i1: Int8Array, u2: Uint16Array, f4: Float32Array, f8: Float64Array };
const kept = Object.fromEntries(
  Object.entries(data.arrays).map(([name, [type, text]]) => {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return [name, new TYPES[type](bytes.buffer)];
  }),
);
const indexOf = new Map([...kept.numbers].map((number, index) => [number, index]));

// ---- Charts: values under the pointer, or by the arrow keys

function explore(frame, span, lines) {
  const points = data.order.flatMap((band, i) => (band === null ? [] : [{ band, x: data.x[i] }]));
  let at = 0;
  const hide = () => frame.querySelector(".cursor")?.remove();
  function show(index) {
    const [left, right] = span();
    const { band, x } = points[(at = clamp(index, 0, points.length - 1))];
    const share = (x - left) / (right - left);
    const values = lines().map(([name, line]) => `${name.slice(0, 24)}: ${short(line[band])}`);
    hide();
    const cursor = add(frame, "div", "cursor");
    cursor.style.left = `${100 * share}%`;
    add(cursor, "div", "", [short(x, 6), ...values].join("\n")).style[share > 0.5 ? "right" : "left"] = "6px";
  }
  function point(event) {
    const [box, [left, right]] = [frame.getBoundingClientRect(), span()];
    const x = left + ((event.clientX - box.left) / box.width) * (right - left);
    const away = (i) => Math.abs(points[i].x - x);
    show(points.reduce((best, _, i) => (away(i) < away(best) ? i : best), 0));
  }
  frame.tabIndex = 0;
  frame.onpointermove = frame.onpointerdown = point;
  frame.onpointerleave = (event) => event.pointerType === "mouse" && hide();
  frame.onblur = hide;
  frame.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    show(at + step * (event.shiftKey ? 10 : 1));
  };
}

for (const chart of all("[data-spectra]")) {
  const other = data.series[chart.dataset.spectra];
  const line = (j) =>
    other
      ? [`Material ${j + 1}`, other[j]]
      : [data.names[j], data.spectra[j]];
  const shown = () => all("[data-material]:not([hidden])", chart).map((path) => line(+path.dataset.material));
  explore(chart.querySelector(".frame"), () => [+chart.dataset.left, +chart.dataset.right], shown);
}

for (const box of all("[data-hide]")) {
  const path = document.querySelector(`#spectra [data-material="${box.dataset.hide}"]`);
  box.onchange = () => path.toggleAttribute("hidden", !box.checked);
}

// ---- The chosen pixel

const panel = document.getElementById("pixel");
const panelFrame = panel.querySelector(".frame");
const xSpan = data.x.filter((x) => x !== null).filter((_, i, xs) => i === 0 || i === xs.length - 1);
const WHY_UNEXPLAINED = data.calibrated
  ? "The calibration does not hold for it."
  : `No mixture of the ${data.library ? "library" : "materials"} explains it.`;
let chosen = null;
let curves = [];
let libraryCurves = [];

// From multiples of data.unit to the input's units. A powder's spectra are kept as albedo.
function asMeasured(line) {
  if (!data.powder) return line.map((value) => value * data.unit);
  const { incidence, emergence, scale } = data.powder;
  const [mu0, mu] = [incidence, emergence].map((angle) => Math.cos((angle * Math.PI) / 180));
  return line.map((value) => {
    const albedo = Math.min(Math.abs(value * data.unit), 1);
    const g = Math.sqrt(1 - albedo);
    return (Math.sign(value) * scale * albedo) / ((1 + 2 * mu0 * g) * (1 + 2 * mu * g));
  });
}

function drawCurves() {
  const drawn = [...libraryCurves, ...curves];
  const values = drawn.flatMap(([, line]) => line);
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0) || 1;
  const [left, right] = xSpan;
  const across = (x) => (100 * (x - left)) / (right - left);
  const up = (y) => (100 * (y - low)) / (high - low);
  const path = (line) =>
    data.order
      .map((band, i) => {
        if (band === null) return "";
        return `${(data.order[i - 1] ?? null) === null ? "M" : "L"}${across(data.x[i])} ${100 - up(line[band])}`;
      })
      .join("");
  const paths = drawn.map(([, line, colour, kind]) => `<path class="${kind}" color="${colour}" d="${path(line)}"/>`);
  panelFrame.innerHTML = `<svg viewBox="0 0 100 100" preserveAspectRatio="none">${paths.join("")}</svg>`;
  for (const [name, side, from, to, place] of [["x", "left", left, right, across], ["y", "bottom", low, high, up]]) {
    const step = roundUp((to - from) / 4);
    for (let k = Math.ceil(from / step); k * step <= to; k++) {
      add(panelFrame, "span", name, short(k * step, 6)).style[side] = `${place(k * step)}%`;
    }
  }
}

function nearestKept(row, column) {
  if (data.step === 1) return indexOf.get(row * COLUMNS + column);
  let [best, least] = [undefined, 2 * data.step ** 2];
  kept.numbers.forEach((number, index) => {
    const away = (Math.floor(number / COLUMNS) - row) ** 2 + ((number % COLUMNS) - column) ** 2;
    if (away < least) [best, least] = [index, away];
  });
  return best;
}

// The library spectra that a pixel drew on most, as a table and as curves.
function listLibrary(index) {
  const table = document.getElementById("drawn-on");
  const listed = kept.drawnOn.length / kept.numbers.length;
  const head = add(table, "tr");
  for (const title of ["Library spectrum", "Share"]) add(head, "th", "", title);
  let others = 1;
  libraryCurves = [];
  for (let at = index * listed; at < (index + 1) * listed && kept.drawnShares[at] >= 0.0005; at++) {
    const spectrum = kept.drawnOn[at];
    const colour = data.colours[data.library.classes[spectrum]];
    const alike = data.library.counts[spectrum] - 1;
    const name = data.library.names[spectrum] + (alike ? ` and ${alike} like it` : "");
    add(namedRow(table, name, colour), "td", "", percent(kept.drawnShares[at]));
    others -= kept.drawnShares[at];
    libraryCurves.push([name, asMeasured(data.library.spectra[spectrum]), colour, "library"]);
  }
  if (others >= 0.0005) add(namedRow(table, "others", "none"), "td", "", percent(others));
}

function namedRow(table, name, colour) {
  const row = add(table, "tr");
  const cell = add(row, "td");
  add(cell, "i").style.background = colour;
  add(cell, "bdi", "", name);
  return row;
}

// A pixel's fit is a combination of the rows of data.basis.
function coefficientsOf(index) {
  const size = data.basis.length;
  const own = (values) => [...values.subarray(index * size, (index + 1) * size)];
  return kept.coefficients ? own(kept.coefficients) : own(kept.abundances).map((share) => share * kept.light[index]);
}

function choose(row, column, clicked = false) {
  const index = nearestKept(row, column);
  const number = index === undefined ? row * COLUMNS + column : kept.numbers[index];
  const moved = number !== row * COLUMNS + column;
  chosen = [Math.floor(number / COLUMNS), number % COLUMNS];
  for (const mark of all(".mark")) {
    mark.hidden = false;
    mark.style.top = `${(100 * (chosen[0] + 0.5)) / ROWS}%`;
    mark.style.left = `${(100 * (chosen[1] + 0.5)) / COLUMNS}%`;
  }
  const [about, table] = [panel.querySelector("p"), panel.querySelector("table")];
  const place = data.tabular ? `Spectrum ${number + 1}` : `Row ${chosen[0]}, column ${chosen[1]}`;
  panel.hidden = false;
  panel.querySelector("h3").textContent = data.rowNames?.[index] ?? place;
  panel.lastElementChild.hidden = index === undefined;
  for (const one of all("table", panel)) one.replaceChildren();
  panel.dispatchEvent(new CustomEvent("chosen", { detail: { number, used: index !== undefined, clicked } }));
  if (index === undefined) {
    about.textContent = "This pixel was not used: it is masked, or holds no data.";
    return;
  }

  const [p, bands] = [data.names.length, data.basis[0].length];
  const [x, y] = kept.places?.subarray(2 * index) ?? [];
  about.textContent = [
    kept.places ? `x ${short(x, 9)}, y ${short(y, 9)}.` : "",
    `Residual ${kept.residual[index].toFixed(2)}°.`,
    kept.brightness ? `Brightness ${kept.brightness[index].toFixed(2)}.` : "",
    kept.unexplained?.[index] ? WHY_UNEXPLAINED : "",
    moved ? "It is the nearest that this file holds." : "",
  ].join(" ");
  const layers = [["Abundance", kept.abundances], [data.concentrations ? "Concentration" : "Fraction", kept.fractions]].filter(([, x]) => x);
  const head = add(table, "tr");
  for (const title of [data.library ? "Class" : "Material", ...layers.map(([name]) => name)]) add(head, "th", "", title);
  data.names.forEach((name, j) => {
    const line = namedRow(table, name, data.colours[j]);
    for (const [, shares] of layers) add(line, "td", "", (data.concentrations ? short : percent)(shares[index * p + j]));
  });

  if (data.library) listLibrary(index);

  const coefficients = coefficientsOf(index);
  const mixed = (band) => data.basis.reduce((sum, row, k) => sum + coefficients[k] * row[band], 0);
  const mixture = data.basis[0].map((_, band) => mixed(band));
  const fit = asMeasured(mixture);
  const measured = asMeasured(mixture.map((value, band) => value + kept.quantum[index] * kept.rest[index * bands + band]));
  const rest = measured.map((value, band) => value - fit[band]);
  curves = [
    ["measured", measured, "#1f2933", "line"],
    ["fit", fit, "#d55e00", "reference"],
    ["residual", rest, "#0072b2", "line"],
  ];
  drawCurves();
}

panel.querySelector(".x-title").textContent = data.xTitle;
explore(panelFrame, () => xSpan, () => curves);
document.getElementById("close").onclick = () => (panel.hidden = true);
addEventListener("keydown", (event) => event.key === "Escape" && (panel.hidden = true));

// ---- Maps: one view for all. `left` and `top` are its corner, as shares of the scene

const view = { zoom: 1, left: 0, top: 0 };

function showView() {
  view.left = clamp(view.left, 0, 1 - 1 / view.zoom);
  view.top = clamp(view.top, 0, 1 - 1 / view.zoom);
  document.body.classList.toggle("zoomed", view.zoom > 1);
  const size = `${100 * view.zoom}%`;
  const [left, top] = [view.left, view.top].map((share) => `${-100 * view.zoom * share}%`);
  for (const layer of all(".layer")) Object.assign(layer.style, { width: size, height: size, left, top });
  const [pixel, units] = data.pixelSize ?? [1, "px"];
  const whole = (pixel * COLUMNS) / view.zoom;
  const length = roundUp(whole / 6);
  for (const bar of all(".bar")) {
    bar.style.width = `${(100 * length) / whole}%`;
    bar.textContent = units === "m" && length >= 1000 ? `${length / 1000} km` : `${short(length)} ${units}`;
  }
}

function zoomBy(factor, x = 0.5, y = 0.5) {
  const zoom = clamp(view.zoom * factor, 1, Math.max(1, Math.max(ROWS, COLUMNS) / 4));
  view.left += x / view.zoom - x / zoom;
  view.top += y / view.zoom - y / zoom;
  view.zoom = zoom;
  showView();
}

function centreOnChosen() {
  if (!chosen) return;
  view.top = (chosen[0] + 0.5) / ROWS - 0.5 / view.zoom;
  view.left = (chosen[1] + 0.5) / COLUMNS - 0.5 / view.zoom;
  showView();
}

function onKey(event) {
  const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], Enter: [0, 0] }[event.key];
  const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
  if (event.ctrlKey || event.metaKey || (!move && factor === undefined)) return;
  event.preventDefault();
  if (move) {
    const [row, column] = chosen ?? [ROWS >> 1, COLUMNS >> 1];
    const far = data.step * (event.shiftKey ? 10 : 1);
    choose(clamp(row + far * move[0], 0, ROWS - 1), clamp(column + far * move[1], 0, COLUMNS - 1));
  } else {
    zoomBy(factor);
  }
  centreOnChosen();
}

for (const map of all(".map")) {
  const fingers = new Map();
  let travelled = 0;
  const where = (event) => {
    const box = map.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  };
  add(map.firstElementChild, "div", "mark").hidden = true;
  add(map, "div", "bar");
  map.tabIndex = 0;
  map.onkeydown = onKey;
  map.onpointerdown = (event) => {
    if (!fingers.size) travelled = 0;
    fingers.set(event.pointerId, where(event));
    map.setPointerCapture(event.pointerId);
  };
  map.onpointermove = (event) => {
    const [before, now] = [fingers.get(event.pointerId), where(event)];
    if (!before) return;
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    fingers.set(event.pointerId, now);
    travelled += apart(now, before) * map.clientWidth;
    if (other) return zoomBy(apart(now, other) / apart(before, other) || 1, ...other);
    view.left -= (now[0] - before[0]) / view.zoom;
    view.top -= (now[1] - before[1]) / view.zoom;
    showView();
  };
  map.onpointercancel = (event) => fingers.delete(event.pointerId);
  map.onpointerup = (event) => {
    const [x, y] = where(event);
    if (!fingers.delete(event.pointerId) || travelled > 5) return;
    const cell = (corner, share, count) => clamp(Math.floor((corner + share / view.zoom) * count), 0, count - 1);
    choose(cell(view.top, y, ROWS), cell(view.left, x, COLUMNS), true);
  };
  map.onwheel = (event) => {
    if (!event.ctrlKey) return; // a plain scroll moves the page
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / 100, -1, 1), ...where(event));
  };
}

for (const button of all("[data-zoom]")) {
  button.onclick = () => {
    zoomBy(+button.dataset.zoom);
    centreOnChosen();
  };
}
showView();

// ---- Tables

function asButton(cell, onclick) {
  const text = cell.textContent;
  cell.replaceChildren();
  add(cell, "button", "", text).onclick = onclick;
}

for (const table of all(".sortable")) {
  const [heads, body] = [all("th", table), table.tBodies[0]];
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  heads.forEach((head, column) =>
    asButton(head, () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const text = (row) => row.cells[column].textContent;
      const value = (row) => Number(text(row).replace(/[,%°]/g, ""));
      body.append(...[...body.rows].sort((a, b) => sign * (value(a) - value(b) || byText(text(a), text(b)))));
      for (const other of heads) other.removeAttribute("aria-sort");
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    }),
  );
}
for (const row of all("[data-pixel]")) asButton(row.cells[0], () => choose(+row.dataset.pixel, 0, true));

// ---- Stepping through p

for (const slider of all("#series input")) {
  slider.oninput = () => {
    document.querySelector("#series output").textContent = slider.value;
    for (const one of all("[data-p]")) one.hidden = one.dataset.p !== slider.value;
  };
  slider.oninput();
}

for (const part of all(".scripted")) part.hidden = false;
