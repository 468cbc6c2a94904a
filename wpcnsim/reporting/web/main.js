// Puts the page together, and holds what its parts share: the chosen result, and the open instant.

const cardsOf = (entries) =>
  element("div", { class: "cards" }, entries.map(([title, text]) => element("div", {}, title, element("b", {}, text))));

function overviewOf(run) {
  const pairs = (totals) => totals.map(({ title, text }) => [title, text]);
  const more = [table({ class: "words" }, ["Total", "Value"], pairs(run.totals)), run.notes.map(faint)];
  return element(
    "section",
    { class: "overview" },
    element("h1", {}, run.label ? `${run.label}: ${run.headline}` : run.headline),
    cardsOf(pairs(run.totals.filter((each) => each.main))),
    run.warnings.map(warning),
    (run.thinned ?? []).map((text) => element("p", { class: "warning thinned" }, text)),
    run.frames && element("details", {}, element("summary", {}, "All totals and notes"), ...more),
  );
}

function differencesOf(data) {
  const titles = ["Key", ...data.runs.map((run) => run.label)];
  const rows = data.differences.length ? table({ class: "words" }, titles, data.differences) : faint("Their keys are the same.");
  return element("section", { id: "differences" }, element("h2", {}, "How the scenarios differ"), rows);
}

class View {
  constructor(runs) {
    Object.assign(this, { runs, run: runs[0], times: new Times(runs) });
    for (const run of runs) run.times = this.times;
    this.#choose(runs[0].detail.frame[0] * runs[0].frame_s);
    [this.timeline, this.panel, this.map] = [new Timeline(this), new FramePanel(this), new SiteMap(this)];
    this.lists = element("div", { class: "pair" }, jumpLists(this));
    const chooser = choice("The schedule, the lists, the frame and the map are of", runs.map((run) => run.label), 0, (chosen) => {
      this.run = runs[chosen];
      this.lists.replaceChildren(...jumpLists(this));
      this.openAt(this.time_s);
    });
    if (runs.length > 1) this.timeline.element.append(controls(chooser));
    this.elements = [this.timeline.element, this.lists, this.panel.element, this.map.element];
  }

  /** The instant is what stays when the result changes, since their frames may differ in length. */
  #choose(time_s, frame = this.run.frameAt(time_s)) {
    this.time_s = time_s;
    this.asked = frame;
    this.row = this.run.nearestRow(frame);
    this.frame = this.run.detail.frame[this.row];
  }

  start = () => Promise.all([this.timeline.start(), this.panel.draw(), this.map.draw()]);

  /** An instant on the edge between two frames comes with the one that is meant. */
  openAt(time_s, frame) {
    this.#choose(time_s, frame);
    for (const part of [this.timeline, this.panel, this.map]) part.draw();
  }

  open(number) {
    const frame = clamped(Math.floor(number) || 0, 0, this.run.frames - 1);
    this.openAt(frame * this.run.frame_s, frame);
  }

  jump(frame, { device, time_s = frame * this.run.frame_s, framesAround = 2 } = {}) {
    if (device !== undefined) this.timeline.picked.add(device);
    this.timeline.zoom([frame - framesAround, frame + 1 + framesAround].map((edge) => edge * this.run.frame_s));
    this.openAt(time_s, frame);
    this.timeline.element.scrollIntoView({ block: "nearest" });
  }
}

async function main() {
  const page = document.querySelector("main");
  try {
    const data = await unpacked(JSON.parse(document.getElementById("data").textContent));
    colours = data.colours;
    document.title = joined(...[...data.runs, ...data.sweeps].map((each) => each.label)) || document.title;
    const runs = data.runs.filter((run) => run.frames).map((run) => new Run(run));
    const view = runs.length ? new View(runs) : null;
    const sweeps = data.sweeps.map((sweep, number) => new SweepPanel(sweep, number));
    page.append(...data.runs.map(overviewOf), ...(data.runs.length > 1 ? [differencesOf(data)] : []));
    page.append(...(view?.elements ?? []), ...sweeps.map((sweep) => sweep.element));
    await Promise.all([view?.start(), ...sweeps.map((sweep) => sweep.draw())]);
    page.dataset.state = "ready";
  } catch (error) {
    page.prepend(warning(`The report could not be drawn: ${error}. It needs a browser from 2023 or later.`));
    page.dataset.state = "failed";
    throw error;
  }
}

main();
