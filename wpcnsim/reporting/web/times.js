// Times as ticks and as words, by the rules of results/plots/times.py. The data stay in seconds.

const DAY_S = 86400;
const TIME_UNITS_S = [["d", DAY_S], ["h", 3600], ["min", 60], ["s", 1]];
const LONG_S = 600; // a shorter run reads in seconds
const STEPS_S = [...[1, 60].flatMap((size) => [1, 2, 5, 10, 15, 30].map((count) => size * count)), ...[1, 2, 3, 6, 12].map((count) => 3600 * count)];
const MOST_IN_ONE_UNIT = 180;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const TICK_ROOM_PX = 110;

const toMicroseconds = (time_s) => Number(time_s.toFixed(6));

/** Such as ["2 d", "5 min", "3.5 s"]. */
function partsOfTime(time_s) {
  let left_s = toMicroseconds(time_s);
  const parts = TIME_UNITS_S.map(([unit, size_s]) => {
    const amount = size_s > 1 ? Math.floor(left_s / size_s) : toMicroseconds(left_s);
    left_s -= amount * size_s;
    return amount && `${amount} ${unit}`;
  }).filter(Boolean);
  return parts.length ? parts : ["0 s"];
}

function roundStep(least_s) {
  if (least_s >= 1 && least_s <= STEPS_S.at(-1)) return STEPS_S.find((step_s) => step_s >= least_s);
  const size_s = least_s < 1 ? 1 : DAY_S;
  const decade_s = size_s * 10 ** Math.floor(Math.log10(least_s / size_s));
  return decade_s * [1, 2, 5, 10, 20].find((count) => count * decade_s >= least_s);
}

class Times {
  /** One axis can show only one clock, so all runs must share it. */
  constructor(runs) {
    this.isLong = runs.some((run) => run.end_s >= LONG_S);
    this.clock = runs.every(({ clock }) => clock?.text === runs[0].clock?.text) ? runs[0].clock : null;
    this.eventStep_s = 1e-3 * Math.min(1, ...runs.map((run) => run.frame_s));
    this.pastMidnight_s = this.clock?.past_midnight_s ?? 0;
  }

  /** A time that has been rounded to the digits that are right. */
  text(time_s) {
    if (!this.isLong) return `${time_s} s`;
    if (!this.clock) return partsOfTime(time_s).join(" ");
    const { date, minute, second } = this.#onTheClock(time_s);
    return `${date} ${minute}:${second}`;
  }

  ofEvent = (time_s) => (this.isLong ? this.text(roundedTo(time_s, this.eventStep_s)) : readable(time_s, "s", 9));

  /** For Plotly, with the ticks of the span in view. */
  axis([from_s, to_s], width_px) {
    const start = this.clock?.text;
    if (!this.isLong) return axis(start ? `Time from ${start} (s)` : "Time (s)", { exponentformat: "none" });
    const steps = clamped(Math.floor(width_px / TICK_ROOM_PX), 3, 8) + 0.2;
    const step_s = roundStep(Math.max((to_s - from_s) / steps, 1e-6));
    const [first, last] = [Math.ceil((from_s + this.pastMidnight_s) / step_s - 1e-9), Math.floor((to_s + this.pastMidnight_s) / step_s + 1e-9)];
    const tickvals = range(last - first + 1).map((at) => toMicroseconds((first + at) * step_s - this.pastMidnight_s));
    const ticktext = this.clock ? this.#byTheClock(tickvals) : this.#fromZero(tickvals);
    return axis(start ? `Clock time (run starts ${start})` : "Time", { tickvals, ticktext, tickangle: 0 });
  }

  #onTheClock(time_s) {
    const since_s = toMicroseconds(this.pastMidnight_s + time_s);
    const time = new Date(Date.parse(this.clock.date) + 1000 * Math.floor(since_s)); // as UTC, which no browser shifts
    const [minute, second] = [time.toISOString().slice(11, 16), time.toISOString().slice(17, 19)];
    const decimals = (since_s % 1).toFixed(6).slice(1).replace(/\.?0+$/, "");
    return { date: `${time.getUTCDate()} ${MONTHS[time.getUTCMonth()]}`, minute, second: second + decimals };
  }

  #byTheClock(times_s) {
    const times = times_s.map((time_s) => this.#onTheClock(time_s));
    const hasSeconds = times.some(({ second }) => second !== "00");
    if (!hasSeconds && times.every(({ minute }) => minute === "00:00")) return times.map(({ date }) => date);
    return times.map(({ date, minute, second }, at) => `${minute}${hasSeconds ? `:${second}` : ""}${date === times[at - 1]?.date ? "" : `<br>${date}`}`);
  }

  #fromZero(times_s) {
    const [unit, size_s] = TIME_UNITS_S.find(([, each_s]) => times_s.every((time_s) => time_s % each_s === 0)) ?? ["s", 1];
    if (unit === "d" || Math.max(...times_s) <= Math.max(MOST_IN_ONE_UNIT * size_s, LONG_S)) {
      return times_s.map((time_s) => (time_s ? `${time_s / size_s} ${unit}` : "0"));
    }
    const inTwoLines = (parts) => [parts.splice(0, Math.ceil(parts.length / 2)), parts].map((line) => line.join(" "));
    return times_s.map((time_s) => inTwoLines(partsOfTime(time_s)).filter(Boolean).join("<br>"));
  }
}
