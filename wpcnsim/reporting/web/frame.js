// One frame: who sent when, and where each device's energy came from and went.

// The name, the title, the side, and the colour. The store's two are worked out from its levels.
const FLOWS = [
  ["harvested_hap_j", "From the HAP", 1, "#0072B2"],
  ["from_beacons_j", "From the beacons", 1, "#332288"],
  ["harvested_recycled_j", "Recycled", 1, "#009E73"],
  ["ambient_j", "Ambient", 1, "#F0E442"],
  ["drawn_j", "From the store", 1, "#56B4E9"],
  ["radiated_j", "Radiated", -1, "#D55E00"],
  ["circuit_j", "Circuits", -1, "#E69F00"],
  ["listening_j", "Listening", -1, "#DDCC77"],
  ["load_j", "Load", -1, "#882255"],
  ["charging_loss_j", "Charging loss", -1, "#999933"],
  ["leaked_j", "Leaked", -1, "#CC79A7"],
  ["overflow_j", "Overflow", -1, "#000000"],
  ["saved_j", "Into the store", -1, "#BBBBBB"],
];
const PART_OF = { harvested_hap_j: "from_beacons_j", circuit_j: "listening_j" }; // shown apart
const OTHER_RATES = { relayed_rate: "Relayed part", backscatter_rate: "Reflected part", downlink_rate: "Downlink", eavesdropper_rate: "Eavesdropper" };
const MOST_LISTED_TIMES = 3;

class FramePanel {
  constructor(view) {
    this.view = view;
    this.number = element("input", { type: "number", min: 0, "aria-label": "Frame", onchange: () => view.open(Number(this.number.value)) });
    const step = (by) => view.open(view.run.detail.frame[Math.min(Math.max(view.row + by, 0), view.run.rows - 1)]);
    this.body = element("div");
    this.chart = new Chart("energy", () => this.rows());
    this.element = element(
      "section",
      { id: "frame" },
      controls(
        element("h2", {}, "Frame"),
        this.number,
        button("Previous", () => step(-1)),
        button("Next", () => step(1)),
        button("Zoom to it", () => view.jump(view.frame, { framesAround: 0 })),
      ),
      this.body,
      this.chart.element,
    );
  }

  /** Those that any device has, each with its energies by device. */
  flows() {
    const { run, row } = this.view;
    const gain_j = (device) => run.gain(row, device);
    const ofStore = { drawn_j: (device) => Math.max(-gain_j(device), 0), saved_j: (device) => Math.max(gain_j(device), 0) };
    const rest_j = (name, device) => Math.max((run.figure(name, row, device) ?? 0) - (run.figure(PART_OF[name], row, device) ?? 0), 0);
    const flows = FLOWS.map(([name, title, side, colour]) => {
      const values_j = range(run.devices).map(ofStore[name] ?? ((device) => rest_j(name, device)));
      return { name, title, side, colour, values_j, most_j: Math.max(...values_j) };
    });
    const rounding_j = 2e-4 * Math.max(...flows.map((flow) => flow.most_j));
    return flows.filter(({ name, most_j }) => most_j > (name in ofStore ? rounding_j : 0));
  }

  *rows() {
    const flows = this.flows();
    yield ["frame", "device", ...flows.map((flow) => flow.name)];
    for (const device of range(this.view.run.devices)) {
      yield [asItIs(this.view.frame), device, ...flows.map((flow) => flow.values_j[device])];
    }
  }

  summary() {
    const { run, row } = this.view;
    const { detail } = run;
    const [title, unit] = run.objective;
    const cards = [
      run.times.isLong && ["Starts at", run.timeText(run.edge(row, 0))],
      ["Status", STATUSES[detail.status[row]]],
      [run.rateName("Sum"), readable(run.sumRate(row), RATE)],
      run.has_downlink && [run.rateName("Downlink"), readable(run.sumRate(row, "downlink_rate"), RATE)],
      Math.abs(detail.objective[row] - run.sumRate(row)) > 1e-4 * run.sumRate(row) && [title, readable(detail.objective[row], unit)],
      detail.comparable_bound && ["Proven bound", readable(detail.comparable_bound[row], unit)],
      detail.optimality_gap && !Number.isNaN(detail.optimality_gap[row]) && ["Optimality gap", `${readable(100 * detail.optimality_gap[row], "1", 3)}%`],
      ["Radiated by the HAP", readable(detail.hap_radiated_j[row], "J")],
      detail.beacon_radiated_j && ["Radiated by the beacons", readable(detail.beacon_radiated_j[row], "J")],
      detail.ris_drawn_j[row] && ["Drawn by the RIS from the mains", readable(detail.ris_drawn_j[row], "J")],
    ];
    const substitute = this.whyAnotherFrame();
    return [substitute && warning(substitute), cardsOf(cards.filter(Boolean)), ...this.troubles().map(warning)];
  }

