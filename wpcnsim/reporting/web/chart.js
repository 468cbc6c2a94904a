// A Plotly chart, with buttons that save it as an image and its data as CSV.

const AXIS = { gridcolor: "#eceef2", zeroline: false, automargin: true, exponentformat: "e" };
const LEGEND_ROOM_PX = 50; // a higher legend makes its chart higher

const axis = (title, more = {}) => ({ ...AXIS, title: { text: inertLabel(title) }, ...more });
const layoutKeyOf = (yaxis) => yaxis.replace("y", "yaxis");
const isNarrow = () => innerWidth < 700;
const isOnPanel = (event) => event.target.classList.contains("nsewdrag");

class Chart {
  #height_px = 0;
  #legend_px = 0;

  /** `rows` gives the CSV file's rows, the titles first. `unzoom` answers a double click. */
  constructor(name, rows, unzoom) {
    this.plot = element("div", { id: `${name}-chart` });
    const beforePlotly = (type, listener) => this.plot.addEventListener(type, listener, { capture: true, passive: true });
    // Plotly would keep a swipe from scrolling. Left to the browser, a tap arrives as a mouse's click.
    beforePlotly("touchstart", (event) => event.stopPropagation());
    // Plotly's own double click must be quicker than the system's, and the first click's redrawing counts.
    beforePlotly("mousedown", (event) => {
      if (event.detail < 2 || !isOnPanel(event)) return;
      event.stopPropagation();
      unzoom?.();
    });
    const image = (format) =>
      button(format.toUpperCase(), () => {
        const { offsetWidth: width, offsetHeight: height } = this.plot;
        const scale = format === "png" ? 2 : 1;
        Plotly.downloadImage(this.plot, { format, filename: name, width, height, scale });
      });
    const csv = button("CSV", () => {
      const lines = Array.from(rows(), (cells) => `${cells.map(csvCell).join(",")}\n`);
      const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
      element("a", { href, download: `${name}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    });
    const saving = element("div", { class: "controls saving" }, "Save as", image("png"), image("svg"), csv);
    this.element = element("div", { id: name, class: "chart" }, this.plot, saving);
  }

  /** The legend groups that a click on the legend has hidden. */
  hiddenGroups = () => new Set(this.plot.data?.filter(({ visible }) => visible === "legendonly").map((trace) => trace.legendgroup));

  async draw(traces, layout) {
    const shared = {
      font: { family: "system-ui, sans-serif", size: 12 },
      margin: { l: 56, r: 12, t: 12, b: 40 },
      separators: ".", // none for thousands, which Plotly would give to only some of an axis's ticks
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", itemwidth: 40, maxheight: 1e5 },
    };
    const config = { responsive: true, displayModeBar: false, showTips: false, doubleClick: false };
    const isFirst = !this.#height_px;
    this.#height_px = layout.height;
    await Plotly.react(this.plot, traces, { ...shared, ...layout, height: this.#resized() }, config);
    if (isFirst) this.plot.on("plotly_relayout", (change) => change.autosize && this.#fitLegend());
    await this.#fitLegend();
  }

  #resized() {
    const height_px = this.#height_px + this.#legend_px;
    this.plot.style.height = `${height_px}px`;
    return height_px;
  }

  /** A legend that scrolls would be cut off in a saved image. */
  async #fitLegend() {
    const legend_px = Math.max((this.plot.querySelector(".legend .bg")?.getAttribute("height") ?? 0) - LEGEND_ROOM_PX, 0);
    if (legend_px === this.#legend_px) return;
    this.#legend_px = legend_px;
    this.#resized();
    await Plotly.relayout(this.plot, { autosize: true, height: null }); // a height would fix the width too
  }
}
