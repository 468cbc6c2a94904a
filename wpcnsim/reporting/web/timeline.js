// Levels, rates and the schedule on one time axis.

const BINS = 500;
const MOST_TURNS = 1500; // beyond so many, the schedule shows shares of time
const SHARE_BINS = 160;
const FIRST_DEVICES = 8;
const RUN_COLOURS = ["#66738c", "#882255", "#44aa99", "#332288"];
// By unit.
const PANELS = {
  J: { quantity: "battery level", meta: "level", yaxis: "y" },
  [RATE]: { quantity: "rate", meta: "rate", yaxis: "y2" },
  packets: { quantity: "mean queue", meta: "queue", yaxis: "y4" },
  s: { quantity: "mean age", meta: "age", yaxis: "y5" },
};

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

class Timeline {
  constructor(view) {
    this.view = view;
    const { runs } = view;
    this.whole_s = [0, Math.max(...runs.map((run) => run.end_s))];
    this.span_s = this.whole_s;
    const all = range(Math.max(...runs.map((run) => run.devices)));
    const withEvents = [...new Set(runs[0].events.device)];
    this.picked = new Set([...new Set([...withEvents, ...all])].slice(0, all.length > 12 ? FIRST_DEVICES : 12));
    this.chips = all.map((device) => {
      const onclick = () => this.pick(all.filter((each) => this.picked.has(each) !== (each === device)));
      const style = `--colour: ${colourOf(device)}`;
      return element("button", { class: "device", style, onclick, "aria-label": `device ${device}` }, `${device}`);
    });
    this.chart = new Chart("timeline", () => this.rows());
    this.chart.plot.addEventListener("click", (event) => this.clicked(event));
    this.element = element(
      "section",
      {},
      controls(
        button("Whole run", () => this.zoom(this.whole_s)),
        button("Zoom out", () => this.move(-1, 2)),
        button("Zoom in", () => this.move(1 / 3, 2 / 3)),
        button("Earlier", () => this.move(-0.5, 0.5)),
        button("Later", () => this.move(0.5, 1.5)),
        faint("Drag to zoom, and click to open a frame."),
      ),
      controls("Devices", this.chips, button("All", () => this.pick(all)), button("None", () => this.pick([]))),
      this.chart.element,
    );
  }