  whyAnotherFrame() {
    const { run, frame, asked, time_s } = this.view;
    if (asked >= run.frames) return `This result ends at ${run.timeText(run.end_s)}, so it has no frame at ${run.timeText(time_s)}. This is frame ${frame}.`;
    return asked !== frame && `Frame ${asked} is not in the page. This is frame ${frame}, the nearest that is.`;
  }

  troubles() {
    const { run, row, frame } = this.view;
    const having = (name) => range(run.devices).filter((device) => run.figure(name, row, device));
    const [missed, conflicting] = [having("outage"), having("conflicting")];
    const { events } = run;
    const own = run.eventsWithin([frame - 1, frame + 2].map((edge) => edge * run.frame_s)).filter((at) => events.frame[at] === frame);
    const eventsOf = ({ verb, counts }, kind) =>
      having(counts).map((device) => {
        const count = run.figure(counts, row, device);
        const times = own.filter((at) => events.device[at] === device && events.restart[at] === kind).map((at) => run.times.ofEvent(events.time_s[at]));
        const hasAll = times.length === count && count <= MOST_LISTED_TIMES; // a long run's list of events is cut
        return `Device ${device} ${verb} ${hasAll ? `at ${listed(times)}` : count > 1 ? `${count} times` : "once"}.`;
      });
    return [
      missed.length === 1 && `Device ${missed[0]} missed its minimum rate.`,
      missed.length > 1 && `Devices ${listed(missed)} missed their minimum rates.`,
      conflicting.length === 1 && `No plan meets the minimum rate of device ${conflicting[0]}.`,
      conflicting.length > 1 && `No plan meets the minimum rates of devices ${listed(conflicting)} together.`,
      run.detail.ris_browned_out_s?.[row] && `The RIS was due to reflect, but was browned out for ${readable(run.detail.ris_browned_out_s[row], "s")}.`,
      ...run.detail.limits.map(({ texts, place }) => texts[place[row]]),
      ...EVENT_KINDS.map((each, kind) => eventsOf(each, kind).join(" ")),
    ].filter(Boolean);
  }

  deviceTable(flows) {
    const { run, row } = this.view;
    const figure = (name) => (device) => run.figure(name, row, device);
    const level = (level_j) => readable(level_j, "J", run.digitsOf(level_j));
    const remark = (device) =>
      joined(
        figure("outage")(device) && (figure("planned_outage")(device) ? "given up" : "missed"),
        figure("asleep")(device) && "asleep",
        figure("behind_ris")(device) && "behind the RIS",
      );
    const columns = [
      ["Device", String],
      ["Remark", remark],
      [`${run.is_secret ? "Secrecy rate" : "Rate"} (${RATE})`, (device) => readable(figure("rate")(device))],
      ["Planned", (device) => readable(figure("planned_rate")(device))],
      ["Minimum", (device) => readable(run.min_rate[device])],
      ...Object.entries(OTHER_RATES)
        .filter(([name]) => range(run.devices).some(figure(name)))
        .map(([name, title]) => [title, (device) => readable(figure(name)(device))]),
      ["Level at start", (device) => level(run.level(row, 0, device))],
      ...flows.filter(({ name }) => name in run.detail).map(({ title, values_j }) => [title, (device) => readable(values_j[device], "J")]),
      ["Level at end", (device) => level(run.level(row, run.intervals, device))],
      [`Price (${run.price_unit})`, (device) => (figure("energy_price")(device) ? readable(figure("energy_price")(device)) : "none")],
    ];
    const rows = range(run.devices).map((device) => columns.map(([, cell]) => cell(device)));
    return table({ id: "devices" }, columns.map(([title]) => title), rows, figure("outage"));
  }

  surfaceTable() {
    const { run, row } = this.view;
    const { ris_level_j, ris_harvested_j, ris_circuit_j, ris_lost_j } = run.detail;
    if (!ris_level_j) return null;
    const [start, end] = [0, run.intervals].map((edge) => ris_level_j[row * (run.intervals + 1) + edge]).map((level_j) => readable(level_j, "J", run.digitsOf(level_j)));
    const flows = [ris_harvested_j, ris_circuit_j, ris_lost_j].map((flow_j) => readable(flow_j[row], "J"));
    return table({ id: "surface" }, ["Surface", "Level at start", "Harvested", "Elements", "Lost", "Level at end"], [["RIS", start, ...flows, end]]);
  }

