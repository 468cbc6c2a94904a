// How curves are told apart, however many there are: devices by colour and mark, results by dash.

const DASHES = ["solid", "9px,5px", "9px,3px,2px,3px", "4px,3px"];
const SHAPES = ["circle", "square", "diamond", "triangle-up", "triangle-down", "star", "bowtie", "hourglass"];
const MARKS = [...SHAPES, ...SHAPES.map((shape) => `${shape}-open`)];
const RUN_COLOURS = ["#66738c", "#882255", "#8c510a", "#332288"];
const SURFACE_COLOUR = "#332288";
const GOLDEN_ANGLE_DEG = 137.5; // any number of hues so far apart are well spread
let colours = [];

const colourOf = (number) => colours[number % colours.length];
const runColourOf = (number) => RUN_COLOURS[number] ?? `hsl(${Math.round(number * GOLDEN_ANGLE_DEG) % 360}, 55%, 38%)`;

/** After the named ones, a dash with two dots, then with three, and so on. */
const dashOf = (number) => DASHES[number] ?? `9px,3px${",2px,3px".repeat(number - DASHES.length + 2)}`;

/** None until the colours have run out. */
function markOf(device) {
  const round = Math.floor(device / colours.length) - 1;
  if (round < 0) return undefined;
  return { symbol: MARKS[round % MARKS.length], size: 7 + 3 * Math.floor(round / MARKS.length), color: colourOf(device) };
}