  async start() {
    await this.draw();
    this.chart.plot.on("plotly_relayout", (change) => {
      if (change["xaxis.autorange"]) this.zoom(this.whole_s);
      else if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
        this.zoom(this.span_s.map((old_s, end) => change[`xaxis.range[${end}]`] ?? old_s));
      }
    });
  }

  pick(devices) {
    this.picked = new Set(devices);
    this.draw();
  }

  zoom([from_s, to_s]) {
    const width_s = Math.min(Math.max(to_s - from_s, 1e-12 * this.whole_s[1]), this.whole_s[1]);
    const start_s = Math.min(Math.max(from_s, 0), this.whole_s[1] - width_s);
    this.span_s = [start_s, start_s + width_s];
    return this.draw();
  }

  move(...shares) {
    const [from_s, to_s] = this.span_s;
    this.zoom(shares.map((share) => from_s + share * (to_s - from_s)));
  }

  clicked({ target, clientX }) {
    if (!target.classList.contains("nsewdrag")) return;
    const { left, width } = target.getBoundingClientRect();
    const time_s = this.span_s[0] + ((clientX - left) / width) * (this.span_s[1] - this.span_s[0]);
    this.view.open(Math.floor(time_s / this.view.run.frame_s));
  }

  devicesOf = (run) => range(run.devices).filter((device) => this.picked.has(device));

  /** Each with all of its points in the span. */
  *curves() {
    const several = this.view.runs.length > 1;
    for (const [number, run] of this.view.runs.entries()) {
      const curve = (what, unit, series, line, more = {}) => ({
        name: joined(several && run.label, what),
        unit,
        series: within(series, this.span_s),
        line: { width: 1.2, dash: DASHES[number % DASHES.length], simplify: false, ...line },
        ...more,
      });
      const own = RUN_COLOURS[number % RUN_COLOURS.length];
      for (const device of this.devicesOf(run)) {
        const line = { color: several && this.picked.size === 1 ? own : colourOf(device) };
        yield curve(`device ${device}`, "J", run.levels(device), line);
        yield curve(`device ${device}`, RATE, run.byFrame("rate", device), line);
        if (!run.detail.age_s) continue;
        yield curve(`device ${device}`, "packets", run.byFrame("mean_queue_packets", device), line);
        yield curve(`device ${device}`, "s", run.byFrame("age_s", device), line);
      }
      yield curve("sum rate", RATE, run.sumRates(), { color: own, width: 2 }, { listed: true });
      if (run.detail.rate_bound) {
        yield curve("proven bound", RATE, run.bounds(), { color: own, dash: "dot" }, { listed: true });
      }
    }
  }

  *turns(run) {
    const [first, stop] = run.rowsWithin(this.span_s);
    for (const device of this.devicesOf(run)) {
      for (let row = first; row < stop; row++) {
        for (let interval = 0; interval < run.intervals; interval++) {
          const for_s = run.sending(row, interval, device);
          if (for_s) yield { device, start_s: run.edge(row, interval), for_s, power_w: run.power(row, interval, device) };
        }
      }
    }
  }

  *rows() {
    yield ["series", "quantity", "time_s", "value", "unit", "duration_s"];
    for (const { name, unit, series } of this.curves()) {
      for (const [at, time_s] of series.x.entries()) {
        yield [name, PANELS[unit].quantity, time_s, series.y[at], unit, undefined];
      }
    }
    const { run, runs } = this.view;
    for (const { device, start_s, power_w, for_s } of this.turns(run)) {
      yield [joined(runs.length > 1 && run.label, `device ${device}`), "uplink power", start_s, power_w, "W", for_s];
    }
  }

  schedule(run) {
    const devices = this.devicesOf(run);
    const [first, stop] = run.rowsWithin(this.span_s);
    const shared = { yaxis: "y3", showlegend: false, meta: "schedule" };
    if ((stop - first) * run.intervals * Math.max(devices.length / 4, 1) > MOST_TURNS) {
      return { ...shared, ...this.shares(run, devices, first, stop) };
    }
    const turns = [...this.turns(run)];
    return {
      ...shared,
      type: "bar",
      orientation: "h",
      width: 0.8,
      y: turns.map((turn) => devices.indexOf(turn.device)),
      base: turns.map((turn) => turn.start_s),
      x: turns.map((turn) => turn.for_s),
      marker: { color: turns.map((turn) => colourOf(turn.device)) },
      hovertext: turns.map((turn) => `device ${turn.device} sends ${readable(turn.power_w, "W")} for ${readable(turn.for_s, "s")}`),
      hoverinfo: "text",
    };
  }

  shares(run, devices, first, stop) {
    const width = Math.ceil((stop - first) / SHARE_BINS);
    const starts = range(Math.ceil((stop - first) / width)).map((bin) => first + bin * width);
    const percent = (device, start) => {
      const rows = Math.min(width, stop - start);
      let sent_s = 0;
      for (let row = start; row < start + rows; row++) {
        for (let interval = 0; interval < run.intervals; interval++) sent_s += run.sending(row, interval, device);
      }
      return (100 * sent_s) / (rows * run.frame_s);
    };
    return {
      type: "heatmap",
      x: [...starts.map((row) => run.edge(row, 0)), run.edge(stop - 1, run.intervals)],
      y: range(devices.length),
      z: devices.map((device) => starts.map((start) => percent(device, start))),
      customdata: devices.map((device) => starts.map(() => device)),
      zmin: 0,
      ygap: 1,
      colorscale: [[0, "#ffffff"], [1, "#33415c"]],
      showscale: false,
      hovertemplate: "device %{customdata} sends %{z:.3~g}% of the time<br>near %{x:.6~g} s<extra></extra>",
    };
  }

  /** Those of every device, picked or not, and at most one of a kind in each bin for each. */
  events(size_j) {
    const [from_s, to_s] = this.span_s;
    const marks = [["brown-out", "x", "off_j"], ["restart", "cross", "on_j"]];
    return marks.map(([name, symbol, threshold], restart) => {
      const points = new Map();
      for (const run of this.view.runs) {
        const { time_s, device } = run.events;
        for (let at = firstAtLeast(time_s, from_s); time_s[at] <= to_s; at++) {
          if (run.events.restart[at] !== restart) continue;
          const level_j = run[threshold][device[at]];
          const who = joined(this.view.runs.length > 1 && run.label, `device ${device[at]}`);
          const bin = Math.floor((BINS * (time_s[at] - from_s)) / (to_s - from_s));
          if (!points.has(`${bin} ${level_j}`)) points.set(`${bin} ${level_j}`, [time_s[at], level_j / size_j, inertLabel(who)]);
        }
      }
      const [x, y, text] = range(3).map((column) => Array.from(points.values(), (point) => point[column]));
      const marker = { symbol, size: 8, color: restart ? "#009e73" : "#c00000" };
      const hovertemplate = `${name} of %{text}<br>at %{x:.9~g} s<extra></extra>`;
      return { name, x, y, text, marker, hovertemplate, mode: "markers", cliponaxis: false, meta: "events" };
    });
  }

  draw() {
    const { run, frame } = this.view;
    this.chips.forEach((chip, device) => chip.setAttribute("aria-pressed", this.picked.has(device)));
    const curves = Array.from(this.curves(), (curve) => ({ ...curve, ...thinned(curve.series, this.span_s) }));
    const highest_j = Math.max(0, ...curves.filter(({ unit }) => unit === "J").map(({ y }) => Math.max(...y)));
    const [unit_j, size_j] = unitFor(highest_j, "J");
    const digits = Math.min(...this.view.runs.map((each) => each.digitsOf(highest_j)));
    const traces = curves.map(({ name, unit, x, y, line, listed }) => ({
      name: inertLabel(name),
      meta: PANELS[unit].meta,
      mode: "lines",
      x,
      y: unit === "J" ? y.map((level_j) => level_j / size_j) : y,
      yaxis: PANELS[unit].yaxis,
      line,
      showlegend: Boolean(listed),
      hovertemplate: `%{fullData.name}<br>${unit === "J" ? `%{y:.${digits}~g} ${unit_j}` : `%{y:.4~g} ${unit}`} at %{x:.9~g} s<extra></extra>`,
    }));
    const devices = this.devicesOf(run);
    const rows = { tickvals: range(devices.length).filter((at) => at % Math.ceil(devices.length / 10) === 0) };
    rows.ticktext = rows.tickvals.map((at) => `${devices[at]}`);
    const opened = { type: "rect", yref: "paper", y0: 0, y1: 1, x0: frame * run.frame_s, x1: (frame + 1) * run.frame_s };
    const panel = (domain) => ({ domain, fixedrange: true });
    const fromZero = (title, domain) => axis(title, { ...panel(domain), rangemode: "tozero" });
    const queued = this.view.runs.some((each) => each.detail.age_s);
    return this.chart.draw([...traces, ...this.events(size_j), this.schedule(run)], {
      height: queued ? 760 : 560,
      showlegend: true,
      barmode: "overlay",
      xaxis: axis("Time (s)", { range: [...this.span_s], anchor: "y3", exponentformat: "none" }),
      yaxis: axis(`Battery level (${unit_j})`, panel([queued ? 0.74 : 0.58, 1])),
      yaxis2: fromZero(`Rate (${RATE})`, queued ? [0.55, 0.71] : [0.27, 0.54]),
      ...(queued && { yaxis4: fromZero("Queue (packets)", [0.37, 0.52]), yaxis5: fromZero("Age (s)", [0.19, 0.34]) }),
      yaxis3: axis("Sender", { ...panel([0, queued ? 0.16 : 0.23]), ...rows, showgrid: false, range: [Math.max(devices.length, 1) - 0.5, -0.5] }),
      shapes: run.frames > 1 ? [{ ...opened, layer: "below", fillcolor: "#fff6d6", line: { width: 1, color: "#f0dc9a" } }] : [],
    });
  }
}
