// The grid as a map: buses coloured by a price, and the binding constraints in bold.
//
// The library does the zooming, the hovers and the constraints. Branches and buses are painted on a
// canvas beneath it: thousands of its own marks are too slow for a slider, unless there is a GPU.

class GridMap {
  constructor(holder, data, onBus) {
    const [canvas, area] = [element("canvas"), element("div")];
    holder.append(canvas, area);
    Object.assign(this, { canvas, area, data, onBus });
    const { names, zones, x, y } = data.buses;
    this.everyBus = [...names.keys()];
    this.labels = names.map(
      (name, bus) => `<b>${asText(`Bus ${name}`)}</b><br>${asText(`Zone ${zones[bus]}`)}`,
    );
    const axis = (places) => ({
      range: [-0.05, sortedNumbers(places).at(-1) + 0.05],
      visible: false,
    });
    this.layout = {
      ...PLOT_LAYOUT,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      modebar: { bgcolor: "rgba(255,255,255,0.7)", color: GREY, activecolor: BLUE },
      hovermode: "closest",
      xaxis: axis(x),
      yaxis: { ...axis(y), scaleanchor: "x" },
    };
  }

  /** `values` has one for each bus, NaN where there is none, and `name` says what they are. */
  async show(period, values, scale, name, chosenBus) {
    const first = !this.area.layout,
      { x, y } = this.data.buses;
    // The most unusual values are painted last, so that no crowd hides them.
    const away = values.map((value) => Math.abs(value - scale.middle) || 0);
    this.order = [...this.everyBus].sort((a, b) => away[a] - away[b]);
    this.colours = values.map((value) => (Number.isNaN(value) ? "#eceef1" : shade(value, scale)));

    const figure = (value) =>
      Number.isNaN(value) ? "No price" : `${name}: <b>${number(value, 2)}</b> $/MWh`;
    const text = values.map((value, bus) => `${this.labels[bus]}<br>${figure(value)}`);
    const ring = { symbol: "circle-open", size: 22, color: INK, line: { width: 2 } };
    const traces = [
      { x, y, text, customdata: this.everyBus, mode: "none", hoverinfo: "text" },
      ...this.binding(period, values),
      { x: [x[chosenBus]], y: [y[chosenBus]], mode: "markers", marker: ring, hoverinfo: "skip" },
    ];
    await Plotly.react(this.area, traces, this.layout, { ...PLOT_CONFIG, displayModeBar: true });
    this.paint();
    if (first) this.listen();
  }

  listen() {
    this.area.on("plotly_click", ({ points }) => this.onBus(points[0].customdata));
    this.area.on("plotly_relayout", () => this.paint());
    this.area.on("plotly_relayouting", (moved) => {
      const range = (axis) =>
        [0, 1].map((end) => moved[`${axis}.range[${end}]`] ?? this.area.layout[axis].range[end]);
      if (this.area.layout.dragmode === "pan") this.paint(range("xaxis"), range("yaxis"));
    });
  }

  /** Each has a diamond at its middle, since a transformer has no length. */
  binding(period, values) {
    const { x, y } = this.data.buses;
    const branches = (period?.rows ?? []).flatMap((row, k) =>
      this.data.constraints[row].branches.map((ends) => ({
        ends,
        k,
        ...this.data.constraints[row],
      })),
    );
    const along = (places) =>
      branches.flatMap(({ ends }) => [places[ends[0]], places[ends[1]], null]);
    const middle = (places) => branches.map(({ ends }) => (places[ends[0]] + places[ends[1]]) / 2);
    const text = branches.map(({ name, where, k }) =>
      [
        `<b>${asText(name)}</b>`,
        asText(where),
        `Flow ${number(period.flow_mw[k], 1)} MW, limit ${number(period.limit_mw[k], 1)}`,
        `Shadow price: <b>${number(period.shadow_price[k], 2)}</b> $/MWh`,
      ].join("<br>"),
    );
    const diamonds = {
      x: middle(x),
      y: middle(y),
      text,
      mode: "markers",
      hoverinfo: "text",
      marker: { symbol: "diamond", size: 8, color: INK, line: { color: "#fff", width: 1 } },
      // A click on a constraint gives its dearer end.
      customdata: branches.map(({ ends: [from, to] }) => (values[from] > values[to] ? from : to)),
    };
    const line = { color: INK, width: 2.5 };
    return [{ x: along(x), y: along(y), mode: "lines", line, hoverinfo: "skip" }, diamonds];
  }

  paint(
    [left, right] = this.area.layout.xaxis.range,
    [bottom, top] = this.area.layout.yaxis.range,
  ) {
    const { clientWidth: width, clientHeight: height } = this.area,
      { buses } = this.data;
    Object.assign(this.canvas, {
      width: width * devicePixelRatio,
      height: height * devicePixelRatio,
    });
    const pen = this.canvas.getContext("2d"),
      pxPerUnit = width / (right - left);
    pen.scale(devicePixelRatio, devicePixelRatio);
    const x = buses.x.map((place) => (place - left) * pxPerUnit);
    const y = buses.y.map((place) => ((top - place) / (top - bottom)) * height);
    const stroke = (pairs, strokeStyle, dashes) => {
      Object.assign(pen, { strokeStyle, lineWidth: 1 / devicePixelRatio }).setLineDash(dashes);
      pen.beginPath();
      for (const [from, to] of pairs) {
        pen.moveTo(x[from], y[from]);
        pen.lineTo(x[to], y[to]);
      }
      pen.stroke();
    };
    stroke(this.data.branches, "#c8cdd4", []);
    stroke(this.data.dc_lines, GREY, [5, 4]);
    const radius = Math.min(Math.max(pxPerUnit / 9 / Math.sqrt(x.length), 1.8), 7);
    for (const bus of this.order) {
      pen.fillStyle = this.colours[bus];
      pen.beginPath();
      pen.arc(x[bus], y[bus], radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }
}
