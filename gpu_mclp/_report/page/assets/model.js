// The run's data, unpacked, and how its numbers and ids are written.
const run = JSON.parse(document.getElementById("data").textContent);
const steps = run.steps;
const INFEASIBLE = -1;
const element = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, k) => k);

function unpack(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

// After the frontier's own steps come the user's plan at each radius, a rollout's phases, or the floors.
// Under a floor, the user's plan may be the only one.
const frontierSteps = steps.proved.length;
const stepsOfRadius = run.radii.map(() => []);
steps.radius.forEach((radius, step) => step >= frontierSteps === Boolean(run.rollout || run.fairness || frontierSteps === 0) && stepsOfRadius[radius].push(step));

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
const amount = (demand) => number(run.countsWhole ? Math.round(demand) : demand);
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const counted = (count, thing) => `${number(count)} ${thing}${count === 1 ? "" : "s"}`;
// Rounded up, so that a budget or a radius is enough when it is typed back.
function atLeast(value) {
  const size = Math.abs(value), unit = size > 0 && size < 10 ? 10 ** (Math.floor(Math.log10(size)) - 3) : 0.01, nearest = Math.round(value / unit) * unit;
  return number(nearest >= value - size * 5e-10 ? nearest : nearest + unit);
}
const inUnit = (text) => `${text} ${run.unit}`.trim();
// No travel time is known to better than a minute.
const trip = (distance) => inUnit(run.unit === "min" ? number(+distance.toFixed(distance < 10 ? 1 : 0)) : number(distance));
function money(cost) {
  if (!run.countsSites || !Number.isInteger(cost)) return atLeast(cost);
  if (!run.mayClose) return counted(cost, run.today ? "new site" : "site");
  return cost ? counted(Math.abs(cost), cost > 0 ? "more site" : "fewer site") : "no extra site";
}
const radiusText = (radius) => inUnit(atLeast(run.radii[radius]));
const exists = (site) => run.sites.status[site] === "existing";
const planOf = (step) => run.plans[steps.plan[step]];
const existingSites = range(run.sites.id.length).filter(exists);
const typeOf = (site) => run.types?.[run.sites.type[site]] ?? "";

function closedBy(step) {
  const open = new Set(run.mayClose && step >= 0 ? planOf(step).sites : existingSites);
  return existingSites.filter((site) => !open.has(site));
}

// What a step opens and closes against another; against what exists, if that is undefined.
function changes(step, before) {
  const [now, then] = [planOf(step).sites, before === undefined ? existingSites : planOf(before).sites];
  const only = (ours, theirs) => ours.filter((site) => !theirs.has(site));
  return [only(now, new Set(then)), only(then, new Set(now))];
}

function names(sites, most) {
  const shown = sites.slice(0, most).map((site) => run.sites.name[site]).join(", ");
  return sites.length > most ? `${shown} and ${number(sites.length - most)} more` : shown;
}

function headline(step) {
  const sites = planOf(step).sites, old = sites.filter(exists).length;
  const count = old ? `${number(sites.length - old)} new and ${counted(old, "existing site")}` : counted(sites.length, "site");
  const closed = closedBy(step).length;
  return `${count}${closed ? `, ${number(closed)} closed` : ""}${run.countsSites ? "" : `, cost ${atLeast(steps.cost[step])}`}: ${percent(steps.share[step])}% within ${run.within[steps.radius[step]]}`;
}

// Positions in a plan: new sites first, by what they add or else cover. The map numbers them so.
function sitesInOrder(step) {
  const { sites, served } = planOf(step), size = run.added ?? steps.loads[step] ?? served ?? [];
  return range(sites.length).sort((a, b) => exists(sites[a]) - exists(sites[b]) || size[b] - size[a] || 0);
}

// Plotly reads labels as markup.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
