// The colours of the map's buses, and their key.

const CHEAP_TO_DEAR = ["#08306b", BLUE, SKY, "#c2beb6", ORANGE, VERMILION, "#7f2704"];

/** Those colours with even steps between them. */
const SHADES = Array.from({ length: 121 }, (_, step) => {
  const k = Math.min(Math.floor(step / 20), CHEAP_TO_DEAR.length - 2),
    share = step / 20 - k;
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const mixed = (at) =>
    (1 - share) * channel(CHEAP_TO_DEAR[k], at) + share * channel(CHEAP_TO_DEAR[k + 1], at);
  return `rgb(${[1, 3, 5].map(mixed)})`;
});

function shade(value, { middle, reach }) {
  const place = Math.min(Math.max((value - middle) / reach, -1), 1);
  return SHADES[Math.round(((place + 1) / 2) * (SHADES.length - 1))];
}

/** Grey is the median, or zero. Colours deepen alike on both sides, and no further for a spike. */
function colourScale(values, aboutZero) {
  const sorted = sortedNumbers(values);
  const middle = aboutZero ? 0 : (quantile(sorted, 0.5) ?? 0);
  const [least, most] = [sorted[0] ?? 0, sorted.at(-1) ?? 0];
  const [from, to] = ordinaryRange(values) ?? [least, most];
  const reach = Math.max(middle - from, to - middle, 1);
  const low = Math.max(Math.min(least, middle), middle - reach);
  const high = Math.min(Math.max(most, middle, low + 1), middle + reach);
  return { middle, reach, low, high };
}

/** The colours from `low` to `high`. An end that some of the values pass says so. */
function showColourKey(key, { middle, reach, low, high }, sorted) {
  const place = (k) => middle + reach * ((2 * k) / (CHEAP_TO_DEAR.length - 1) - 1);
  const stops = CHEAP_TO_DEAR.map(
    (colour, k) => `${colour} ${(100 * (place(k) - low)) / (high - low)}%`,
  );
  const written = (share) => number(low + share * (high - low), high - low < 40 ? 1 : 0);
  const labels = [0, 0.25, 0.5, 0.75, 1].map(written);
  if (sorted[0] < low) labels[0] = `≤ ${labels[0]}`;
  if (sorted.at(-1) > high) labels[4] = `≥ ${labels[4]}`;
  key.style.borderImageSource = `linear-gradient(to right, ${stops})`;
  key.replaceChildren(...labels.map((label) => element("span", {}, label)));
}
