// The survival curves of a sweep's points, shown while the metric is a lifetime.

class SurvivalChart {
  constructor(name) {
    this.chart = new Chart(name, () => this.rows(), () => this.draw(this.steps, this.points, this.count));
    this.note = faint("");
    this.element = element("div", { hidden: "" }, this.chart.element, this.note);
  }

  /** The places of a point's steps in the joined arrays. */
  stepsAt(place) {
    const [start, stop] = [this.steps.starts[place], this.steps.starts[place + 1]];
    return range(stop - start).map((at) => start + at);
  }

  *rows() {
    const parts = ["surviving", "low", "high", "censored"];
    yield ["curve", this.steps.time_title, ...parts];
    for (const { name, place } of this.points) {
      for (const at of this.stepsAt(place)) yield [name, this.steps.time[at], ...parts.map((part) => this.steps[part][at])];
    }
  }

  traceOf({ name, place }, number) {
    const [{ time, surviving, low, high, censored, time_title }, places] = [this.steps, this.stepsAt(place)];
    const [color, dash] = [colourOf(number), dashOf(Math.floor(number / colours.length))];
    const share = (at) => `${readable(surviving[at])}, from ${readable(low[at])} to ${readable(high[at])}`;
    return {
      name: inertLabel(name),
      x: places.map((at) => time[at]),
      y: places.map((at) => surviving[at]),
      mode: "lines+markers",
      line: { shape: "hv", color, dash },
      marker: { symbol: "line-ns-open", color, opacity: 1, size: places.map((at) => (censored[at] ? 12 : 0)), line: { width: 2 } },
      hovertext: places.map((at) => [name, `${time_title}: ${readable(time[at])}`, share(at)].map(inertLabel).join("<br>")),
      hoverinfo: "text",
    };
  }

  /** `steps` is undefined for any other metric. `points` are some of `count`. */
  draw(steps, points, count) {
    Object.assign(this, { steps, points, count });
    this.element.hidden = !steps;
    if (!steps) return undefined;
    const cut = points.length < count ? ` The chart has ${points.length} of ${count} points; hold an axis to choose others.` : "";
    this.note.textContent = `Survival curves, by Kaplan and Meier. A tick is a run that ended alive.${cut}`;
    return this.chart.draw(points.map((point, number) => this.traceOf(point, number)), {
      height: 380,
      showlegend: true,
      xaxis: axis(steps.time_title, { rangemode: "tozero" }),
      yaxis: axis(steps.title, { range: [-0.02, 1.04] }),
    });
  }
}
