// A sweep's curves with their intervals, for a chosen metric and axis.

const MOST_CURVES = 32;
const SWEEP_SHAPES = 5; // no factor in common with the number of colours, so that no pair comes twice
// An infinite mean has no place on the axis, so it is marked in a strip above the chart or below it.
const STRIPS = [
  { mean: Infinity, yaxis: "y2", domain: [0.9, 1] },
  { mean: -Infinity, yaxis: "y3", domain: [0, 0.1] },
];

function pointName({ key, labels }, label) {
  const isPlain = Number.isNaN(Number(label)) && !label.startsWith("[");
  return labels.length > 1 && (isPlain ? label : `${key} = ${label}`);
}

class SweepPanel {
  constructor(sweep, number) {
    this.sweep = sweep;
    this.metric = sweep.metrics.find((each) => each.name === sweep.default_metric) ?? sweep.metrics[0];
    this.along = sweep.default_axis;
    this.held = new Map(); // from an axis's key to the one label that is shown
    this.controls = controls();
    this.note = faint("");
    this.chart = new Chart(number ? `sweep-${number + 1}` : "sweep", () => this.rows(), () => this.draw());
    this.survival = new SurvivalChart(number ? `survival-${number + 1}` : "survival");
    const parts = this.metric ? [this.controls, this.chart.element, this.note, this.survival.element] : [];
    this.element = element("section", {}, element("h1", {}, sweep.label), faint(sweep.headline), sweep.warnings.map(warning), parts);
  }

  axes() {
    const axes = this.sweep.axes.filter(({ key }) => key !== "device" || this.metric.by_device);
    return axes.length ? axes : [{ key: "", title: "", labels: ["the scenario"] }];
  }

  xAxis = () => this.axes().find(({ key }) => key === this.along) ?? this.axes()[0];

  /** A lifetime's `mean` holds its median. */
  middle = () => (this.metric.survival ? "median" : "mean");

  hollow = () => this.metric.hollow ?? this.sweep.infeasible;

  /** Each has a name, and for each point its place in the metric's arrays. */
  curves() {
    const x = this.xAxis();
    let curves = [{ name: "", first: 0 }];
    let [stride, xStride] = [1, 1];
    for (const each of this.axes().toReversed()) {
      if (each === x) xStride = stride;
      else {
        const places = this.held.has(each.key) ? [this.held.get(each.key)] : range(each.labels.length);
        curves = places.flatMap((at) =>
          curves.map(({ name, first }) => ({ name: joined(pointName(each, each.labels[at]), name), first: first + at * stride })),
        );
      }
      stride *= each.labels.length;
    }
    const order = range(x.labels.length).sort((one, other) => (x.numbers ? x.numbers[one] - x.numbers[other] : 0));
    return curves.map(({ name, first }) => ({ name: name || this.middle(), keys: name, order, places: order.map((at) => first + at * xStride) }));
  }

  *rows() {
    const [x, ends] = [this.xAxis(), ["mean", "low", "high", "bound", "is_bound", "censored"].filter((end) => end in this.metric)];
    yield ["curve", x.title, "metric", ...ends.map((end) => (end === "mean" ? this.middle() : end))];
    for (const { name, order, places } of this.curves()) {
      for (const [point, at] of order.entries()) {
        yield [name, x.numbers ? asItIs(x.numbers[at]) : x.labels[at], this.metric.title, ...ends.map((end) => this.metric[end][places[point]])];
      }
    }
  }

  showControls() {
    const [{ metrics }, axes, x] = [this.sweep, this.axes(), this.xAxis()];
    const redrawn = (change) => (chosen) => {
      change(chosen);
      this.draw();
    };
    const holding = ({ key, labels }) => {
      const hold = (chosen) => (chosen ? this.held.set(key, chosen - 1) : this.held.delete(key));
      return choice(key, ["all", ...labels], (this.held.get(key) ?? -1) + 1, redrawn(hold));
    };
    const keys = axes.map((each) => each.key);
    showChoices(this.controls, [
      choice("Metric", metrics.map((each) => each.title), metrics.indexOf(this.metric), redrawn((at) => (this.metric = metrics[at]))),
      ...(x.key ? [choice("Axis", keys, keys.indexOf(x.key), redrawn((at) => (this.along = keys[at])))] : []),
      ...axes.filter(({ key, labels }) => key !== x.key && labels.length > 1).map(holding),
    ]);
  }