  packetTable() {
    const { run, row } = this.view;
    if (!run.detail.age_s) return null;
    const counts = ["arrived", "delivered", "dropped", "queued"];
    const seconds = (time_s) => (Number.isNaN(time_s) ? "none" : readable(time_s, "s"));
    const rows = range(run.devices).map((device) => [
      `${device}`,
      ...counts.map((name) => `${run.figure(`${name}_packets`, row, device)}`),
      ...["delay_s", "age_s"].map((name) => seconds(run.figure(name, row, device))),
    ]);
    const titles = ["Device", "Packets arrived", "Delivered", "Dropped", "Queued at the end", "Mean delay", "Mean age"];
    return table({ id: "packets" }, titles, rows);
  }

  /** One for the terms' variables by device, and one for their others. */
  variableTables() {
    const { run, row } = this.view;
    const cell = (variable, entry) => readable(run.entry(variable, row, entry), variable.unit);
    const [byDevice, others] = [true, false].map((wanted) => run.detail.variables.filter(({ by_device }) => by_device === wanted));
    const deviceRows = range(run.devices).map((device) => [`${device}`, ...byDevice.map((variable) => cell(variable, device))]);
    const otherRows = others.map((variable) => [
      variable.name,
      joined(...range(variable.entries).map((entry) => cell(variable, entry)), variable.left_out && `and ${variable.left_out} more`),
    ]);
    return [
      byDevice.length && table({ id: "device-variables" }, ["Device", ...byDevice.map(({ name }) => name)], deviceRows),
      others.length && table({ id: "variables", class: "words" }, ["Variable", "Values"], otherRows),
    ];
  }

  intervalTable() {
    const { run, row } = this.view;
    const { hap_w, beacons_w, ris_shares } = run.detail;
    const sources = [["HAP", hap_w], ["Beacons", beacons_w]].filter(([, power_w]) => power_w);
    const forWhom = (owner) => (owner ? ` for ${owner}` : "");
    const listeners = (interval) =>
      range(run.devices).map((device) => run.listensTo(row, interval, device) && `device ${device} to ${run.listensTo(row, interval, device)}${run.splitText(row, interval, device)}`);
    const how = (...turn) => (run.backscatters(...turn) ? `by backscatter${run.splitText(...turn)}` : `at ${readable(run.power(...turn), "W")}`);
    const rows = range(run.intervals)
      .filter((interval) => run.duration(row, interval) > 0)
      .map((interval) => [
        `${interval}`,
        readable(run.edge(row, interval) - run.edge(row, 0), "s"),
        readable(run.duration(row, interval), "s"),
        ...sources.map(([, power_w]) => readable(power_w[row * run.intervals + interval], "W")),
        range(run.devices)
          .filter((device) => run.sending(row, interval, device))
          .map((device) => `device ${device}${forWhom(run.forwardsFor(row, interval, device))} ${how(row, interval, device)}`)
          .join(", ") || "none",
        ...(run.has_listeners ? [joined(...listeners(interval)) || "none"] : []),
        ...(ris_shares ? [run.surfaceText(row, interval)] : []),
      ]);
    const titles = ["Interval", "Starts after", "Lasts", ...sources.map(([title]) => title), "Senders", ...(run.has_listeners ? ["Listeners"] : []), ...(ris_shares ? ["RIS, as planned"] : [])];
    return [
      table({ id: "intervals", class: "words" }, titles, rows),
      !hap_w && faint("Each power is the device's mean over its turns. record.plans keeps those of each interval, and the HAP's."),
    ];
  }

  draw() {
    const { run, frame } = this.view;
    const flows = this.flows();
    this.number.value = frame;
    this.body.replaceChildren(...[...this.summary(), this.deviceTable(flows), this.surfaceTable(), this.packetTable(), ...this.variableTables(), ...this.intervalTable()].filter(Boolean));
    const [unit, size_j] = unitFor(Math.max(0, ...flows.map((flow) => flow.most_j)), "J");
    const traces = flows.map(({ title, side, colour, values_j }) => ({
      type: "bar",
      name: title,
      y: values_j.map((value_j) => (side * value_j) / size_j),
      customdata: values_j.map((value_j) => readable(value_j, "J")),
      marker: { color: colour },
      hovertemplate: `device %{x}<br>${title}: %{customdata}<extra></extra>`,
    }));
    return this.chart.draw(traces, {
      height: 300,
      barmode: "relative",
      xaxis: axis("Device", { dtick: Math.ceil(run.devices / 16), fixedrange: true }),
      yaxis: axis(`Out and in (${unit})`, { fixedrange: true, zeroline: true }),
    });
  }
}
