// What every script of a page uses: its packed data, numbers, elements and the library's settings.

const INK = "#1c2430",
  GREY = "#6b7480",
  PALE = "#d5d9df";
const BLUE = "#0072B2",
  SKY = "#56B4E9",
  GREEN = "#009E73";
const ORANGE = "#E69F00",
  VERMILION = "#D55E00",
  PURPLE = "#CC79A7";

// The buttons are listed, since the library's own set has one that uploads the chart.
const PLOT_CONFIG = {
  displaylogo: false,
  showTips: false,
  responsive: true,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};

const PLOT_LAYOUT = {
  font: { family: "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", size: 12, color: INK },
  hoverlabel: { bgcolor: "#fff", bordercolor: GREY, font: { color: INK, size: 12 }, align: "left" },
  showlegend: false,
  // A finger on a plot scrolls the page, until a button above the plot says otherwise.
  dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
};

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** The data that `embedding.packed` put into an element. */
async function unpack(holder) {
  return (await inflate(holder.textContent)).json();
}

const numberFormats = [0, 1, 2, 3].map(
  (decimals) =>
    new Intl.NumberFormat("en-US", {
      minimumFractionDigits: decimals,
      maximumFractionDigits: decimals,
    }),
);

/** As the tables write it: thousands marked, a true minus sign, and a dash for no value. */
function number(value, decimals = 0) {
  if (!Number.isFinite(value)) return "–";
  const size = numberFormats[decimals].format(Math.abs(value));
  return value < 0 && /[1-9]/.test(size) ? `−${size}` : size;
}

/** The library reads tags in its texts. This keeps a name as it is, in lines that fit a phone. */
function asText(name) {
  const escaped = (line) =>
    line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return (name.match(/.{1,40}(?:\s+|$)|.{1,40}/gsu) ?? []).map(escaped).join("<br>");
}

/** A new element. Strings among its children become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function tableRow(cells, textColumns) {
  const cell = (content, place) =>
    element("td", { className: place < textColumns ? "text" : "" }, content);
  return element("tr", {}, ...cells.map(cell));
}

function swatch(colour, kind = "") {
  const made = element("span", { className: `swatch ${kind}` });
  made.style.color = colour;
  return made;
}
