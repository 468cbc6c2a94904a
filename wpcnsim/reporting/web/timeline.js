// Levels, rates and the schedule on one time axis.

const FIRST_DEVICES = 8;
const MARKS_ON_A_CURVE = 7;
const EVENT_MARK_PX = 8;
const LEAST_SWIPE_PX = 24;
const SURFACE_SHARE = 0.2; // of the height
// By unit. A surface's store has a panel of its own, since it may be of any other size.
const PANELS = {
  J: { quantity: "battery level", column: "Level", meta: "level", yaxis: "y", isLevel: true },
  RIS: { quantity: "battery level", column: "Level of the RIS", meta: "surface-level", yaxis: "y6", isLevel: true },
  [RATE]: { quantity: "rate", column: `Rate (${RATE})`, meta: "rate", yaxis: "y2" },
  packets: { quantity: "mean queue", column: "Mean queue", meta: "queue", yaxis: "y4" },
  s: { quantity: "mean age", column: "Mean age", meta: "age", yaxis: "y5" },
};

class Timeline {
  constructor(view) {
    this.view = view;
    const { runs } = view;
    this.whole_s = [0, Math.max(...runs.map((run) => run.end_s))];
    this.span_s = this.whole_s;
    const all = range(Math.max(...runs.map((run) => run.devices)));
    const withEvents = runs.flatMap((run) => [...new Set(run.events.device)]);
    this.picked = new Set([...new Set([...withEvents, ...all])].slice(0, all.length > 12 ? FIRST_DEVICES : 12));
    this.chips = all.map((device) => {
      const onclick = () => this.pick(all.filter((each) => this.picked.has(each) !== (each === device)));
      const style = `--colour: ${colourOf(device)}`;
      return element("button", { class: "device", style, onclick, "aria-label": `device ${device}` }, `${device}`);
    });
    this.chart = new Chart("timeline", () => this.rows(), () => this.zoom(this.whole_s));
    this.readout = new Readout(this);
    this.chart.element.append(this.readout.element);
    this.element = element(
      "section",
      {},
      controls(
        button("Whole run", () => this.zoom(this.whole_s)),
        button("Zoom out", () => this.move(-1, 2)),
        button("Zoom in", () => this.move(1 / 3, 2 / 3)),
        button("Earlier", () => this.move(-0.5, 0.5)),
        button("Later", () => this.move(0.5, 1.5)),
        faint("Drag to zoom, double-click to undo it, and click to open a frame."),
      ),
      controls("Devices", this.chips, button("All", () => this.pick(all)), button("None", () => this.pick([]))),
      this.chart.element,
    );
  }

