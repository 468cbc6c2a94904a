// A series is {x, y}, with ascending times in x.

const BINS = 500; // of the span in view

/** The first place whose value is not under `value`. */
function firstAtLeast(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Where both have an x, `first` comes first. */
function merged(first, second) {
  if (!second.x.length) return first;
  const count = first.x.length + second.x.length;
  const both = { x: new Float64Array(count), y: new Float64Array(count) };
  for (let at = 0, one = 0, other = 0; at < count; at++) {
    const isFirst = other === second.x.length || first.x[one] <= second.x[other];
    both.x[at] = isFirst ? first.x[one] : second.x[other];
    both.y[at] = isFirst ? first.y[one++] : second.y[other++];
  }
  return both;
}

/** What lies in the span, with a point to each side. */
function within(series, [from_s, to_s]) {
  const start = Math.max(firstAtLeast(series.x, from_s) - 1, 0);
  const stop = Math.min(firstAtLeast(series.x, to_s) + 2, series.x.length);
  return { x: series.x.subarray(start, stop), y: series.y.subarray(start, stop) };
}

/** The ends, and each bin's lowest and highest point, so that no dip is lost. */
function thinned({ x, y }, [from_s, to_s]) {
  if (x.length <= 4 * BINS) return { x: Array.from(x), y: Array.from(y) };
  const kept = [0];
  for (let bin = 1, at = 1; at < x.length - 1; bin++) {
    const stop_s = from_s + (bin * (to_s - from_s)) / BINS;
    let [start, low, high] = [at, at, at];
    for (; at < x.length - 1 && (x[at] < stop_s || bin >= BINS); at++) {
      if (!(y[at] >= y[low])) low = at;
      if (y[at] > y[high]) high = at;
    }
    if (at > start) kept.push(Math.min(low, high), Math.max(low, high));
  }
  kept.push(x.length - 1);
  return { x: kept.map((at) => x[at]), y: kept.map((at) => y[at]) };
}

/** The places of the points to each side of a time. */
function around({ x }, time_s) {
  const after = Math.min(Math.max(firstAtLeast(x, time_s), 1), x.length - 1);
  return [after - 1, after];
}

function nearestPlace(series, time_s) {
  const [before, after] = around(series, time_s);
  return time_s - series.x[before] < series.x[after] - time_s ? before : after;
}

/** On a straight line, or on the exponential of what settles at `decay_per_s`. */
function valueAt(series, time_s, decay_per_s = 0) {
  const [{ x, y }, [before, after]] = [series, around(series, time_s)];
  const progress = (until_s) => (decay_per_s ? Math.expm1(-decay_per_s * (until_s - x[before])) : until_s - x[before]);
  if (time_s >= x[after]) return y[after];
  return y[before] + ((y[after] - y[before]) * progress(time_s)) / progress(x[after]);
}
