// The timeline's values at the pointer's time. Plotly's own hovering knows only a curve's corners.

const MOST_READ_DEVICES = 12;
const MOST_READ_EVENTS = 8;
const EVENT_REACH_PX = 6;
const POINTER_GAP_PX = 16;

class Readout {
  constructor(timeline) {
    this.timeline = timeline;
    this.element = element("div", { class: "readout", hidden: "" });
  }

  hide() {
    this.element.hidden = true;
  }

  /** One for each device of each result and for each sum, with its readings by unit. */
  rowsAt(time_s) {
    const [rows, hidden] = [new Map(), this.timeline.chart.hiddenGroups()];
    for (const { name, run, device, unit, line, readingAt } of this.timeline.drawn) {
      if (hidden.has(name) || run.frameAt(time_s) >= run.frames) continue;
      if (!rows.has(name)) rows.set(name, { name, run, device, colour: line.color, readings: {} });
      rows.get(name).readings[unit] = readingAt(time_s);
    }
    return [...rows.values()];
  }

  /** Of many devices it has those nearest to `height`, a value in the unit of the pointer's panel. */
  valuesAt(time_s, unit, height) {
    const all = this.rowsAt(time_s);
    const gap = ({ readings }) => (Number.isFinite(readings[unit]?.value) ? Math.abs(readings[unit].value - height) : Number.MAX_VALUE);
    const byGap = all.toSorted((one, other) => gap(one) - gap(other));
    const leftOut = new Set(byGap.filter(({ device }) => device !== undefined).slice(MOST_READ_DEVICES));
    const rows = all.filter((row) => !leftOut.has(row));
    const units = Object.keys(PANELS).filter((each) => rows.some(({ readings }) => each in readings));
    const text = (run, each, { value, remark }) => {
      const figure = PANELS[each].isLevel ? readable(value, "J", run.digitsOf(value)) : readable(value, each === "s" ? each : "1");
      return remark ? `${figure} ${remark}` : figure;
    };
    const cells = ({ name, run, colour, readings }) => [
      element("span", { class: "curve", style: `--colour: ${colour}` }, name),
      `${run.frameAt(time_s)}`,
      ...units.map((each) => (each in readings ? text(run, each, readings[each]) : "")),
    ];
    const titles = [`At ${this.timeline.view.times.text(time_s)}`, "Frame", ...units.map((each) => PANELS[each].column)];
    return [
      table({}, titles, rows.map(cells), (at) => rows[at] === byGap[0]),
      leftOut.size && faint(`${leftOut.size} more are further from the pointer.`),
    ];
  }

  eventsWithin(span_s) {
    const lines = this.timeline.view.runs.flatMap((run) =>
      run.eventsWithin(span_s).map((at) => {
        const { device, restart, time_s } = run.events;
        return `${this.timeline.nameOf(run, `device ${device[at]}`)} ${EVENT_KINDS[restart[at]].verb} at ${run.times.ofEvent(time_s[at])}`;
      }),
    );
    const more = lines.length - MOST_READ_EVENTS;
    return [...lines.slice(0, MOST_READ_EVENTS).map(warning), more > 0 && faint(`${more} more events are here.`)];
  }

  show(event) {
    const { timeline } = this;
    const isUnder = ([, { yaxis }]) => event.target.dataset.subplot === `x${yaxis}`;
    const [unit, panel] = (isOnPanel(event) && Object.entries(PANELS).find(isUnder)) || [];
    this.element.hidden = !panel;
    if (!panel) return;
    const box = event.target.getBoundingClientRect();
    const [low, high] = timeline.chart.plot.layout[layoutKeyOf(panel.yaxis)].range;
    const height = (high - ((event.clientY - box.top) / box.height) * (high - low)) * (timeline.sizes_j[unit] ?? 1);
    const near_s = [-EVENT_REACH_PX, EVENT_REACH_PX].map((by_px) => timeline.timeAt(event.clientX + by_px));
    const parts = [...this.valuesAt(timeline.timeAt(event.clientX), unit, height), ...this.eventsWithin(near_s)];
    this.element.replaceChildren(...parts.filter(Boolean));
    this.placeBeside(event);
  }

  placeBeside({ clientX, clientY }) {
    const chart = this.element.parentElement.getBoundingClientRect();
    const { offsetWidth: width, offsetHeight: height } = this.element;
    const beside = (pointer, size, start, end) => {
      const after = pointer + POINTER_GAP_PX;
      return after + size <= end ? after : Math.max(pointer - POINTER_GAP_PX - size, start);
    };
    const x = beside(clientX, width, chart.left, chart.right) - chart.left;
    const y = beside(clientY, height, 0, innerHeight) - chart.top;
    this.element.style.translate = `${x}px ${y}px`;
  }
}
