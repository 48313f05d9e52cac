// Brings the page to life from the top down, and lets the reader scroll meanwhile.

async function start() {
  enableTables();
  const explorer = document.getElementById("explorer");
  if (explorer) await Explorer.open(explorer);
  for (const figure of document.querySelectorAll("figure.chart")) {
    await drawChart(figure);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.classList.add("drawn");
}

start();
