// One bus's price taken apart: through the day as a chart, and in one period as rows of a table.

const CONSTRAINT_COLOURS = [VERMILION, ORANGE, PURPLE, SKY, "#8c510a", "#332288"];
const HALF_A_CENT = 0.005;
const UNEXPLAINED = "Not explained by today's grid";

/** By constraint, what it adds to the bus's price in each period; the greatest over the day first. */
function constraintTerms(prices, periods, bus) {
  const terms = new Map();
  periods.forEach((period, place) => {
    period?.rows.forEach((row, k) => {
      if (!terms.has(row)) terms.set(row, { row, size: 0, values: periods.map(() => 0) });
      const value = prices.term(period, k, bus);
      terms.get(row).values[place] += value;
      terms.get(row).size += Math.abs(value);
    });
  });
  return [...terms.values()]
    .filter(({ size }) => size >= HALF_A_CENT)
    .sort((a, b) => b.size - a.size);
}

/** A panel as in charts.py. Constraints past the colours are drawn as one. */
function busPanel(data, prices, market, bus) {
  const periods = data.markets[market],
    parts = periods.map((period) => prices.at(period, bus));
  const series = (kind, name, colour, value) => ({
    kind,
    name,
    colour,
    values: parts.map((each, place) => each && value(each, place)),
  });
  const terms = constraintTerms(prices, periods, bus);
  const others = terms.splice(CONSTRAINT_COLOURS.length);
  const stack = [
    series("stack", "Losses", GREEN, ({ losses }) => losses),
    ...terms.map(({ row, values }, k) =>
      series(
        "stack",
        data.constraints[row].name,
        CONSTRAINT_COLOURS[k],
        (_, place) => values[place],
      ),
    ),
    series("stack", "Other constraints", GREY, (_, place) =>
      others.reduce((sum, { values }) => sum + values[place], 0),
    ),
    series("stack", UNEXPLAINED, "#ddcc77", ({ rest }) => rest),
  ].filter(({ values }) => values.some((value) => Math.abs(value) >= HALF_A_CENT));
  const planned = data.markets["day ahead"].map((period) => prices.at(period, bus)?.price ?? null);
  return {
    title: `Its ${market.replace(" ", "-")} price and the parts of it`,
    unit: "$/MWh",
    decimals: 2,
    spiky: true,
    marks: [],
    series: [
      series("stack", "Energy", PALE, ({ energy }) => energy),
      ...stack,
      ...(market === "real time"
        ? [{ kind: "dashes", name: "Day ahead", colour: BLUE, values: planned }]
        : []),
      series("line", "Price", INK, ({ price }) => price),
    ],
  };
}

/** Energy, losses, and every constraint that moves the price, the greatest first. */
function busRows(data, prices, period, bus) {
  const parts = prices.at(period, bus);
  if (!parts) return [];
  const terms = period.rows.map((row, k) => [
    data.constraints[row].name,
    prices.term(period, k, bus),
  ]);
  terms.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  const added = [["Losses", parts.losses], ...terms, [UNEXPLAINED, parts.rest]]
    .filter(([, value]) => Math.abs(value) >= HALF_A_CENT)
    .map(([name, value]) => [name, `${value > 0 ? "+" : ""}${number(value, 2)}`]);
  return [["Energy", number(parts.energy, 2)], ...added].map((cells) => tableRow(cells, 1));
}
