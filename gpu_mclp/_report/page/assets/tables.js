// The plan picked in words and figures, and what each step buys.
const MOST_STEP_ROWS = 400;
const PRINTED_SITES = 30;

function fill(id, tag, texts) {
  element(id).replaceChildren(...texts.map((text) => Object.assign(document.createElement(tag), { textContent: text })));
}

function changeText(step, before) {
  const [opened, closed] = changes(step, before);
  return [opened.length && `opens ${names(opened, 6)}`, closed.length && `closes ${names(closed, 6)}`].filter(Boolean).join(", and ");
}

function nextStepText({ step, radius }) {
  if (run.gains) {
    const own = frontierSteps + radius;
    return changeText(step, own) && `Your plan has ${headline(own)}. Against that, this one ${changeText(step, own)}.`;
  }
  if (run.command === "solve" || run.fairness) return "";
  const own = stepsOfRadius[radius], next = own[own.indexOf(step) + 1];
  if (next === undefined) {
    return steps.share[step] >= 100 - 1e-9 ? "All demand is covered: more budget buys nothing." : "This run has no dearer plan at this radius.";
  }
  const more = (values) => values[next] - values[step], price = more(steps.cost) / more(steps.covered);
  if (!(more(steps.covered) > 0)) return "The next phase covers no more.";
  const value = run.countsSites ? "" : price >= 0.1 ? `: ${number(price)} per unit of demand` : price > 0 ? `: ${number(Math.round(1 / price))} of demand per unit of budget` : "";
  return `The next ${run.rollout ? "phase" : run.everyStep ? "step" : "step found"} ${run.countsSites ? `takes ${counted(more(steps.cost), "more site")}` : `costs ${number(more(steps.cost))} more`} and covers ` +
    `${amount(more(steps.covered))} more (+${number(+more(steps.share).toPrecision(2))} percentage points)${value}. It ${changeText(next, step)}.`;
}

const UNDER_RULES = (run.hasRules ? " under the rules on sites" : "") + (run.floor ? ` with ${number(run.floor)}% in every district` : "");

// The same gap, as a share of the most that could be gained over today.
function ofGain(step, gap) {
  if (!run.today || !(gap < 100)) return "";
  const bound = steps.share[step] / (1 - gap / 100);
  return ` (${number((100 * (bound - steps.share[step])) / (bound - run.today[steps.radius[step]]))}% of the gain)`;
}

function statusText({ step, radius, column }) {
  if (run.fairness) return floorStatus(step);
  if (run.rollout) {
    const phase = step - frontierSteps, best = `the best plan${run.rollout.proved[phase] ? "" : " found"} for ${number(run.rollout.budgets[phase])}`;
    return run.rollout.loss[phase] > 0 ? `Phase ${phase + 1} covers ${number(run.rollout.loss[phase])}% less than ${best}.` : `Phase ${phase + 1} is ${best}.`;
  }
  if (run.answer) return `The least ${run.answer.least}${run.missedTarget && ` for ${percent(steps.share[step])}%`}${UNDER_RULES}${run.answer.proved ? ": proved." : " found; not proved to be the least."}`;
  if (column === undefined) {
    if (steps.proved[step]) return `Proved${UNDER_RULES}: nothing at this cost covers more, and nothing cheaper covers as much.`;
    return run.command === "solve" && run.gap > 0 ? `The best found: at most ${number(run.gap)}% below the best possible${ofGain(step, run.gap)}.` : "The best found at this cost; not proved in full.";
  }
  const budget = grid.budgets[column];
  if (step === INFEASIBLE) {
    const short = run.leastBudget === null || run.floor || run.mayClose ? "" : ` Serving everyone takes ${atLeast(run.leastBudget - budget)} more.`;
    return `Proved${UNDER_RULES}: no plan fits a budget of ${number(budget)}.${short}`;
  }
  if (step < 0) return `The run stopped before it found a plan within ${number(budget)}.`;
  const gap = grid.gap[grid.radii.indexOf(radius) * grid.budgets.length + column];
  return gap > 0 ? `The best found for a budget of ${number(budget)}: at most ${number(gap)}% below the best possible${ofGain(step, gap)}.` : `Proved best${UNDER_RULES} for a budget of ${number(budget)}.`;
}

function addRow(id, cells, textColumns) {
  const row = element(id).insertRow();
  cells.forEach((content, k) => {
    const cell = row.insertCell();
    cell.append(...[content].flat());
    cell.className = textColumns.includes(k) ? "text" : "";
  });
  return row;
}

// A column has a name, a function from an item and its row to a cell, and perhaps a class.
function fillTable(id, items, wanted, printed) {
  const columns = wanted.filter(Boolean), withKinds = (row) => columns.forEach(({ kind }, k) => (row.children[k].className = kind ?? ""));
  fill(`${id}-head`, "th", columns.map(({ name }) => name));
  withKinds(element(`${id}-head`));
  element(id).replaceChildren();
  items.forEach((item, place) => {
    const row = addRow(id, columns.map(({ cell }) => cell(item, place)), []);
    withKinds(row);
    row.className = place < printed ? "" : "screen-only";
  });
  const foot = element(id).parentElement.createTFoot();
  foot.replaceChildren();
  if (items.length <= printed) return;
  const rest = Object.assign(foot.insertRow(), { className: "print-only" }).insertCell();
  Object.assign(rest, { className: "text", colSpan: columns.length, textContent: `and ${number(items.length - printed)} more` });
}

