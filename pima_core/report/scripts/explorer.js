// Ties the map, its slider and the chosen bus together. The data are those of price_map.py.

// A day's colours are judged from about this many buses of each period.
const SAMPLED_BUSES = 100;
const SUGGESTED_BUSES = 20;

class Explorer {
  static async open(root) {
    const data = await unpack(root.querySelector("script"));
    await new Explorer(root, data, await Prices.of(data)).start();
  }

  constructor(root, data, prices) {
    Object.assign(this, { root, data, prices, dayScales: new Map() });
    const named = [...root.querySelectorAll("[data-part]")];
    this.parts = Object.fromEntries(named.map((each) => [each.dataset.part, each]));
    this.map = new GridMap(this.parts.map, data, (bus) => this.choose(bus));
    this.plot = new Plot(this.parts.day, data.axis);
  }

  get market() {
    return this.parts.market.value;
  }
  get periods() {
    return this.data.markets[this.market];
  }
  get slot() {
    return this.parts.slider.valueAsNumber;
  }
  get slotsPerPeriod() {
    return this.data.axis.slots.length / this.periods.length;
  }
  get period() {
    return this.periods[this.slot / this.slotsPerPeriod];
  }

  async start() {
    const { market, slider, colour, fixed, find, dearest, cheapest } = this.parts;
    market.value = this.data.first.market;
    this.moveTo(this.data.first.slot);
    this.bus = this.extreme(1);
    await this.redraw();

    const goTo = (slot) => {
      this.moveTo(slot);
      this.redraw();
    };
    market.onchange = () => goTo(this.slot);
    slider.oninput = colour.onchange = fixed.onchange = () => this.redraw();
    dearest.onclick = () => this.choose(this.extreme(1));
    cheapest.onclick = () => this.choose(this.extreme(-1));
    find.oninput = () => this.suggest(find.value.trim().toLowerCase());
    find.onchange = () => this.findBus(find.value.trim().toLowerCase());
    this.plot.area.on("plotly_click", ({ points }) => goTo(points[0].x));
  }

  moveTo(slot) {
    const step = this.slotsPerPeriod,
      max = this.data.axis.slots.length - step;
    Object.assign(this.parts.slider, { max, step, value: slot - (slot % step) });
  }

  choose(bus) {
    this.bus = bus;
    this.redraw();
  }

  /** The bus with the highest price now, or with `sign` −1 the lowest. */
  extreme(sign) {
    const values = this.prices.atBuses(this.period, "price").map((price) => sign * price);
    const found = values.indexOf(sortedNumbers(values).at(-1));
    return found < 0 ? (this.bus ?? 0) : found;
  }

  suggest(wanted) {
    const matches = this.data.buses.names.filter((name) => name.toLowerCase().includes(wanted));
    const options = matches.slice(0, SUGGESTED_BUSES).map((value) => element("option", { value }));
    this.parts.names.replaceChildren(...options);
  }

  /** By its whole name, or else its name less the label, or else any part. */
  findBus(wanted) {
    const names = this.data.buses.names.map((name) => name.toLowerCase());
    const found = [
      names.indexOf(wanted),
      names.findIndex((name) => name.startsWith(`${wanted} (`)),
      names.findIndex((name) => name.includes(wanted)),
    ].find((bus) => bus >= 0);
    this.parts.missing.hidden = found !== undefined;
    if (wanted && found !== undefined) this.choose(found);
  }

  /** Moves that come while a drawing is under way are merged into one more. */
  async redraw() {
    this.outdated = true;
    if (this.root.ariaBusy === "true") return;
    this.root.ariaBusy = "true";
    while (this.outdated) {
      this.outdated = false;
      await Promise.all([this.drawMap(), this.drawBus()]);
      await new Promise((resolve) => setTimeout(resolve));
    }
    this.root.ariaBusy = "false";
  }

  dayScale(part) {
    const key = `${this.market} ${part}`,
      stride = Math.ceil(this.prices.busCount / SAMPLED_BUSES);
    if (!this.dayScales.has(key)) {
      const values = this.periods.flatMap((period) => this.prices.atBuses(period, part, stride));
      this.dayScales.set(key, colourScale(values, part !== "price"));
    }
    return this.dayScales.get(key);
  }

  drawMap() {
    const { period, parts } = this,
      part = parts.colour.value;
    const values = this.prices.atBuses(period, part);
    const scale = parts.fixed.checked ? this.dayScale(part) : colourScale(values, part !== "price");
    const name = parts.colour.selectedOptions[0].text,
      sorted = sortedNumbers(values);
    parts.slider.ariaValueText = parts.time.textContent = this.data.axis.slots[this.slot];
    parts.status.textContent = this.status(name, sorted);
    showColourKey(parts.key, scale, sorted);
    parts.key.style.visibility = period ? "" : "hidden";
    parts.binding.replaceChildren(
      ...(period?.rows ?? []).map((row, k) => {
        const { name, where } = this.data.constraints[row];
        const mw = [period.flow_mw[k], period.limit_mw[k]].map((each) => number(each, 1));
        return tableRow([name, number(period.shadow_price[k], 2), ...mw, where], 1);
      }),
    );
    parts.binding.closest(".scroll").hidden = !period?.rows.length;
    return this.map.show(period, values, scale, name, this.bus);
  }

  status(name, sorted) {
    if (!this.period) {
      const cause = this.data.causes[this.slot];
      return cause ? `This interval has no answer: ${cause}` : "This interval was not replayed.";
    }
    const [low, high] = [sorted[0], sorted.at(-1)].map((value) => number(value, 2));
    const count = this.period.rows.length;
    const range = low === high ? `${low} $/MWh at every bus` : `${low} to ${high} $/MWh`;
    return `${name}: ${range}. ${count || "No"} constraint${count > 1 ? "s bind" : " binds"}.`;
  }

  async drawBus() {
    const { data, prices, period, market, bus, parts } = this;
    parts.bus.textContent = `Bus ${data.buses.names[bus]}, zone ${data.buses.zones[bus]}`;
    parts.when.textContent = `At ${data.axis.slots[this.slot]}`;
    parts.terms.replaceChildren(...busRows(data, prices, period, bus));
    parts.price.textContent = number(prices.at(period, bus)?.price, 2);
    if (this.plotted !== `${market} ${bus}`) {
      this.plotted = `${market} ${bus}`;
      await this.plot.show(busPanel(data, prices, market, bus));
    }
    await this.plot.point(this.slot + this.slotsPerPeriod / 2);
  }
}
