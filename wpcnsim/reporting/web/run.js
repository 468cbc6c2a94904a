// One result's data. A "row" is a frame's place among the frames that are in detail.

const STATUSES = ["ok", "relaxed", "fallback", "relaxed, proven infeasible", "ok, but over a limit"];
const [NOBODY, FROM_HAP] = [-1, -2]; // in place of a device's number
// By `events.restart`.
const EVENT_KINDS = [
  { noun: "brown-out", verb: "browns out", counts: "brownouts", threshold: "off_j", symbol: "x", colour: "#c00000" },
  { noun: "restart", verb: "restarts", counts: "restarts", threshold: "on_j", symbol: "cross", colour: "#009e73" },
];

const percentText = (share) => `${readable(roundedTo(100 * share, 0.01), "1", 4)}%`;

class Run {
  #series = new Map();

  constructor(data) {
    Object.assign(this, data);
    this.rows = this.detail.frame.length;
    this.has_listeners = Boolean(this.detail.listens_to?.some((heard) => heard !== NOBODY));
    this.end_s = this.frames * this.frame_s;
    this.swing_j = this.detail.above_lowest_j.reduce((most_j, above_j) => Math.max(most_j, above_j), 0);
    this.edges_s = new Float64Array(this.rows * (this.intervals + 1));
    for (let row = 0, at = 0; row < this.rows; row++) {
      const [start_s, stop_s] = [0, 1].map((past) => (this.detail.frame[row] + past) * this.frame_s);
      this.edges_s[at++] = start_s;
      for (let interval = 0; interval < this.intervals; interval++, at++) {
        this.edges_s[at] = Math.min(this.edges_s[at - 1] + this.duration(row, interval), stop_s);
      }
      this.edges_s[at - 1] = stop_s;
    }
  }

  /** A time that rounding has put just before a frame's start is in that frame. */
  frameAt = (time_s) => Math.floor(time_s / this.frame_s + 1e-7);

  nearestRow(frame) {
    const frames = this.detail.frame;
    const row = Math.min(firstAtLeast(frames, frame), this.rows - 1);
    return row && frame - frames[row - 1] < frames[row] - frame ? row - 1 : row;
  }

  rowsWithin([from_s, to_s]) {
    const ends = [Math.floor(from_s / this.frame_s), Math.ceil(to_s / this.frame_s)];
    return ends.map((frame) => firstAtLeast(this.detail.frame, frame));
  }

  figure = (name, row, device) => this.detail[name]?.[device * this.rows + row];
  entry = (variable, row, entry) => variable.values[entry * this.rows + row];
  duration = (row, interval) => this.detail.duration_s[row * this.intervals + interval];
  edge = (row, edge) => this.edges_s[row * (this.intervals + 1) + edge];
  #cell = (row, interval, device) => (device * this.rows + row) * this.intervals + interval;

  level(row, edge, device) {
    const at = device * this.rows + row;
    return this.detail.lowest_j[at] + this.detail.above_lowest_j[at * (this.intervals + 1) + edge];
  }

  /** Over a frame, without the digits that the packed levels lack. */
  gain(row, device) {
    const first = (device * this.rows + row) * (this.intervals + 1);
    const [start_j, end_j] = [first, first + this.intervals].map((at) => this.detail.above_lowest_j[at]);
    return roundedTo(end_j - start_j, 1e-3 * Math.max(start_j, end_j));
  }

  /** How many digits of such a level are right. A small swing on a full store has more. */
  digitsOf = (level_j) => 4 + Math.min(Math.max(Math.floor(Math.log10(level_j / this.swing_j)) || 0, 0), 5);

  /** Without the digits that the packed durations lack. */
  roundedTime = (time_s) => roundedTo(time_s, 1e-6 * this.frame_s);
  timeText = (time_s) => this.times.text(this.roundedTime(time_s));

  /** The places in `events` of those in a span. */
  eventsWithin([from_s, to_s]) {
    const places = [];
    for (let at = firstAtLeast(this.events.time_s, from_s); this.events.time_s[at] <= to_s; at++) places.push(at);
    return places;
  }

