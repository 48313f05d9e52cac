// Draws the charts of charts.py: a title, a plot, and a legend whose entries hide their series.

const TICK_ROOM_PX = 64;

class Plot {
  constructor(parent, axis) {
    this.axis = axis;
    this.hidden = new Set();
    this.title = element("b");
    this.whole = element("input", { type: "checkbox", onchange: () => this.draw() });
    this.wholeLabel = element("label", {}, this.whole, " Show spikes in full");
    this.area = element("div", { className: "plot", role: "img" });
    this.legend = element("div", { className: "legend" });
    const heading = element("div", { className: "plot-heading" }, this.title, this.wholeLabel);
    parent.append(element("div", { className: "panel" }, heading, this.area, this.legend));
  }

  async show(panel) {
    const first = !this.panel;
    this.panel = panel;
    this.area.ariaLabel = this.title.textContent = `${panel.title} (${panel.unit})`;
    this.legend.replaceChildren(
      ...panel.series.map((series) => this.legendButton(series)),
      ...panel.marks.map((mark) => element("span", {}, swatch(mark.colour, "mark"), mark.name)),
    );
    await this.draw();
    if (first) this.area.on("plotly_relayout", () => this.placeTicks());
  }

  legendButton({ name, colour, kind }) {
    const button = element("button", { type: "button" }, swatch(colour, kind), name);
    button.ariaPressed = !this.hidden.has(name);
    button.onclick = () => {
      if (!this.hidden.delete(name)) this.hidden.add(name);
      button.ariaPressed = !this.hidden.has(name);
      this.draw();
    };
    return button;
  }

  async draw() {
    const { axis, panel } = this,
      count = axis.slots.length;
    const shown = bySlot(
      panel.series.filter(({ name }) => !this.hidden.has(name)),
      count,
    );
    const lists = shown.flatMap(({ highs, lows }) => (lows ? [highs, lows] : [highs]));
    const values = sortedNumbers(lists.flat());
    // A stack's edges repeat its base, so its scale follows the lines that are drawn over it.
    const unstacked = shown.filter(({ kind }) => kind !== "stack");
    const typical = unstacked.flatMap(({ highs, lows }) => [...highs, ...(lows ?? [])]);
    const ordinary = panel.spiky ? ordinaryRange(typical) : null;
    if (ordinary && unstacked.length < shown.length) ordinary[0] = Math.min(ordinary[0], 0);
    const range = this.whole.checked ? null : ordinary;
    this.wholeLabel.hidden = !ordinary;

    const traces = shown.map((series) => ({ ...TRACES[series.kind](series), hoverinfo: "skip" }));
    const [low, high] = range ?? [values[0] ?? 0, values.at(-1) ?? 0];
    traces.push(hoverTrace(axis, panel, shown, (low + high) / 2));
    if (range) {
      const peaked = unstacked.flatMap(({ highs, lows }) => (lows ? [highs, lows] : [highs]));
      const room = (count * TICK_ROOM_PX) / this.area.clientWidth;
      traces.push(spikeTrace(peaked, high, 1, room), spikeTrace(peaked, low, -1, room));
    }
    // Left to itself, the library would magnify the rounding in a series that is flat.
    const flat = high - low < 0.01 && (panel.spiky || Math.abs(high) < 0.01);
    await Plotly.react(
      this.area,
      traces,
      this.layout(flat ? [low - 0.1, high + 1] : range),
      PLOT_CONFIG,
    );
  }

  layout(range) {
    const xRange = this.area.layout?.xaxis.range ?? [0, this.axis.slots.length];
    return {
      ...PLOT_LAYOUT,
      margin: { l: 44, r: 14, t: 22, b: 48 },
      hovermode: "x",
      bargap: 0.08,
      // Bars stand side by side, unless their series take turns.
      barmode: this.panel.series.some(({ values }) => values.includes(null)) ? "overlay" : "group",
      shapes: this.uprights(),
      xaxis: {
        ...this.ticks(xRange),
        range: xRange,
        title: { text: asText(this.axis.title), standoff: 6, font: { size: 12, color: GREY } },
        minallowed: 0,
        maxallowed: this.axis.slots.length,
        tickangle: 0,
        ticks: "outside",
        tickcolor: PALE,
        zeroline: false,
        showgrid: false,
        showspikes: true,
        spikemode: "across",
        spikethickness: -1,
        spikecolor: GREY,
      },
      yaxis: {
        ...(range
          ? { range }
          : { autorange: true, rangemode: this.panel.spiky ? "normal" : "tozero" }),
        tickformat: ",~r",
        automargin: true,
        gridcolor: "#e8eaee",
        zerolinecolor: PALE,
      },
    };
  }

  uprights() {
    const upright = (at, line) => ({
      type: "line",
      x0: at,
      x1: at,
      yref: "paper",
      y0: 0,
      y1: 1,
      line,
    });
    const marks = this.panel.marks.map(({ at, colour }) =>
      upright(at, { color: colour, width: 2 }),
    );
    return this.cursor
      ? [...marks, upright(this.cursor, { color: INK, width: 1, dash: "dot" })]
      : marks;
  }

  /** Shows where the map's slider stands. */
  point(at) {
    this.cursor = at;
    return Plotly.relayout(this.area, { shapes: this.uprights() });
  }

  /** Ticks at the least stride that leaves each of them room. */
  ticks([from, to]) {
    const { ticks, counts, strides, centred } = this.axis;
    const slots = [...counts.keys()];
    const longest = Math.max(...ticks.map((tick) => tick.length));
    const most = (this.area.clientWidth - 60) / (7 * longest + 22);
    const fits = (stride) =>
      slots.filter((slot) => slot >= from && slot <= to && counts[slot] % stride === 0).length <=
      most;
    const stride = strides.find(fits) ?? strides.at(-1);
    const ticked = slots.filter((slot) => counts[slot] % stride === 0);
    return {
      tickvals: ticked.map((slot) => slot + 0.5 * centred),
      ticktext: ticked.map((slot) => ticks[slot]),
    };
  }

  /** After a zoom, or a change of width. */
  placeTicks() {
    const { range, tickvals: old } = this.area.layout.xaxis;
    const { tickvals, ticktext } = this.ticks(range);
    if (tickvals.length === old.length) return;
    Plotly.relayout(this.area, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
  }
}

/** Fills a figure from the chart that it holds, and lets its list choose among the views. */
async function drawChart(figure) {
  const { axis, views } = await unpack(figure.querySelector("script"));
  const chooser = figure.querySelector("select"),
    holder = figure.querySelector(".panels");
  const plots = [];
  const show = async () => {
    const panels = views[chooser?.selectedIndex ?? 0];
    while (plots.length < panels.length) plots.push(new Plot(holder, axis));
    await Promise.all(panels.map((panel, place) => plots[place].show(panel)));
  };
  chooser?.addEventListener("change", show);
  await show();
}
