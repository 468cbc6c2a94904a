// The nodes in the open frame, with the recycled flows, over the power that a plan puts there.

const FIELD_RANGE_DB = 25;
const FIELD_TOP = 0.97; // a quantile, since the power next to an array would take all the colours

class SiteMap {
  constructor(view) {
    Object.assign(this, { view, figure: 0, source: "HAP", interval: -1 });
    this.controls = controls();
    this.notes = element("div");
    this.chart = new Chart("map", () => this.rows());
    this.element = element("section", {}, element("h2", {}, "Map"), this.controls, this.chart.element, this.notes);
  }

  /** On a circle, if a channel file leaves them unknown. */
  places() {
    const { run, row } = this.view;
    const stored = (device) => run.detail.position_m.subarray(2 * (row * run.devices + device)).slice(0, 2);
    const known = !Number.isNaN(run.detail.position_m[0]);
    const onCircle = (device) => [Math.cos, Math.sin].map((part) => part((2 * Math.PI * device) / run.devices));
    return { known, points: range(run.devices).map(known ? stored : onCircle) };
  }

  /** In dBm, shaped (y, x): of one interval, or the frame's mean. */
  field() {
    const { run, row, frame } = this.view;
    const stored = run.site.fields?.[frame]?.[this.source];
    if (!stored) return null;
    const [columns, lines] = [run.site.x_m.length, run.site.y_m.length];
    const dbm = (interval, at) => stored.peak_dbm - stored.step_db * stored.steps[interval * columns * lines + at];
    const mean = (at) => {
      const parts = range(run.intervals).map((each) => run.duration(row, each) * 10 ** (dbm(each, at) / 10));
      return 10 * Math.log10(sum(parts) / run.frame_s);
    };
    const valueAt = this.interval < 0 ? mean : (at) => dbm(this.interval, at);
    return range(lines).map((line) => range(columns).map((column) => valueAt(line * columns + column)));
  }

  *rows() {
    const { site } = this.view.run;
    const { known, points } = this.places();
    const place = (device) => (known ? points[device] : [NaN, NaN]);
    yield ["quantity", "device", "x_m", "y_m", "value", "unit"];
    for (const { title, unit, values } of site.figures) {
      for (const [device, value] of values.entries()) yield [title, device, ...place(device), value, unit];
    }
    for (const [at, to] of site.flows.to.entries()) {
      yield [`Recycled from device ${site.flows.source[at]}`, to, ...place(to), site.flows.j[at], "J"];
    }
    for (const [line, values] of (this.field() ?? []).entries()) {
      for (const [column, dbm] of values.entries()) {
        yield [`Power from the ${this.source}`, undefined, site.x_m[column], site.y_m[line], dbm, "dBm"];
      }
    }
  }

  showControls() {
    const { run } = this.view;
    const sources = [...Object.keys(run.site.fields?.[0] ?? {}), "nothing"];
    if (sources.length > 1 && !sources.includes(this.source)) this.source = "HAP";
    if (this.interval >= run.intervals) this.interval = -1;
    const setting = (name, valueOf) => (chosen) => {
      this[name] = valueOf(chosen);
      this.draw();
    };
    const choices = [choice("Colour by", run.site.figures.map((each) => each.title), this.figure, setting("figure", Number))];
    if (sources.length > 1) {
      const spans = ["the whole frame", ...range(run.intervals).map((each) => `interval ${each}`)];
      choices.push(
        choice("Power from", sources, sources.indexOf(this.source), setting("source", (chosen) => sources[chosen])),
        choice("During", spans, this.interval + 1, setting("interval", (chosen) => chosen - 1)),
      );
    }
    this.controls.replaceChildren(...choices);
  }

  draw() {
    const { site, devices } = this.view.run;
    const { known, points } = this.places();
    const { title, unit, values } = site.figures[this.figure];
    const [shownUnit, size] = unitFor(Math.max(...values), unit);
    const [field, traces] = [this.field(), []];
    const bar = (text, y) => ({ title: { text, side: "right" }, thickness: 10, len: field ? 0.5 : 1, y, outlinewidth: 0 });
    if (field) {
      const sorted = Float64Array.from(field.flat()).sort();
      const zmax = sorted[Math.floor(FIELD_TOP * sorted.length)];
      traces.push({
        type: "heatmap",
        x: Array.from(site.x_m),
        y: Array.from(site.y_m),
        z: field,
        zmax,
        zmin: zmax - FIELD_RANGE_DB,
        zsmooth: "best",
        colorscale: [[0, "#ffffff"], [0.5, "#fbd9a8"], [1, "#e0752d"]],
        colorbar: bar(`From the ${this.source} (dBm)`, 0.25),
        hovertemplate: "%{z:.1f} dBm at (%{x:.3~g}, %{y:.3~g}) m<extra></extra>",
      });
    }
    for (const [name, [x, y], symbol] of known ? [["HAP", site.hap_m, "triangle-up"], ["RIS", site.ris_m, "square"]] : []) {
      const look = { mode: "markers+text", textposition: "top center", marker: { symbol, size: 13, color: "#1c2330" } };
      if (!Number.isNaN(x)) traces.push({ x: [x], y: [y], text: [name], ...look, hovertemplate: `${name} at (%{x}, %{y}) m<extra></extra>` });
    }
    traces.push({
      meta: "devices",
      mode: "markers+text",
      x: points.map((point) => point[0]),
      y: points.map((point) => point[1]),
      text: range(devices).map(String),
      textposition: "top center",
      customdata: Array.from(values, (value) => readable(value, unit)),
      marker: {
        size: devices > 16 ? 9 : 14,
        color: Array.from(values, (value) => value / size),
        colorscale: "Viridis",
        line: { width: 1, color: "#1c2330" },
        colorbar: bar(shownUnit ? `${title} (${shownUnit})` : title, field ? 0.75 : 0.5),
      },
      hovertemplate: `device %{text}<br>${title}: %{customdata}<extra></extra>`,
    });
    const annotations = Array.from(site.flows.j, (flow_j, at) => {
      const [[ax, ay], [x, y]] = [site.flows.source[at], site.flows.to[at]].map((device) => points[device]);
      const arrow = { arrowhead: 2, arrowcolor: "#009E73", standoff: 7, startstandoff: 7, opacity: 0.75, text: "" };
      return { x, y, ax, ay, axref: "x", ayref: "y", arrowwidth: 0.6 + (2.4 * flow_j) / site.flows.j[0], ...arrow };
    });
    const notes = [
      !known && "The positions are unknown, so the devices stand on a circle.",
      `Colours are of ${site.span}, and positions of frame ${this.view.frame}.`,
      site.flows.j.length && `Arrows are the largest flows of recycled energy over the run; the widest is ${readable(site.flows.j[0], "J")}.`,
      site.field_note,
    ];
    this.showControls();
    this.notes.replaceChildren(faint(notes.filter(Boolean).join(" ")));
    return this.chart.draw(traces, {
      height: isNarrow() ? 360 : 500,
      showlegend: false,
      annotations,
      xaxis: axis("x (m)", { visible: known }),
      yaxis: axis("y (m)", { visible: known, scaleanchor: "x" }),
    });
  }
}
