// Adds up the terms of price_terms.py:
//
//     price = energy · (1 + loss factor) − Σ shadow price · shift factor.

class Prices {
  static async of(data) {
    const bytes = new Uint8Array(await (await inflate(data.vectors)).arrayBuffer());
    return new Prices(bytes, data.steps, data.buses.names.length);
  }

  constructor(bytes, steps, busCount) {
    const size = bytes.length / 4;
    this.whole = new Int32Array(size);
    for (let k = 0; k < size; k++) {
      const zigzag =
        bytes[k] |
        (bytes[size + k] << 8) |
        (bytes[2 * size + k] << 16) |
        (bytes[3 * size + k] << 24);
      this.whole[k] = (zigzag >>> 1) ^ -(zigzag & 1);
    }
    this.steps = steps;
    this.busCount = busCount;
  }

  entry(vector, bus) {
    return vector === null ? 0 : this.whole[vector * this.busCount + bus] * this.steps[vector];
  }

  /** What the period's k-th binding constraint adds to a bus's price. */
  term(period, k, bus) {
    return -period.shadow_price[k] * this.entry(period.factors[k], bus);
  }

  /** A bus's price and its parts in $/MWh; null where the period or the bus has none. */
  at(period, bus) {
    const energy = period?.energy[this.entry(period.islands, bus)];
    if (energy === undefined) return null;
    const losses = energy * this.entry(period.losses, bus),
      rest = this.entry(period.rest, bus);
    let congestion = rest;
    for (let k = 0; k < period.rows.length; k++) congestion += this.term(period, k, bus);
    return { energy, losses, congestion, rest, price: energy + losses + congestion };
  }

  /** One part, or the price, at every `stride`-th bus; NaN where there is none. */
  atBuses(period, part, stride = 1) {
    const length = Math.ceil(this.busCount / stride);
    return Array.from({ length }, (_, place) => this.at(period, place * stride)?.[part] ?? NaN);
  }
}