  levelAt = (device, time_s) => this.#readAt(this.levels(device), time_s, this.leak_per_s[device], (ends_j) => this.#doubtBetween(device, ends_j));

  /** Where the page lacks the frame, it is the nearest value that the page has, and `remark` says of when. */
  #readAt(series, time_s, leak_per_s, doubtBetween) {
    const frame = this.frameAt(time_s);
    if (this.detail.frame[this.nearestRow(frame)] === frame) {
      const ends_j = around(series, time_s).map((place) => series.y[place]);
      return { value: valueAt(series, time_s, leak_per_s), remark: doubtBetween(ends_j) };
    }
    const place = nearestPlace(series, time_s);
    return { value: series.y[place], remark: `at ${this.timeText(series.x[place])}` };
  }

  /** A result has no corner where a store fills, or where one that is off runs empty. */
  #doubtBetween(device, [before_j, after_j]) {
    if (Number.isNaN(this.leak_per_s[device])) return "or so";
    const isFull = (level_j) => level_j >= this.capacity_j[device] - level_j / 10 ** this.digitsOf(level_j);
    if (isFull(after_j) && !isFull(before_j)) return "or more";
    return this.off_j[device] > 0 && after_j < NO_ENERGY_J && before_j >= NO_ENERGY_J && "or less";
  }

  /** As `levelAt`, for a series with one value in each frame. */
  stepAt(series, time_s) {
    const asked = this.frameAt(time_s);
    const place = nearestPlace(series, (asked + 0.5) * this.frame_s);
    const frame = this.frameAt(series.x[place - (place % 2)]);
    return { value: series.y[place], remark: frame !== asked && `in frame ${frame}` };
  }

  /** For how long it sent. A brown-out or an empty queue ends a turn. */
  sending(row, interval, device) {
    if (this.detail.sending_s) return this.detail.sending_s[this.#cell(row, interval, device)];
    return this.detail.transmitting[this.#cell(row, interval, device)] ? this.#untilOff(row, interval, device) : 0;
  }

  listening = (row, interval, device) => (this.listensTo(row, interval, device) ? this.#untilOff(row, interval, device) : 0);

  #untilOff(row, interval, device) {
    const { time_s, restart, device: whose } = this.events;
    const [start_s, stop_s] = [this.edge(row, interval), this.edge(row, interval + 1)];
    const slack_s = 1e-6 * this.frame_s; // the edges are rounded
    for (let at = firstAtLeast(time_s, start_s + slack_s); time_s[at] < stop_s - slack_s; at++) {
      if (whose[at] === device && !restart[at]) return time_s[at] - start_s;
    }
    return this.duration(row, interval);
  }

  /** In words: whose data it forwards, and whom it listens to. Each is undefined if there is none. */
  forwardsFor = (row, interval, device) => this.#node(this.detail.forwards_for?.[this.#cell(row, interval, device)]);
  listensTo = (row, interval, device) => this.#node(this.detail.listens_to?.[this.#cell(row, interval, device)]);
  #node = (number = NOBODY) => (number === NOBODY ? undefined : number === FROM_HAP ? "the HAP" : `device ${number}`);

  backscatters = (row, interval, device) => Boolean(this.detail.backscattering?.[this.#cell(row, interval, device)]);

  /** What it harvests while it listens or backscatters. */
  harvestShare = (row, interval, device) => this.detail.harvest_share?.[this.#cell(row, interval, device)] ?? 0;

  /** In words, after what it does meanwhile. Empty if it harvests nothing. */
  splitText(row, interval, device) {
    const share = this.harvestShare(row, interval, device);
    return share ? ` (harvests ${percentText(share)})` : "";
  }

  /** In words: what the surface is set to do with what arrives. */
  surfaceText(row, interval) {
    const { off, ...ways } = Object.fromEntries(Object.entries(this.detail.ris_shares).map(([way, shares]) => [way, shares[row * this.intervals + interval]]));
    if (off) return this.detail.ris_level_j ? "off, and absorbs all" : "off";
    return joined(...Object.entries(ways).map(([way, share]) => share >= 5e-5 && `${way} ${percentText(share)}`));
  }

  surfaceLevels() {
    return this.#remembered("level of the RIS", () => {
      const [series, outline] = [{ x: this.edges_s, y: this.detail.ris_level_j }, this.outline?.ris_levels];
      return outline ? merged(series, { x: outline.time_s, y: outline.level_j }) : series;
    });
  }

  /** No corners of it are kept, so it is exact only at the intervals' ends. */
  surfaceLevelAt = (time_s) => this.#readAt(this.surfaceLevels(), time_s, 0, () => "or so");

  /** The middles of the frames in which it was browned out. */
  surfaceBrownouts_s() {
    const frames = this.detail.frame.filter((_, row) => this.detail.ris_browned_out_s[row] > 0);
    return this.outline?.ris_browned_out_at_s ?? Float64Array.from(frames, (frame) => (frame + 0.5) * this.frame_s);
  }

  /** "rate", or "secrecy rate", after any words. */
  rateName = (...words) => [...words, ...(this.is_secret ? ["secrecy"] : []), "rate"].join(" ");

  /** From its store, while it sends. Without recorded plans it is the mean over such turns in the frame. */
  power(row, interval, device) {
    if (this.backscatters(row, interval, device)) return undefined;
    const mean_w = this.detail.uplink_power_w?.[this.#cell(row, interval, device)];
    if (mean_w !== undefined) return (mean_w * this.duration(row, interval)) / this.sending(row, interval, device);
    const turns_s = sum(range(this.intervals).map((each) => (this.backscatters(row, each, device) ? 0 : this.sending(row, each, device))));
    return this.figure("radiated_j", row, device) / turns_s;
  }

  levels(device) {
    return this.#remembered(`level ${device}`, () => {
      const y = new Float64Array(this.edges_s.length);
      for (let row = 0, at = 0; row < this.rows; row++) {
        for (let edge = 0; edge <= this.intervals; edge++) y[at++] = this.level(row, edge, device);
      }
      const isOwn = (_, at) => this.detail.corner_device[at] === device;
      const corners = { x: this.detail.corner_time_s.filter(isOwn), y: this.detail.corner_level_j.filter(isOwn) };
      const outline = this.outline?.levels[device];
      const series = merged({ x: this.edges_s, y }, corners);
      return outline ? merged(series, { x: outline.time_s, y: outline.level_j }) : series;
    });
  }

  byFrame(name, device) {
    return this.#steps(`${name} ${device}`, (row) => this.figure(name, row, device), this.outline?.[name][device]);
  }

  sumRate(row, name = "rate") {
    let total = 0;
    for (let device = 0; device < this.devices; device++) total += this.figure(name, row, device);
    return total;
  }

  sumRates = (name = "rate") => this.#steps(`sum ${name}`, (row) => this.sumRate(row, name), this.outline?.[`sum_${name}`]);
  bounds = () => this.#steps("bound", (row) => this.detail.rate_bound[row]);

  /** Two points for each frame. */
  #steps(name, valueOf, outline) {
    return this.#remembered(name, () => {
      const frames = this.detail.frame;
      let byFrame = { x: frames, y: Float64Array.from(frames, (_, row) => valueOf(row)) };
      if (outline) {
        const isNew = (_, at) => frames[firstAtLeast(frames, outline.frame[at])] !== outline.frame[at];
        byFrame = merged(byFrame, { x: outline.frame.filter(isNew), y: outline.value.filter(isNew) });
      }
      const x = new Float64Array(2 * byFrame.x.length).map((_, at) => (byFrame.x[at >> 1] + (at & 1)) * this.frame_s);
      return { x, y: x.map((_, at) => byFrame.y[at >> 1]) };
    });
  }

  #remembered(name, make) {
    if (!this.#series.has(name)) this.#series.set(name, make());
    return this.#series.get(name);
  }
}
