// Which plan is picked, and which cards a run has.
// `step` is negative for a scenario with no plan; `column` is the budget's place in a sweep.
let picked;

function drawMaps({ step, radius }) {
  const own = frontierSteps + radius, both = element("own-map") && [...planOf(own).sites, ...planOf(step).sites];
  const whose = run.whatExists ? "What exists: " : run.gains ? (frontierSteps ? "Best: " : "Yours: ") : "";
  element("map-title").textContent = step < 0 ? "No plan" : whose + headline(step);
  if (both) element("own-map-title").textContent = `Yours: ${headline(own)}`;
  return Promise.all([drawMap("map", step, radius, both || undefined), both && drawMap("own-map", own, radius, both)]);
}

async function pick(choice) {
  picked = choice;
  const own = stepsOfRadius[picked.radius], place = own.indexOf(picked.step);
  element("radius").selectedIndex = picked.radius;
  fill("step", "option", own.map((step) => (run.fairness ? floorName(step) : `${percent(steps.share[step])}% for ${money(steps.cost[step])}`)));
  element("step").selectedIndex = place;
  element("cheaper").disabled = place <= 0;
  element("dearer").disabled = place === own.length - 1;
  for (const button of element("downloads").querySelectorAll("button")) button.disabled = picked.step < 0;
  element("gain").textContent = run.gains && !run.whatExists ? run.gains[picked.radius] : "";
  describe(picked);
  document.body.style.setProperty("--top", `${document.querySelector("main").offsetTop}px`);
  if (element("steps")) listSteps(picked);
  if (element("floors")) listFloors(picked);
  // The figures appear at once; the charts follow, unless another plan was picked meanwhile.
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  if (picked !== choice) return;
  const charts = { frontier: drawFrontier, rollout: drawRollout, fairness: drawFairness, heatmap: markCell, map: drawMaps, sites: drawSites };
  await Promise.all(Object.entries(charts).map(([id, draw]) => element(id) && draw(picked)));
  document.body.dataset.step = picked.step;
  drawForPrint();
}

// A chart keeps the size that it has on the screen, so paper gets a picture of it.
let printTimer;
function drawForPrint() {
  clearTimeout(printTimer);
  printTimer = setTimeout(async () => {
    if (element("map")) element("printed-map").src = await Plotly.toImage("map", { format: "svg", width: element("map").clientWidth, height: element("map").clientHeight });
  }, 400);
}

// In a sweep, at the least budget that buys it.
function pickStep(step) {
  const radius = steps.radius[step], row = grid ? grid.radii.indexOf(radius) : -1;
  const column = row < 0 ? undefined : range(grid.budgets.length).find((k) => grid.step[row * grid.budgets.length + k] === step);
  return pick({ step, radius, column });
}

const pickCell = (row, column) => pick({ step: grid.step[row * grid.budgets.length + column], radius: grid.radii[row], column });

function pickRadius(radius) {
  if (picked.column !== undefined && grid.radii.includes(radius)) return pickCell(grid.radii.indexOf(radius), picked.column);
  const own = stepsOfRadius[radius], budget = grid?.budgets[picked.column] ?? steps.cost[picked.step];
  return pickStep(own.findLast((step) => steps.cost[step] <= budget + 1e-9 * Math.abs(budget)) ?? own[0]);
}

function arrange() {
  const hasPlans = run.first !== null, hasCurves = hasPlans && ["sweep", "frontier"].includes(run.command);
  const hasSteps = stepsOfRadius.some((own) => own.length > 1);
  const cards = {
    frontier: hasCurves && steps.cost.length > 1,
    rollout: hasPlans && run.rollout,
    fairness: run.fairness,
    floors: run.fairness,
    bands: hasPlans && run.serviceBands,
    closures: hasPlans && run.mayClose,
    "own-map": frontierSteps && run.map && run.gains && !run.whatExists,
    map: run.map,
    plan: hasPlans,
    districts: hasPlans && run.districts,
    "left-out": hasPlans && !run.isMedian,
    heatmap: grid?.step.length > 1,
    steps: hasSteps && !run.fairness,
    sites: hasCurves && steps.cost.length > 1,
  };
  for (const [card, wanted] of Object.entries(cards)) if (!wanted) element(`${card}-card`).remove();
  if (!run.map?.earthRadius) element("streets-choice")?.remove();
  document.body.classList.toggle("keeps-sites", Boolean(run.rollout) && !run.mayClose);
  element("download-geojson").hidden = !run.map;
  element("radius-choice").hidden = run.radii.length === 1;
  element("step-choice").hidden = !hasSteps;
  const titles = { solve: "The plan", evaluate: run.whatExists ? "What exists" : "Your plan beside the best", rollout: "An order in which to build", fairness: "The price of fairness" };
  if (run.fairness) [element("cheaper").textContent, element("dearer").textContent] = ["← Lower floor", "Higher floor →"];
  document.title = element("title").textContent = (run.title || titles[run.command]) ?? document.title;
  const warnings = [...run.warnings, ...(run.complete ? [] : ["The run stopped early, so some plans are not proved."])];
  element("missed-target").textContent = run.missedTarget && `${run.missedTarget}.`;
  if (hasPlans) element("covered-label").textContent = `${capital(run.demandName)} covered`;
  if (hasPlans && run.mayClose) element("cost-label").textContent = run.countsSites ? "Change" : "Net cost";
  else if (hasPlans && run.countsSites) element("cost-label").textContent = "To build";
  element("warnings").hidden = warnings.length === 0;
  fill("warnings", "li", warnings);
  fill("notes", "li", [...run.notes, run.run]);
}

async function start() {
  arrange();
  if (element("heatmap")) await drawHeatmap();
  if (run.first === null) {
    element("picker").remove();
    document.body.dataset.step = INFEASIBLE;
    return;
  }
  fill("radius", "option", range(run.radii.length).map(radiusText));
  // A floor may leave a radius with no plan at all.
  stepsOfRadius.forEach((own, radius) => (element("radius").options[radius].disabled = own.length === 0));
  element("radius").onchange = (event) => pickRadius(event.target.selectedIndex);
  element("step").onchange = (event) => pickStep(stepsOfRadius[picked.radius][event.target.selectedIndex]);
  element("cheaper").onclick = () => pickStep(picked.step - 1);
  element("dearer").onclick = () => pickStep(picked.step < 0 ? stepsOfRadius[picked.radius][0] : picked.step + 1);
  for (const kind of ["csv", "geojson"]) element(`download-${kind}`).onclick = () => download(picked.step, kind);
  element("streets")?.addEventListener("change", () => ["map", "own-map"].forEach((id) => element(id) && followZoom(element(id))));
  await pickStep(run.first);
  for (const id of ["frontier", "rollout", "fairness"]) element(id)?.on("plotly_click", ({ points: [point] }) => point.customdata && pick({ ...point.customdata }));
  element("heatmap")?.on("plotly_click", ({ points: [point] }) => pickCell(point.y, point.x));
}

start();
