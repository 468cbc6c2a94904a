// Elements and numbers. Every string enters the page as a text node, never as markup.

const PREFIXES = [["", 1], ["m", 1e-3], ["µ", 1e-6], ["n", 1e-9], ["p", 1e-12]];
const RATE = "bit/s/Hz";
const NO_ENERGY_J = 1e-15; // more than rounding leaves of an empty store
const FIGURE_DIGITS = 5; // that packing.py keeps

const range = (count) => Array.from({ length: count }, (_, at) => at);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const clamped = (value, low, high) => Math.min(Math.max(value, low), high);
const listed = (parts) => new Intl.ListFormat("en-GB").format(parts.map(String));
const joined = (...parts) => parts.filter(Boolean).join(", ");

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made[name] = value;
    else made.setAttribute(name, value);
  }
  made.append(...children.flat().filter(Boolean));
  return made;
}

const button = (text, onclick) => element("button", { onclick }, text);
const controls = (...children) => element("div", { class: "controls" }, ...children);
const faint = (text) => element("p", { class: "faint" }, text);
const warning = (text) => element("p", { class: "warning" }, text);

function choice(title, options, chosen, onchoice) {
  const onchange = () => onchoice(select.selectedIndex);
  const entries = options.map((text) => element("option", {}, text));
  const select = element("select", { onchange, "aria-label": title }, entries);
  select.selectedIndex = chosen;
  return element("label", {}, `${title} `, select);
}

/** Replaces the choices in `parent`, and the one that had the focus keeps it. */
function showChoices(parent, choices) {
  const titleOf = (select) => select?.getAttribute("aria-label");
  const focused = titleOf(parent.contains(document.activeElement) ? document.activeElement : null);
  parent.replaceChildren(...choices);
  [...parent.querySelectorAll("select")].find((select) => titleOf(select) === focused)?.focus({ preventScroll: true });
}

function table(attributes, titles, rows, isMarked = () => false) {
  const line = (tag, cells, marked) =>
    element("tr", marked ? { class: "marked" } : {}, cells.map((cell) => element(tag, {}, cell)));
  const body = rows.map((cells, at) => line("td", cells, isMarked(at)));
  return element("div", { class: "table" }, element("table", attributes, line("th", titles), body));
}

/** The prefixed unit in which a magnitude is from 1 to 1000, and that unit's size. */
function unitFor(magnitude, unit) {
  if (!/^(J|W|s)(\/frame)?$/.test(unit)) return [unit === "1" ? "" : unit, 1];
  const fitting = PREFIXES.find(([, size]) => Math.abs(magnitude) >= size || !magnitude);
  const [prefix, size] = fitting ?? PREFIXES.at(-1);
  return [prefix + unit, size];
}

const significant = (value, digits) => Number(value.toPrecision(digits));

/** To the power of ten that is `step` or next under it. */
const roundedTo = (value, step) => Number(value.toFixed(clamped(-Math.floor(Math.log10(step) + 1e-9), 0, 100)));

function readable(value, unit = "1", digits = 4) {
  if (Number.isNaN(value)) return "none";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  if (unit === "J" && Math.abs(value) < NO_ENERGY_J) return "0 J";
  const [name, size] = unitFor(significant(value, digits), unit);
  return `${significant(value / size, digits)} ${name}`.trim();
}

/** Plotly reads a few tags and templates in its labels. */
const inertLabel = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

/** For a CSV cell whose number is to keep the digits that it has, and not `FIGURE_DIGITS`. */
const asItIs = (number) => ({ number });

function csvCell(value) {
  if (value === undefined) return "";
  if (typeof value !== "string") {
    const number = typeof value === "number" ? significant(value, FIGURE_DIGITS) : value.number;
    return Number.isNaN(number) ? "" : `${number}`.replace("Infinity", "inf");
  }
  // A spreadsheet that splits at semicolons or tabs overlooks the quotes, and starts a cell there.
  const formulas = /(^|[;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])/g;
  const inert = Number.isNaN(Number(value)) ? value.replace(formulas, "$1'") : value;
  return `"${inert.replaceAll('"', '""')}"`;
}
