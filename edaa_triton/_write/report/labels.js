// ---- Labelling pixels by class, and downloading them as a file for --classes. It follows report.js.

const labels = new Map(); // each labelled pixel's class, by the pixel's number
const className = document.getElementById("class-name");
const keepLabelling = document.getElementById("keep-labelling");
let shownPixel = null;

function showLabels() {
  const counts = new Map();
  for (const name of labels.values()) counts.set(name, (counts.get(name) ?? 0) + 1);
  const tally = [...counts].map(([name, count]) => `${name}: ${count}`);
  document.getElementById("label-counts").textContent = tally.join(", ") || "Nothing is labelled yet.";
  document.getElementById("download").disabled = labels.size === 0;

  const suggestions = document.getElementById("class-names");
  suggestions.replaceChildren();
  for (const name of new Set([...counts.keys(), ...(data.library ? data.names : [])])) {
    add(suggestions, "option").value = name;
  }

  const remove = document.getElementById("unlabel");
  remove.hidden = !labels.has(shownPixel);
  remove.textContent = `Remove “${labels.get(shownPixel)}”`;

  for (const pin of all(".pin")) pin.remove();
  for (const layer of all(".layer")) {
    for (const number of labels.keys()) {
      const pin = add(layer, "div", "pin");
      pin.style.top = `${(100 * (Math.floor(number / COLUMNS) + 0.5)) / ROWS}%`;
      pin.style.left = `${(100 * ((number % COLUMNS) + 0.5)) / COLUMNS}%`;
    }
  }
}

function labelShownPixel() {
  const name = className.value.trim();
  if (!name) return className.focus();
  labels.set(shownPixel, name);
  showLabels();
}

// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
function csvCell(text) {
  return `"${text.replace(/^[-=+@]/, "'$&").replaceAll('"', '""')}"`;
}

// Rows and columns count from 0 in the whole file, even if this report shows a window of it.
function labelsAsCsv() {
  const [left, top] = data.windowCorner;
  const lines = [...labels].map(([number, name]) =>
    [top + Math.floor(number / COLUMNS), left + (number % COLUMNS), csvCell(name), csvCell(data.scene)].join(","),
  );
  return ["row,column,class,scene", ...lines, ""].join("\n");
}

panel.addEventListener("chosen", ({ detail }) => {
  shownPixel = detail.number;
  document.getElementById("labelling").hidden = !detail.used;
  if (detail.used && detail.clicked && keepLabelling.checked) labelShownPixel();
  showLabels();
});
className.onkeydown = (event) => {
  if (event.key === "Enter") labelShownPixel();
};
document.getElementById("label").onclick = labelShownPixel;
document.getElementById("unlabel").onclick = () => {
  labels.delete(shownPixel);
  showLabels();
};
document.getElementById("download").onclick = () => {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([labelsAsCsv()], { type: "text/csv" }));
  link.download = "classes.csv";
  link.click();
};
showLabels();
