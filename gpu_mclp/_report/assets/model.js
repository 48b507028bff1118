// The run's data, unpacked, and how its numbers and ids are written.
const run = JSON.parse(document.getElementById("data").textContent);
const steps = run.steps;
const INFEASIBLE = -1;
const element = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, k) => k);

function unpack(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

const stepsOfRadius = run.radii.map(() => []);
steps.radius.forEach((radius, step) => stepsOfRadius[radius].push(step));

const grid = run.grid && {
  ...run.grid,
  step: unpack(run.grid.step, Int32Array),
  gap: unpack(run.grid.gap, Float32Array),
};

const twoDecimals = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const fourDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const number = (value) => (Math.abs(value) < 10 ? fourDigits : twoDecimals).format(value);
// Never rounded up to a full 100.
const percent = (value) => (value < 100 - 1e-9 ? Math.min(value, 99.9) : value).toFixed(1);
const counted = (count, thing) => `${number(count)} ${thing}${count === 1 ? "" : "s"}`;
const radiusText = (radius) => `${number(run.radii[radius])} ${run.unit}`.trim();
const planOf = (step) => run.plans[steps.plan[step]];

// Plotly reads labels as markup.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