function listLoads(step) {
  const { sites, served } = planOf(step), loads = steps.loads[step], capacity = run.sites.capacity;
  const fullness = (k) => {
    const share = Math.min(loads[k] / capacity[sites[k]], 1);
    return Number.isNaN(share) ? "–" : [Object.assign(document.createElement("meter"), { value: share }), `${percent(100 * share)}%`];
  };
  const order = sitesInOrder(step), newCount = sites.filter((site) => !exists(site)).length, own = run.sites;
  const degrees = run.map?.degrees;
  const named = (site) => [own.name[site], ...(own.name[site] === own.id[site] ? [] : [" ", Object.assign(document.createElement("small"), { textContent: own.id[site] })])];
  fillTable("loads", order, [
    { name: "No.", cell: (k, row) => (row < newCount ? String(row + 1) : "exists") },
    { name: "Site", kind: "text", cell: (k) => named(sites[k]) },
    run.types && { name: "Type", kind: "text", cell: (k) => typeOf(sites[k]) },
    own.district && { name: "District", kind: "text", cell: (k) => run.districts.name[own.district[sites[k]]] },
    degrees && !capacity && { name: "Lat, lon", kind: "wide-only hint", cell: (k) => [1, 0].map((axis) => degrees[axis][sites[k]].toFixed(4)).join(",\u00a0") },
    run.added && !run.isMedian && { name: "Adds", cell: (k) => (run.added[k] === null ? "–" : amount(run.added[k])) },
    served && (run.isMedian || !own.district) && { name: "Serves", kind: run.isMedian ? "" : "wide-only", cell: (k) => amount(served[k]) },
    loads && !run.isMedian && { name: "Covers", cell: (k) => amount(loads[k]) },
    capacity && { name: "Capacity", cell: (k) => number(capacity[sites[k]]) },
    capacity && loads && { name: "Full", cell: fullness },
  ], Math.min(newCount || sites.length, PRINTED_SITES));
  element("loads-hint").hidden = run.exactLoads && Boolean(loads);
}

function describe(picked) {
  const step = picked.step, whose = run.gains && frontierSteps && !run.whatExists ? "The best: " : "";
  element("plan-status").textContent = run.whatExists || frontierSteps === 0 ? "" : statusText(picked);
  element("plan-body").hidden = step < 0;
  element("change").textContent = step < 0 ? "" : `${steps.change[run.gains ? frontierSteps + picked.radius : step]}.`;
  element("rules").textContent = run.fairness?.sentence[floorOf(step)] ?? steps.rules[step] ?? "";
  listPlaces(picked);
  element("plan-title").textContent = step < 0 ? "No plan" : `${whose}${counted(planOf(step).sites.length, "site")} ${run.within[picked.radius].startsWith("reach") ? "within" : "for"} ${run.within[picked.radius]}`;
  if (step < 0) return;
  const trips = planOf(step).trips, isExact = run.exactLoads || planOf(step).exactTrips;
  element("covered").textContent = `${percent(steps.share[step])}% (${amount(steps.covered[step])})`;
  element("cost").textContent = money(steps.cost[step]);
  for (const name of ["fixed", "transport"]) element(name).textContent = number(steps[name][step]);
  for (const part of document.querySelectorAll(".of-transport")) part.hidden = !run.hasTransport;
  for (const part of document.querySelectorAll(".of-trips")) part.hidden = !trips;
  element("mean-distance").textContent = trips && (isExact ? "" : "about ") + trip(trips[0]);
  element("max-distance").textContent = trips && (isExact ? "" : "at least ") + (run.unit === "min" ? trip(Math.ceil(trips[1])) : inUnit(atLeast(trips[1])));
  element("next").textContent = nextStepText(picked);
  element("next").hidden = !element("next").textContent;
  listLoads(step);
}

// Of a long curve, those around the one picked.
function listSteps(picked) {
  const own = stepsOfRadius[picked.radius], first = Math.max(0, Math.min(own.indexOf(picked.step) - MOST_STEP_ROWS / 2, own.length - MOST_STEP_ROWS));
  element("steps-title").textContent = `What each ${run.rollout ? "phase" : "step"} buys within ${run.within[picked.radius]}`;
  element("steps").replaceChildren();
  own.slice(first, first + MOST_STEP_ROWS).forEach((step, k) => {
    const before = own[first + k - 1], more = (values) => values[step] - values[before];
    const signed = (value) => (before === undefined ? "" : `${value < 0 ? "" : "+"}${number(value)}`);
    const cells = [atLeast(steps.cost[step]), `${percent(steps.share[step])}%`, signed(more(steps.cost)), signed(run.countsWhole ? Math.round(more(steps.covered)) : more(steps.covered))];
    const row = addRow("steps", [...cells, ...changes(step, before).map((sites) => names(sites, 4))], [4, 5]);
    row.onclick = () => pickStep(step);
    row.className = step === picked.step ? "picked" : "";
  });
  const row = element("steps").querySelector(".picked"), box = element("steps").closest(".scroll");
  if (row && (row.offsetTop < box.scrollTop + 30 || row.offsetTop > box.scrollTop + box.clientHeight - 40)) box.scrollTop = row.offsetTop - box.clientHeight / 2;
}
