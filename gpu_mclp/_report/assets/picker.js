// Which plan is picked, and the figures that describe it.
// `step` is negative for a scenario with no plan; `column` is set when a scenario was clicked.
let picked;

function fill(id, tag, texts) {
  element(id).replaceChildren(...texts.map((text) => Object.assign(document.createElement(tag), { textContent: text })));
}

function nextStepText(step) {
  if (steps.radius[step + 1] !== picked.radius) {
    return steps.share[step] >= 100 - 1e-9 ? "All demand is covered: more budget buys nothing." : "This is the last step of this run at this radius.";
  }
  const more = (values) => values[step + 1] - values[step];
  const [now, then] = [new Set(planOf(step).sites), planOf(step + 1).sites];
  const kept = then.filter((site) => now.has(site)).length;
  const price = more(steps.cost) / more(steps.covered);
  const value = price >= 0.1 ? `${number(price)} per unit of demand` : `${number(Math.round(1 / price))} of demand per unit of budget`;
  return `The next step ${run.everyStep ? "up" : "found"} costs ${number(more(steps.cost))} more and covers ` +
    `${number(more(steps.covered))} more (+${number(+more(steps.share).toPrecision(2))} percentage points): ` +
    `${value}. It keeps ${kept} of these sites and opens ${then.length - kept} new.`;
}

function statusText(step) {
  if (picked.column === undefined) {
    return steps.proved[step] ? "Proved: nothing at this cost covers more, and nothing cheaper covers as much." : "The best found at this cost; not proved in full.";
  }
  const budget = grid.budgets[picked.column];
  if (step === INFEASIBLE) {
    const short = run.leastBudget === null ? "" : ` Serving everyone takes ${number(run.leastBudget - budget)} more.`;
    return `Proved: no plan fits a budget of ${number(budget)}.${short}`;
  }
  if (step < 0) return `The run stopped before it found a plan within ${number(budget)}.`;
  const gap = grid.gap[grid.radii.indexOf(picked.radius) * grid.budgets.length + picked.column];
  return gap > 0 ? `The best found for a budget of ${number(budget)}: at most ${number(gap)}% below the best possible.` : `Proved best for a budget of ${number(budget)}.`;
}

function describe(step) {
  element("plan-status").textContent = statusText(step);
  element("plan-body").hidden = step < 0;
  element("plan-title").textContent = step < 0 ? "No plan" : `${counted(planOf(step).sites.length, "site")} at radius ${radiusText(picked.radius)}`;
  if (step < 0) return;
  const plan = planOf(step);
  element("covered").textContent = `${percent(steps.share[step])}% (${number(steps.covered[step])})`;
  for (const name of ["cost", "fixed", "transport"]) element(name).textContent = number(steps[name][step]);
  element("next").textContent = nextStepText(step);
  element("loads").replaceChildren();
  const load = (values, k) => (values ? number(values[k]) : "–");
  for (const k of range(plan.sites.length).sort((a, b) => (plan.served ? plan.served[b] - plan.served[a] : 0))) {
    const row = element("loads").insertRow();
    for (const text of [run.siteIds[plan.sites[k]], load(plan.served, k), load(steps.loads[step], k)]) row.insertCell().textContent = text;
  }
}

async function pick(choice) {
  picked = choice;
  const own = stepsOfRadius[picked.radius], place = own.indexOf(picked.step);
  element("radius").selectedIndex = picked.radius;
  fill("step", "option", own.map((step) => `${percent(steps.share[step])}% for ${number(steps.cost[step])}`));
  element("step").selectedIndex = place;
  element("cheaper").disabled = place <= 0;
  element("dearer").disabled = place === own.length - 1;
  describe(picked.step);
  // The figures appear at once; the charts follow, unless another plan was picked meanwhile.
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  if (picked !== choice) return;
  await Promise.all([drawFrontier(picked), grid && markCell(picked), run.map && drawMap(picked), element("sites") && drawSites(picked)]);
  document.body.dataset.step = picked.step;
}

const pickStep = (step) => pick({ step, radius: steps.radius[step] });

function pickRadius(radius) {
  const own = stepsOfRadius[radius], budget = grid?.budgets[picked.column] ?? steps.cost[picked.step];
  pickStep(own.findLast((step) => steps.cost[step] <= budget * (1 + 1e-9)) ?? own[0]);
}

async function start() {
  element("lead").textContent = run.notes.at(-2);
  fill("warnings", "li", [...(run.complete ? [] : ["The run stopped early, so some plans are not proved."]), ...run.warnings]);
  fill("notes", "li", [...run.notes, run.run]);
  element("band-hint").hidden = run.bands.radius.length === 0;
  element("loads-hint").hidden = run.exactLoads;
  const cards = { heatmap: grid, map: run.map, frontier: steps.cost.length, plan: steps.cost.length, sites: steps.cost.length > 1 };
  for (const [card, wanted] of Object.entries(cards)) if (!wanted) element(`${card}-card`).remove();
  if (grid) await drawHeatmap();
  if (run.first === null) {
    element("picker").remove();
    document.body.dataset.step = INFEASIBLE;
    return;
  }
  fill("radius", "option", range(run.radii.length).map(radiusText));
  await pickStep(run.first);
  element("radius").onchange = (event) => pickRadius(event.target.selectedIndex);
  element("step").onchange = (event) => pickStep(stepsOfRadius[picked.radius][event.target.selectedIndex]);
  element("cheaper").onclick = () => pickStep(picked.step - 1);
  element("dearer").onclick = () => pickStep(picked.step < 0 ? stepsOfRadius[picked.radius][0] : picked.step + 1);
  element("frontier").on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && pickStep(point.customdata));
  element("heatmap")?.on("plotly_click", ({ points: [point] }) => {
    pick({ step: grid.step[point.y * grid.budgets.length + point.x], radius: grid.radii[point.y], column: point.x });
  });
}

start();
