// The library's traces for each kind of series in charts.py. Slot k runs from x = k to k + 1.

/** A series with one value a slot (null where there is none), and a stack's lower ends filled in. */
function bySlot(allSeries, slotCount) {
  const floor = Array(slotCount).fill(0),
    ceiling = Array(slotCount).fill(0);
  const stretched = (values) =>
    floor.map((_, slot) => values[Math.floor((slot * values.length) / slotCount)]);
  return allSeries.map((series) => {
    const values = stretched(series.values);
    if (series.kind !== "stack") {
      return { ...series, values, highs: values, lows: series.lows && stretched(series.lows) };
    }
    const pile = (slot) => (values[slot] < 0 ? floor : ceiling);
    const lows = values.map((value, slot) => (value === null ? null : pile(slot)[slot]));
    const highs = values.map((value, slot) =>
      value === null ? null : (pile(slot)[slot] += value),
    );
    return { ...series, values, highs, lows };
  });
}

/** For each unbroken run of values, the corners of a line that holds each value for its slot. */
function steps(values) {
  const runs = [];
  values.forEach((value, slot) => {
    if (value === null) return;
    if (slot === 0 || values[slot - 1] === null) runs.push([]);
    runs.at(-1).push([slot, value], [slot + 1, value]);
  });
  return runs;
}

function path(runs) {
  const corners = runs.flatMap((run) => [...run, [null, null]]);
  return { x: corners.map(([x]) => x), y: corners.map(([, y]) => y), mode: "lines" };
}

function middles(values) {
  return values.map((_, slot) => slot + 0.5);
}

function area({ highs, lows, colour }) {
  const below = steps(lows);
  const outlines = steps(highs).map((run, place) => [...run, ...below[place].reverse()]);
  return { ...path(outlines), fill: "toself", fillcolor: colour, line: { width: 0 } };
}

const TRACES = {
  band: area,
  stack: area,
  line: ({ values, colour }) => ({ ...path(steps(values)), line: { color: colour, width: 1.6 } }),
  dashes: ({ values, colour }) => ({
    ...path(steps(values)),
    line: { color: colour, width: 1.3, dash: "4px,3px" },
  }),
  dots: ({ values, colour }) => ({
    x: middles(values),
    y: values,
    mode: "markers",
    marker: { color: colour, size: values.length > 100 ? 4 : 7 },
  }),
  bars: ({ values, colour }) => ({
    type: "bar",
    x: middles(values),
    y: values,
    marker: { color: colour },
  }),
  whiskers: ({ highs, lows, colour }) => ({
    ...path(
      highs.map((high, slot) => [
        [slot + 0.5, lows[slot]],
        [slot + 0.5, high],
      ]),
    ),
    mode: "lines+markers",
    line: { color: colour, width: 1.3 },
    marker: { symbol: "line-ew-open", size: 7, color: colour },
  }),
};

/** One unseen trace carries the hover of each slot: its name, and every series' value in it. */
function hoverTrace(axis, panel, shown, height) {
  const line = (series, slot) => {
    const value = series.values[slot];
    if (value === null || (series.kind === "stack" && Math.abs(value) < 0.005)) return [];
    const from = series.kind !== "stack" && series.lows ? [series.lows[slot]] : [];
    const figures = [...from, value].map((each) => number(each, panel.decimals)).join(" to ");
    return `<span style="color:${series.colour}">■</span> ${asText(series.name)}: <b>${figures}</b>`;
  };
  const text = axis.slots.map((name, slot) => {
    const lines = shown.flatMap((series) => line(series, slot)).reverse();
    return [`<b>${asText(name)}</b> (${panel.unit})`, ...lines].join("<br>");
  });
  const y = text.map(() => height);
  return { x: middles(text), y, text, mode: "markers", marker: { opacity: 0 }, hoverinfo: "text" };
}

/** A triangle at the edge for each spike that is cut off. The greatest have their value, if it fits. */
function spikeTrace(lists, edge, sign, roomSlots) {
  const peaks = peaksBeyond(lists, edge, sign),
    labelled = [];
  const labelPosition = (nearEnd) =>
    sign > 0 ? `top ${nearEnd ? "left" : "center"}` : `middle ${nearEnd ? "left" : "right"}`;
  const text = peaks.map(({ slot, value }) => {
    if (labelled.some((other) => Math.abs(other - slot) < roomSlots)) return "";
    labelled.push(slot);
    return number(value);
  });
  return {
    x: peaks.map(({ slot }) => slot + 0.5),
    y: peaks.map(() => edge),
    text,
    mode: "markers+text",
    textposition: peaks.map(({ slot }) => labelPosition(slot > lists[0].length - roomSlots)),
    textfont: { size: 11 },
    marker: { symbol: sign > 0 ? "triangle-up" : "triangle-down", size: 8, color: INK },
    cliponaxis: false,
    hoverinfo: "skip",
  };
}
