// Sorting a table by a click on a heading, and finding its rows by their text.

const byName = new Intl.Collator("en", { numeric: true }).compare;

/** The first number in a cell as `page.number` wrote it; NaN if it has none. */
function cellValue(cell) {
  const written = cell.textContent.match(/−?\d[\d,]*(\.\d+)?/)?.[0];
  return Number(written?.replaceAll(",", "").replace("−", "-"));
}

/** Figures go from the greatest and names from A; a second click turns the order round. */
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0],
    isText = heading.classList.contains("text");
  const ascending = heading.ariaSort ? heading.ariaSort === "descending" : isText;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = ascending ? "ascending" : "descending";
  const sign = ascending ? 1 : -1;
  const keyed = [...body.rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: isText ? cell.textContent : cellValue(cell) };
  });
  const byFigure = (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0;
  keyed.sort((a, b) => (isText ? sign * byName(a.key, b.key) : byFigure(a.key, b.key)));
  body.append(...keyed.map(({ row }) => row));
}

function keepMatchingRows(input) {
  const wanted = input.value.trim().toLowerCase();
  for (const row of document.querySelectorAll(`#${input.dataset.finds} tbody tr`)) {
    const names = [...row.querySelectorAll(".text")];
    row.hidden = !names.some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
}

function enableTables() {
  for (const button of document.querySelectorAll("th button")) {
    button.onclick = () => sortBy(button.parentElement);
  }
  for (const input of document.querySelectorAll("input[data-finds]")) {
    input.oninput = () => keepMatchingRows(input);
  }
}
