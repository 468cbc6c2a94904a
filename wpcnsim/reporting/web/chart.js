// A Plotly chart, with buttons that save it as an image and its data as CSV.

const DASHES = ["solid", "dash", "dashdot", "longdash", "dot"];
const AXIS = { gridcolor: "#eceef2", zeroline: false, automargin: true, exponentformat: "e" };
let colours = [];

const colourOf = (number) => colours[number % colours.length];
const axis = (title, more = {}) => ({ ...AXIS, title: { text: inertLabel(title) }, ...more });
const isNarrow = () => innerWidth < 700;

class Chart {
  /** `rows` gives the CSV file's rows, the titles first. */
  constructor(name, rows) {
    this.plot = element("div", { id: `${name}-chart` });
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
    this.element = element("div", { id: name }, this.plot, saving);
  }

  draw(traces, layout) {
    const shared = {
      font: { family: "system-ui, sans-serif", size: 12 },
      margin: { l: 56, r: 12, t: 12, b: 40 },
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    };
    const config = { responsive: true, displayModeBar: false, showTips: false, doubleClick: "autosize" };
    this.plot.style.height = `${layout.height}px`;
    return Plotly.react(this.plot, traces, { ...shared, ...layout }, config);
  }
}
