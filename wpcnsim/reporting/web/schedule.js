// The timeline's lowest panel: who sent when, as turns or as shares of time.

const MOST_TURNS = 1500;
const SHARE_BINS = 160; // with more frames in view, a short turn would be drawn far too wide
const SHARE_TOPS = [1, 2, 5]; // times a power of ten

function* turnsOf(run, devices, span_s) {
  const [first, stop] = run.rowsWithin(span_s);
  for (const device of devices) {
    for (let row = first; row < stop; row++) {
      for (let interval = 0; interval < run.intervals; interval++) {
        const [for_s, heard] = [run.sending(row, interval, device), run.listensTo(row, interval, device)];
        const turn = (for_s || heard) && { device, start_s: run.edge(row, interval), share: run.harvestShare(row, interval, device) };
        if (for_s) yield { ...turn, for_s, power_w: run.power(row, interval, device), owner: run.forwardsFor(row, interval, device), reflects: run.backscatters(row, interval, device) };
        if (heard) yield { ...turn, for_s: run.listening(row, interval, device), heard };
      }
    }
  }
}

function turnText({ device, heard, owner, reflects, share, power_w, for_s }) {
  const sends = reflects ? `backscatters${owner ? ` the data of ${owner}` : ""}` : `${owner ? `forwards the data of ${owner} at` : "sends"} ${readable(power_w, "W")}`;
  return `device ${device} ${heard ? `listens to ${heard}` : sends} for ${readable(for_s, "s")}${share ? `, and harvests ${percentText(share)}` : ""}`;
}

/** Listening is a thin bar, forwarding is hatched, and backscatter is dotted. */
function turnBars(run, devices, span_s) {
  const turns = [...turnsOf(run, devices, span_s)];
  const pattern = { shape: turns.map((turn) => (turn.owner ? "/" : turn.reflects ? "." : "")), fillmode: "overlay", fgcolor: "#ffffff", fgopacity: 0.9 };
  return {
    type: "bar",
    orientation: "h",
    width: turns.map((turn) => (turn.heard ? 0.25 : 0.8)),
    y: turns.map((turn) => devices.indexOf(turn.device)),
    base: turns.map((turn) => turn.start_s),
    x: turns.map((turn) => turn.for_s),
    marker: { color: turns.map((turn) => colourOf(turn.device)), ...(turns.some((turn) => turn.owner || turn.reflects) && { pattern }) },
    hovertext: turns.map(turnText),
    hoverinfo: "text",
  };
}

/** A round number that is not under any of them. */
function topOfScale(percents) {
  const highest = significant(Math.max(...percents.map((row) => Math.max(...row))), 4) || 100;
  const decade = 10 ** Math.floor(Math.log10(highest));
  return decade * (SHARE_TOPS.find((top) => top * decade >= highest) ?? 10);
}

function shareMap(run, devices, [first, stop], [bottom, top]) {
  const width = Math.ceil((stop - first) / SHARE_BINS);
  const starts = range(Math.ceil((stop - first) / width)).map((bin) => first + bin * width);
  const percent = (device, start) => {
    const rows = Math.min(width, stop - start);
    let sent_s = 0;
    for (let row = start; row < start + rows; row++) {
      for (let interval = 0; interval < run.intervals; interval++) {
        sent_s += run.sending(row, interval, device) + run.listening(row, interval, device);
      }
    }
    return (100 * sent_s) / (rows * run.frame_s);
  };
  const z = devices.map((device) => starts.map((start) => percent(device, start)));
  const zmax = topOfScale(z);
  const tickvals = [0, zmax / 2, zmax];
  const ticks = { tickvals, ticktext: tickvals.map((each) => `${readable(each)}%`) };
  const place = { y: bottom, yanchor: "bottom", len: top - bottom, ypad: 0, x: 1, thickness: 10, outlinewidth: 0 };
  const which = run.outline ? ", in the frames in detail" : "";
  return {
    type: "heatmap",
    x: [...starts.map((row) => run.edge(row, 0)), run.edge(stop - 1, run.intervals)],
    y: range(devices.length),
    z,
    customdata: devices.map((device) => starts.map(() => device)),
    text: devices.map(() => starts.map((row) => run.timeText(run.edge(row, 0)))),
    zmin: 0,
    zmax,
    ygap: 1,
    colorscale: [[0, "#ffffff"], [1, "#33415c"]],
    colorbar: { title: { text: "Share of time", side: "right" }, ...ticks, ...place },
    hovertemplate: `device %{customdata} sends${run.has_listeners ? " or listens" : ""} %{z:.3~g}% of the time<br>from %{text}${which}<extra></extra>`,
  };
}

const isCrowded = (run, devices, span_s, [first, stop]) =>
  span_s[1] - span_s[0] > SHARE_BINS * run.frame_s || (stop - first) * run.intervals * Math.max(devices.length / 4, 1) > MOST_TURNS;

/** A row under the devices', with a bar as thick as the share that the surface sends on. None over a long span. */
function surfaceBars(run, devices, span_s) {
  const [first, stop] = run.rowsWithin(span_s);
  if (!run.detail.ris_shares || isCrowded(run, devices, span_s, [first, stop])) return [];
  const { reflects, passes } = run.detail.ris_shares;
  const bars = range((stop - first) * run.intervals)
    .map((place) => first * run.intervals + place)
    .map((at) => ({ row: Math.floor(at / run.intervals), interval: at % run.intervals, share: reflects[at] + passes[at] }))
    .filter(({ row, interval, share }) => share > 0 && run.duration(row, interval) > 0);
  const places = {
    width: bars.map(({ share }) => 0.8 * share),
    y: bars.map(() => devices.length),
    base: bars.map(({ row, interval }) => run.edge(row, interval)),
    x: bars.map(({ row, interval }) => run.duration(row, interval)),
  };
  const hovertext = bars.map(({ row, interval }) => `the RIS, as planned: ${run.surfaceText(row, interval)}`);
  return [{ type: "bar", orientation: "h", ...places, marker: { color: SURFACE_COLOUR }, hovertext, hoverinfo: "text", yaxis: "y3", showlegend: false, meta: "surface" }];
}

/** `domain` is the panel's, in shares of the chart's height. */
function scheduleTrace(run, devices, span_s, domain) {
  const [first, stop] = run.rowsWithin(span_s);
  const asShares = isCrowded(run, devices, span_s, [first, stop]) && stop > first && devices.length;
  const trace = asShares ? shareMap(run, devices, [first, stop], domain) : turnBars(run, devices, span_s);
  return { ...trace, yaxis: "y3", showlegend: false, meta: "schedule" };
}