  tracesOf({ name, order, places }, number, count) {
    const [{ metric, sweep }, x] = [this, this.xAxis()];
    const [mean, low, high, bound] = ["mean", "low", "high", "bound"].map((end) => places.map((at) => metric[end]?.[at]));
    const devices = metric.by_device ? sweep.axes.at(-1).labels.length : 1;
    const symbol = SHAPES[number % SWEEP_SHAPES];
    const shared = {
      x: order.map((at) => x.numbers?.[at] ?? at + 0.5 * ((number + 0.5) / count - 0.5)),
      mode: x.numbers ? "lines+markers" : "markers",
      legendgroup: `${number}`,
      name: inertLabel(name),
    };
    const colour = colourOf(number);
    const upper = (at) => (Number.isNaN(high[at]) ? "beyond the runs" : readable(high[at]));
    const interval = (at) => (Number.isNaN(low[at]) ? "" : `, from ${readable(low[at])} to ${upper(at)}`);
    const isBound = places.map((at) => metric.is_bound?.[at]);
    const figure = (at) => `${metric.title}: ${isBound[at] ? "at least " : ""}${readable(mean[at])}${interval(at)}`;
    const censored = (at) => (metric.censored ? [`Runs that ended alive: ${metric.censored[places[at]]}`] : []);
    // An interval with no upper end is drawn as far as the runs were watched.
    const watched = (at) => metric.survival?.time[metric.survival.starts[places[at] + 1] - 1];
    const tops = high.map((end, at) => (Number.isNaN(end) && !Number.isNaN(low[at]) ? watched(at) : end));
    const shapeAt = (at, point) => `${isBound[point] ? "arrow-up" : symbol}${this.hollow()[Math.floor(at / devices)] ? "-open" : ""}`;
    const curve = {
      ...shared,
      meta: "mean",
      y: mean,
      line: { color: colour, dash: dashOf(Math.floor(number / colours.length)) },
      marker: { size: isBound.map((is) => (is ? 14 : 8)), color: colour, opacity: 1, symbol: places.map(shapeAt) },
      error_y: { array: tops.map((end, at) => end - mean[at] || 0), arrayminus: low.map((end, at) => mean[at] - end || 0), color: colour, thickness: 1, width: 3 },
      hovertext: order.map((at, point) => [name, `${x.key} = ${x.labels[at]}`, figure(point), ...censored(point)].map(inertLabel).join("<br>")),
      hoverinfo: "text",
    };
    const infinite = STRIPS.filter((strip) => mean.includes(strip.mean)).map((strip) => ({
      ...curve,
      meta: "infinite",
      mode: "markers",
      yaxis: strip.yaxis,
      y: mean.map((value) => (value === strip.mean ? (number + 0.5) / count : null)),
      error_y: { visible: false },
      cliponaxis: false,
      showlegend: false,
    }));
    if (!metric.bound) return [curve, ...infinite];
    const look = { line: { color: colour, dash: "dot", width: 1 }, marker: { symbol: "line-ew-open", color: colour } };
    return [curve, ...infinite, { ...shared, ...look, y: bound, showlegend: false, hovertemplate: "proven bound: %{y:.4~g}<extra></extra>" }];
  }

  yAxes(traces, strips) {
    const [above, below] = STRIPS.map((strip) => strips.includes(strip));
    const hasFinite = traces.some(({ yaxis, y }) => !yaxis && y.some(Number.isFinite));
    const domain = [below ? 0.14 : 0, above ? 0.86 : 1];
    const axes = { yaxis: axis(this.metric.title, { domain, showticklabels: hasFinite, showgrid: hasFinite }) };
    for (const { mean, yaxis, domain } of strips) {
      const ticks = { tickvals: [0.5], ticktext: [readable(mean)], tickfont: { size: 18 }, showgrid: false };
      axes[layoutKeyOf(yaxis)] = axis("", { domain, range: [1, 0], fixedrange: true, ...ticks });
    }
    return axes;
  }

  draw() {
    if (!this.metric) return undefined;
    const [x, curves] = [this.xAxis(), this.curves()];
    const shown = curves.slice(0, MOST_CURVES);
    const ticks = x.numbers ? {} : { tickvals: range(x.labels.length), ticktext: x.labels.map(inertLabel), range: [-0.5, x.labels.length - 0.5] };
    const traces = shown.flatMap((curve, number) => this.tracesOf(curve, number, shown.length));
    const strips = STRIPS.filter(({ yaxis }) => traces.some((trace) => trace.yaxis === yaxis));
    const notes = [
      `Bars are 95% intervals of the ${this.middle()}.`,
      this.metric.is_bound?.includes(1) && "An arrowhead is a lower bound: the median outlived the runs.",
      strips.length && "A mark in a grey strip is an infinite mean, which one infinite run is enough to give.",
      this.hollow().includes(1) && "A hollow mark had frames that were infeasible, or over a limit.",
      this.metric.bound && "A dotted line or a dash is the proven bound.",
      shown.length < curves.length && `The chart has ${shown.length} of ${curves.length} curves; hold an axis to choose others.`,
    ];
    this.note.textContent = notes.filter(Boolean).join(" ");
    this.showControls();
    const points = shown.flatMap(({ keys, order, places }) => places.map((place, at) => ({ place, name: joined(keys, pointName(x, x.labels[order[at]])) || "all runs" })));
    const survival = this.survival.draw(this.metric.survival, points.slice(0, MOST_CURVES), points.length);
    const grey = { type: "rect", xref: "paper", yref: "paper", x0: 0, x1: 1, layer: "below", fillcolor: "#f1f2f5", line: { width: 0 } };
    const means = this.chart.draw(traces, {
      height: 480,
      showlegend: true,
      xaxis: axis(x.title, { ...ticks, anchor: "free", position: 0 }),
      ...this.yAxes(traces, strips),
      shapes: strips.map(({ domain: [y0, y1] }) => ({ ...grey, y0, y1 })),
    });
    return Promise.all([means, survival]);
  }
}