  async start() {
    await this.draw();
    const { plot } = this.chart;
    plot.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
      this.zoom(this.span_s.map((old_s, end) => change[`xaxis.range[${end}]`] ?? old_s));
    });
    plot.addEventListener("mousemove", (event) => this.readout.show(event));
    plot.addEventListener("mouseleave", () => this.readout.hide());
    plot.addEventListener("click", (event) => {
      if (!isOnPanel(event) || event.detail > 1) return;
      this.view.openAt(this.timeAt(event.clientX));
      this.readout.show(event);
    });
    // A finger drags sideways to zoom. If it scrolls instead, the browser sends no pointerup.
    let touched;
    plot.addEventListener("pointerdown", (event) => (touched = event.pointerType === "touch" && event.isPrimary && isOnPanel(event) && event));
    plot.addEventListener("pointerup", ({ clientX }) => {
      if (!touched || Math.abs(clientX - touched.clientX) < LEAST_SWIPE_PX) return;
      this.zoom([Math.min, Math.max].map((end) => this.timeAt(end(clientX, touched.clientX))));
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

  /** With no more digits than a pixel tells apart. */
  timeAt(clientX) {
    const { left, width } = this.chart.plot.querySelector(".nsewdrag").getBoundingClientRect();
    const [from_s, to_s] = this.span_s;
    const pixel_s = (to_s - from_s) / width;
    return roundedTo(clamped(from_s + (clientX - left) * pixel_s, from_s, to_s), pixel_s);
  }

  devicesOf = (run) => range(run.devices).filter((device) => this.picked.has(device));
  nameOf = (run, what) => joined(this.view.runs.length > 1 && run.label, what);

  /** Each with all of its points in the span. */
  *curves() {
    const { runs } = this.view;
    const byResult = runs.length > 1 && this.picked.size === 1; // the colours are free for them
    for (const [number, run] of runs.entries()) {
      const curve = (what, unit, series, line, more = {}) => ({
        name: this.nameOf(run, what),
        run,
        unit,
        series: within(series, this.span_s),
        readingAt: (time_s) => run.stepAt(series, time_s),
        line: { width: 1.2, dash: dashOf(number), simplify: false, ...line },
        ...more,
      });
      for (const device of this.devicesOf(run)) {
        const [what, line] = [`device ${device}`, { color: colourOf(byResult ? number : device) }];
        const own = { device, mark: !byResult && markOf(device) };
        yield curve(what, "J", run.levels(device), line, { ...own, inLegend: true, readingAt: (time_s) => run.levelAt(device, time_s) });
        yield curve(what, RATE, run.byFrame("rate", device), line, own);
        if (run.has_downlink) yield curve(`${what}, downlink`, RATE, run.byFrame("downlink_rate", device), { ...line, width: 2.4 }, { ...own, inLegend: true });
        if (!run.detail.age_s) continue;
        yield curve(what, "packets", run.byFrame("mean_queue_packets", device), line, own);
        yield curve(what, "s", run.byFrame("age_s", device), line, own);
      }
      if (run.detail.ris_level_j) {
        const reading = { inLegend: true, readingAt: run.surfaceLevelAt };
        yield curve("RIS", "RIS", run.surfaceLevels(), { color: SURFACE_COLOUR }, reading);
      }
      const color = runColourOf(number);
      yield curve(run.rateName("sum"), RATE, run.sumRates(), { color, width: 2 }, { inLegend: true });
      if (run.has_downlink) yield curve(run.rateName("downlink"), RATE, run.sumRates("downlink_rate"), { color, width: 4 }, { inLegend: true });
      if (run.detail.rate_bound) yield curve("proven bound", RATE, run.bounds(), { color, dash: "dot" }, { inLegend: true });
    }
  }

  *rows() {
    yield ["series", "quantity", "time_s", "value", "unit", "duration_s"];
    for (const { name, run, unit, series } of this.curves()) {
      const { quantity, isLevel } = PANELS[unit];
      const cell = (value) => (isLevel ? asItIs(significant(value, run.digitsOf(value))) : value);
      for (const [at, time_s] of series.x.entries()) {
        yield [name, quantity, asItIs(run.roundedTime(time_s)), cell(series.y[at]), isLevel ? "J" : unit, undefined];
      }
    }
    const { run } = this.view;
    for (const { device, start_s, power_w, for_s, heard, owner, reflects } of turnsOf(run, this.devicesOf(run), this.span_s)) {
      const quantity = heard ? `listening to ${heard}` : reflects ? "backscattering" : owner ? `forwarding power for ${owner}` : "uplink power";
      yield [this.nameOf(run, `device ${device}`), quantity, asItIs(run.roundedTime(start_s)), power_w, heard || reflects ? undefined : "W", for_s];
    }
  }

  /** Its line, and any marks on it. */
  tracesOf({ name, run, device, unit, x, y, line, mark, inLegend }) {
    const heights = PANELS[unit].isLevel ? y.map((level_j) => level_j / this.sizes_j[unit]) : y;
    const shared = { name: inertLabel(name), legendgroup: name, yaxis: PANELS[unit].yaxis, line, hoverinfo: "skip" };
    const trace = { ...shared, meta: PANELS[unit].meta, mode: "lines", x, y: heights, showlegend: Boolean(inLegend && !mark) };
    if (!mark) return [trace];
    const [from_s, to_s] = [this.span_s[0], Math.min(this.span_s[1], run.end_s)];
    const stagger = (((device + 0.5) * GOLDEN_ANGLE_DEG) / 360) % 1;
    const times_s = range(MARKS_ON_A_CURVE).map((at) => from_s + ((at + stagger) / MARKS_ON_A_CURVE) * (to_s - from_s));
    // The gaps leave its line undrawn, except in the legend.
    const apart = (values) => values.flatMap((value) => [from_s < to_s ? value : null, null]);
    const places = { x: apart(times_s), y: apart(times_s.map((time_s) => valueAt({ x, y: heights }, time_s))) };
    return [trace, { ...shared, ...places, meta: "marks", mode: "lines+markers", marker: mark, showlegend: Boolean(inLegend) }];
  }

  /** Of every device, picked or not. A later result's marks are hollow and larger, so they hide none. */
  eventTraces(run, number) {
    const [from_s, to_s] = this.span_s;
    const { time_s, device, restart } = run.events;
    const places = run.eventsWithin(this.span_s);
    return EVENT_KINDS.map(({ noun, symbol, colour, threshold }, kind) => {
      const points = new Map(); // one for all that would be drawn at the same place
      for (const at of places.filter((each) => restart[each] === kind)) {
        const level_j = run[threshold][device[at]];
        const place = `${Math.floor((BINS * (time_s[at] - from_s)) / (to_s - from_s))} ${level_j}`;
        if (!points.has(place)) points.set(place, [time_s[at], level_j / this.sizes_j.J]);
      }
      const [x, y] = range(2).map((column) => Array.from(points.values(), (point) => point[column]));
      const color = this.view.runs.length > 1 ? runColourOf(number) : colour;
      const marker = { symbol: number ? `${symbol}-open` : symbol, color, size: EVENT_MARK_PX * (1 + number) };
      const name = this.nameOf(run, noun);
      return { name: inertLabel(name), legendgroup: name, x, y, marker, mode: "markers", hoverinfo: "skip", cliponaxis: false, meta: "events" };
    });
  }

  /** One for each frame in which the surface was browned out, as far as they can be told apart. */
  surfaceMarks(run) {
    if (!run.detail.ris_level_j) return [];
    const times_s = run.surfaceBrownouts_s();
    const { x, y } = thinned(within({ x: times_s, y: times_s.map(() => run.ris_off_j[0] / this.sizes_j.RIS) }, this.span_s), this.span_s);
    const [name, marker] = [this.nameOf(run, "RIS browned out in the frame"), { symbol: "triangle-down", color: EVENT_KINDS[0].colour, size: EVENT_MARK_PX }];
    return [{ name: inertLabel(name), legendgroup: name, x, y, marker, mode: "markers", hoverinfo: "skip", yaxis: "y6", meta: "surface-events" }];
  }

  draw() {
    const { runs, run, frame } = this.view;
    this.readout.hide();
    this.chips.forEach((chip, device) => chip.setAttribute("aria-pressed", this.picked.has(device)));
    this.drawn = Array.from(this.curves(), (curve) => ({ ...curve, ...thinned(curve.series, this.span_s) }));
    const highest_j = (own) => Math.max(0, ...this.drawn.filter(({ unit }) => unit === own).map(({ y }) => Math.max(...y)));
    const [[unit_j, size_j], [surfaceUnit_j, surfaceSize_j]] = ["J", "RIS"].map((own) => unitFor(highest_j(own), "J"));
    this.sizes_j = { J: size_j, RIS: surfaceSize_j };
    const hasStore = runs.some((each) => each.detail.ris_level_j);
    const below = (domain) => domain.map((share) => share * (hasStore ? 1 - SURFACE_SHARE : 1));
    const devices = this.devicesOf(run);
    const queued = runs.some((each) => each.detail.age_s);
    const senders = below([0, queued ? 0.16 : 0.23]);
    const hidden = this.chart.hiddenGroups();
    const traces = [
      ...this.drawn.flatMap((curve) => this.tracesOf(curve)),
      ...runs.flatMap((each, number) => [...this.eventTraces(each, number), ...this.surfaceMarks(each)]),
    ].map((trace) => ({ ...trace, visible: hidden.has(trace.legendgroup) ? "legendonly" : true }));
    const rows = { tickvals: range(devices.length).filter((at) => at % Math.ceil(devices.length / 10) === 0) };
    rows.ticktext = rows.tickvals.map((at) => `${devices[at]}`);
    const surface = surfaceBars(run, devices, this.span_s);
    if (surface.length) [rows.tickvals, rows.ticktext] = [[...rows.tickvals, devices.length], [...rows.ticktext, "RIS"]];
    const opened = { type: "rect", yref: "paper", y0: 0, y1: 1, x0: frame * run.frame_s, x1: (frame + 1) * run.frame_s };
    const panel = (domain) => ({ domain, fixedrange: true });
    const fromZero = (title, domain) => axis(title, { ...panel(below(domain)), rangemode: "tozero" });
    return this.chart.draw([...traces, scheduleTrace(run, devices, this.span_s, senders), ...surface], {
      height: (queued ? 760 : 560) / below([1])[0],
      showlegend: true,
      barmode: "overlay",
      xaxis: { ...this.view.times.axis(this.span_s, this.chart.plot.offsetWidth), range: [...this.span_s], anchor: "y3" },
      yaxis: axis(`Battery level (${unit_j})`, panel(below([queued ? 0.74 : 0.58, 1]))),
      ...(hasStore && { yaxis6: axis(`RIS level (${surfaceUnit_j})`, panel([1.03 - SURFACE_SHARE, 1])) }),
      yaxis2: fromZero(`Rate (${RATE})`, queued ? [0.55, 0.71] : [0.27, 0.54]),
      ...(queued && { yaxis4: fromZero("Queue (packets)", [0.37, 0.52]), yaxis5: fromZero("Age (s)", [0.19, 0.34]) }),
      yaxis3: axis(run.has_listeners ? "Sends (thin: listens)" : "Sender", { ...panel(senders), ...rows, showgrid: false, range: [Math.max(devices.length + surface.length, 1) - 0.5, -0.5] }),
      shapes: run.frames > 1 ? [{ ...opened, layer: "below", fillcolor: "#fff6d6", line: { width: 1, color: "#f0dc9a" } }] : [],
    });
  }
}
