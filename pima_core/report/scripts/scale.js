// Keeping a spike from flattening everything else, on a scale that stays linear.

const ORDINARY_DEVIATIONS = 15;

function sortedNumbers(values) {
  return Float64Array.from(values.filter(Number.isFinite)).sort();
}

function quantile(sorted, share) {
  return sorted[Math.round(share * (sorted.length - 1))];
}

/**
 * The least and the greatest value that lie near the median, or null if that leaves out too little
 * to matter. The median absolute deviation holds up until half of the values are spikes. Zeros are
 * left out of it, since a shadow price is zero for most of a day.
 */
function ordinaryRange(values) {
  const all = sortedNumbers(values);
  const typical = all.filter((value) => Math.abs(value) >= 0.005);
  if (!typical.length) return null;
  const median = quantile(typical, 0.5);
  const spread = quantile(typical.map((value) => Math.abs(value - median)).sort(), 0.5);
  const deviation = Math.max(spread, 0.15 * Math.abs(median), 2);
  const near = all.filter((value) => Math.abs(value - median) <= ORDINARY_DEVIATIONS * deviation);
  const low = near[0],
    high = near.at(-1);
  const width = Math.max(high - low, deviation);
  if (all.at(-1) - all[0] < 3 * width) return null;
  return [low - 0.08 * width, high + 0.08 * width];
}

/** The farthest value of each run of slots beyond an edge; `sign` is 1 above it and −1 below. */
function peaksBeyond(lists, edge, sign) {
  const peaks = [];
  let inRun = false;
  for (let slot = 0; slot < lists[0].length; slot++) {
    const farthest = Math.max(...lists.map((list) => sign * (list[slot] ?? -sign * Infinity)));
    const beyond = farthest > sign * edge;
    if (beyond && !inRun) peaks.push({ slot, value: sign * farthest });
    else if (beyond && farthest > sign * peaks.at(-1).value) {
      peaks[peaks.length - 1] = { slot, value: sign * farthest };
    }
    inRun = beyond;
  }
  return peaks.sort((a, b) => sign * (b.value - a.value));
}
