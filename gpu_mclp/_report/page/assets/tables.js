// The plan picked in words and figures, and what each step buys.
const MOST_STEP_ROWS = 400;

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
  if (run.command === "solve") return "";
  const own = stepsOfRadius[radius], next = own[own.indexOf(step) + 1];
  if (next === undefined) {
    return steps.share[step] >= 100 - 1e-9 ? "All demand is covered: more budget buys nothing." : "This run has no dearer plan at this radius.";
  }
  const more = (values) => values[next] - values[step], price = more(steps.cost) / more(steps.covered);
  if (!(more(steps.covered) > 0)) return "The next phase covers no more.";
  const value = price >= 0.1 ? `: ${number(price)} per unit of demand` : price > 0 ? `: ${number(Math.round(1 / price))} of demand per unit of budget` : "";
  return `The next ${run.rollout ? "phase" : run.everyStep ? "step" : "step found"} costs ${number(more(steps.cost))} more and covers ` +
    `${number(more(steps.covered))} more (+${number(+more(steps.share).toPrecision(2))} percentage points)${value}. It ${changeText(next, step)}.`;
}

function statusText({ step, radius, column }) {
  if (run.rollout) {
    const phase = step - frontierSteps, best = `the best plan${run.rollout.proved[phase] ? "" : " found"} for ${number(run.rollout.budgets[phase])}`;
    return run.rollout.loss[phase] > 0 ? `Phase ${phase + 1} covers ${number(run.rollout.loss[phase])}% less than ${best}.` : `Phase ${phase + 1} is ${best}.`;
  }
  if (run.answer) return `The least ${run.answer.least}${run.answer.proved ? ": proved." : " found; not proved to be the least."}`;
  if (column === undefined) {
    if (steps.proved[step]) return "Proved: nothing at this cost covers more, and nothing cheaper covers as much.";
    return run.command === "solve" && run.gap > 0 ? `The best found: at most ${number(run.gap)}% below the best possible.` : "The best found at this cost; not proved in full.";
  }
  const budget = grid.budgets[column];
  if (step === INFEASIBLE) {
    const short = run.leastBudget === null ? "" : ` Serving everyone takes ${atLeast(run.leastBudget - budget)} more.`;
    return `Proved: no plan fits a budget of ${number(budget)}.${short}`;
  }
  if (step < 0) return `The run stopped before it found a plan within ${number(budget)}.`;
  const gap = grid.gap[grid.radii.indexOf(radius) * grid.budgets.length + column];
  return gap > 0 ? `The best found for a budget of ${number(budget)}: at most ${number(gap)}% below the best possible.` : `Proved best for a budget of ${number(budget)}.`;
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

function listLoads(step) {
  const { sites, served } = planOf(step), loads = steps.loads[step], capacity = run.sites.capacity;
  const fullness = (k) => {
    const share = Math.min(loads[k] / capacity[sites[k]], 1);
    return Number.isNaN(share) ? "–" : [Object.assign(document.createElement("meter"), { value: share }), `${percent(100 * share)}%`];
  };
  const columns = [
    ["Open site", (k) => run.sites.id[sites[k]]],
    served && ["Demand served", (k) => number(served[k])],
    loads && ["Demand covered", (k) => number(loads[k])],
    capacity && ["Capacity", (k) => number(capacity[sites[k]])],
    capacity && loads && ["Full", fullness],
  ].filter(Boolean);
  fill("loads-head", "th", columns.map(([name]) => name));
  element("loads-head").firstChild.className = "text";
  element("loads").replaceChildren();
  const size = served ?? loads ?? [];
  for (const k of range(sites.length).sort((a, b) => size[b] - size[a] || 0)) addRow("loads", columns.map(([, cell]) => cell(k)), [0]);
  element("loads-hint").hidden = run.exactLoads && Boolean(loads);
}

function describe(picked) {
  const step = picked.step, whose = run.gains && !run.whatExists ? "The best: " : "";
  element("plan-status").textContent = run.whatExists ? "" : statusText(picked);
  element("plan-body").hidden = step < 0;
  element("plan-title").textContent = step < 0 ? "No plan" : `${whose}${counted(planOf(step).sites.length, "site")} at radius ${radiusText(picked.radius)}`;
  if (step < 0) return;
  const trips = planOf(step).trips, isExact = run.exactLoads || planOf(step).exactTrips;
  element("covered").textContent = `${percent(steps.share[step])}% (${number(steps.covered[step])})`;
  element("cost").textContent = atLeast(steps.cost[step]);
  for (const name of ["fixed", "transport"]) element(name).textContent = number(steps[name][step]);
  for (const part of document.querySelectorAll(".of-transport")) part.hidden = !run.hasTransport;
  for (const part of document.querySelectorAll(".of-trips")) part.hidden = !trips;
  element("mean-distance").textContent = trips && (isExact ? "" : "about ") + inUnit(number(trips[0]));
  element("max-distance").textContent = trips && (isExact ? "" : "at least ") + inUnit(atLeast(trips[1]));
  element("next").textContent = nextStepText(picked);
  element("next").hidden = !element("next").textContent;
  listLoads(step);
}

// Of a long curve, those around the one picked.
function listSteps(picked) {
  const own = stepsOfRadius[picked.radius], first = Math.max(0, Math.min(own.indexOf(picked.step) - MOST_STEP_ROWS / 2, own.length - MOST_STEP_ROWS));
  element("steps-title").textContent = `What each ${run.rollout ? "phase" : "step"} buys within ${radiusText(picked.radius)}`;
  element("steps").replaceChildren();
  own.slice(first, first + MOST_STEP_ROWS).forEach((step, k) => {
    const before = own[first + k - 1], more = (values) => values[step] - values[before];
    const signed = (value) => (before === undefined ? "" : `${value < 0 ? "" : "+"}${number(value)}`);
    const cells = [atLeast(steps.cost[step]), `${percent(steps.share[step])}%`, signed(more(steps.cost)), signed(more(steps.covered))];
    const row = addRow("steps", [...cells, ...changes(step, before).map((sites) => names(sites, 4))], [4, 5]);
    row.onclick = () => pickStep(step);
    row.className = step === picked.step ? "picked" : "";
  });
  const row = element("steps").querySelector(".picked"), box = element("steps").closest(".scroll");
  if (row && (row.offsetTop < box.scrollTop + 30 || row.offsetTop > box.scrollTop + box.clientHeight - 40)) box.scrollTop = row.offsetTop - box.clientHeight / 2;
}
