// The nodes in the open frame, with the recycled flows, over the power that a plan puts there.

const FIELD_RANGE_DB = 25;
const FIELD_TOP = 0.97; // a quantile, since the power next to an array would take all the colours

class SiteMap {
  constructor(view) {
    Object.assign(this, { view, figureTitle: "", source: "HAP", interval: -1 });
    this.controls = controls();
    this.notes = element("div");
    this.chart = new Chart("map", () => this.rows(), () => this.draw());
    this.element = element("section", {}, element("h2", {}, "Map"), this.controls, this.chart.element, this.notes);
  }

  /** On a circle, if a channel file leaves them unknown. */
  places() {
    const { run, row } = this.view;
    const axes = run.site.hap_m.length;
    const stored = (device) => run.detail.position_m.subarray(axes * (row * run.devices + device)).slice(0, axes);
    const known = !Number.isNaN(run.detail.position_m[0]);
    const onCircle = (device) => [Math.cos, Math.sin].map((part) => part((2 * Math.PI * device) / run.devices));
    return { known, hasHeights: known && axes > 2, points: range(run.devices).map(known ? stored : onCircle) };
  }

  /** What the devices can be coloured by. Results differ in these. */
  figures() {
    const { hasHeights, points } = this.places();
    const height = { title: "Height", unit: "m", values: points.map((point) => point[2]), isOfFrame: true };
    return [...this.view.run.site.figures, ...(hasHeights ? [height] : [])];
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
    const { known, hasHeights, points } = this.places();
    const columns = hasHeights ? ["x_m", "y_m", "z_m"] : ["x_m", "y_m"];
    const place = (device) => (known ? points[device] : [NaN, NaN]);
    yield ["quantity", "device", ...columns, "value", "unit"];
    for (const { title, unit, values } of site.figures) {
      const isCount = values.every(Number.isInteger);
      for (const [device, value] of values.entries()) yield [title, device, ...place(device), isCount ? asItIs(value) : value, unit];
    }
    for (const [at, to] of site.flows.to.entries()) {
      yield [`Recycled from device ${site.flows.source[at]}`, to, ...place(to), site.flows.j[at], "J"];
    }
    for (const [line, values] of (this.field() ?? []).entries()) {
      for (const [column, dbm] of values.entries()) {
        const point = [site.x_m[column], site.y_m[line], ...site.z_m];
        yield [`Power from the ${this.source}`, undefined, ...point, roundedTo(dbm, 0.1), "dBm"];
      }
    }
  }

  showControls(titles, figure) {
    const { run } = this.view;
    const sources = [...Object.keys(run.site.fields?.[0] ?? {}), "nothing"];
    if (sources.length > 1 && !sources.includes(this.source)) [this.source] = sources;
    if (this.interval >= run.intervals) this.interval = -1;
    const setting = (name, valueOf) => (chosen) => {
      this[name] = valueOf(chosen);
      this.draw();
    };
    const choices = [choice("Colour by", titles, figure, setting("figureTitle", (chosen) => titles[chosen]))];
    if (sources.length > 1) {
      const spans = ["the whole frame", ...range(run.intervals).map((each) => `interval ${each}`)];
      choices.push(
        choice("Power from", sources, sources.indexOf(this.source), setting("source", (chosen) => sources[chosen])),
        choice("During", spans, this.interval + 1, setting("interval", (chosen) => chosen - 1)),
      );
    }
    showChoices(this.controls, choices);
  }

  draw() {
    const { site, devices } = this.view.run;
    const { known, hasHeights, points } = this.places();
    const figures = this.figures();
    const titles = figures.map((each) => each.title);
    const figure = Math.max(titles.indexOf(this.figureTitle), 0);
    this.showControls(titles, figure); // first, since it drops the choices that this result lacks
    const { title, unit, values, isOfFrame } = figures[figure];
    const [shownUnit, size] = unitFor(Math.max(0, ...values.filter(Number.isFinite)), unit);
    const where = (point) => (known ? ` at (${Array.from(point, (each) => readable(each)).join(", ")}) m` : "");
    const withHeight = (name, point) => (hasHeights ? `${name} (z = ${readable(point[2], "m", 3)})` : name);
    const hasMany = devices > 16;
    const behind = range(devices).map((device) => this.view.run.figure("behind_ris", this.view.row, device));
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
    const nodes = [
      ["HAP", site.hap_m, "triangle-up"],
      ["RIS", site.ris_m, "square"],
      ...site.further_ris_m.map((point, surface) => [`RIS ${surface + 1}`, point, "square"]),
      ...site.beacons_m.map((point, beacon) => [`beacon ${beacon}`, point, "star"]),
      ["eavesdropper", site.eavesdropper_m ?? [NaN], "x"],
    ];
    for (const [name, point, symbol] of known ? nodes : []) {
      const look = { mode: "markers+text", textposition: "top center", cliponaxis: false, marker: { symbol, size: 13, color: "#1c2330" } };
      const labels = { text: [withHeight(name, point)], hovertemplate: `${name}${where(point)}<extra></extra>` };
      if (!Number.isNaN(point[0])) traces.push({ x: [point[0]], y: [point[1]], ...labels, ...look });
    }
    traces.push({
      meta: "devices",
      mode: "markers+text",
      x: points.map((point) => point[0]),
      y: points.map((point) => point[1]),
      text: points.map((point, device) => (hasMany ? `${device}` : withHeight(`${device}`, point))),
      cliponaxis: false,
      textposition: "top center",
      hovertext: points.map((point, device) => `device ${device}${where(point)}${behind[device] ? ", behind the RIS" : ""}<br>${title}: ${readable(values[device], unit)}`),
      marker: {
        size: hasMany ? 9 : 14,
        symbol: behind.map((isBehind) => (isBehind ? "diamond" : "circle")),
        color: Array.from(values, (value) => value / size),
        colorscale: "Viridis",
        line: { width: 1, color: "#1c2330" },
        colorbar: bar(shownUnit ? `${title} (${shownUnit})` : title, field ? 0.75 : 0.5),
      },
      hoverinfo: "text",
    });
    const annotations = Array.from(site.flows.j, (flow_j, at) => {
      const [[ax, ay], [x, y]] = [site.flows.source[at], site.flows.to[at]].map((device) => points[device]);
      const arrow = { arrowhead: 2, arrowcolor: "#009E73", standoff: 7, startstandoff: 7, opacity: 0.75, text: "" };
      return { x, y, ax, ay, axref: "x", ayref: "y", arrowwidth: 0.6 + (2.4 * flow_j) / site.flows.j[0], ...arrow };
    });
    const notes = [
      !known && "The positions are unknown, so the devices stand on a circle.",
      isOfFrame ? `Positions are of frame ${this.view.frame}.` : `Colours are of ${site.span}, and positions of frame ${this.view.frame}.`,
      behind.some(Boolean) && "Diamonds are the devices behind the RIS.",
      hasHeights && "The view is from above, and z is the height.",
      hasHeights && field && `The power is that at z = ${readable(site.z_m[0], "m", 3)}.`,
      site.flows.j.length && `Arrows are the largest flows of recycled energy over the run; the widest is ${readable(site.flows.j[0], "J")}.`,
      site.field_note,
    ];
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
