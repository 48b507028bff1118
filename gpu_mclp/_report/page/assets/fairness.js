// A run of `fairness`: its chart, its table of floors, and what the floor picked costs.
const floorOf = (step) => step - frontierSteps;
const floorName = (step) => (floorOf(step) ? `${number(run.fairness.floor[floorOf(step)])}% in every district` : "No floor");

function floorStatus(step) {
  const gap = run.fairness.gap[floorOf(step)], kept = floorOf(step) ? " that keeps this floor" : "";
  return gap > 0 ? `The best found: at most ${number(gap)}% below the best plan${kept}.` : `Proved${UNDER_RULES}: within this budget, no plan${kept} covers more.`;
}

function drawFairness(picked) {
  const own = stepsOfRadius[0], { floor, bound } = run.fairness, y = own.map((step) => steps.share[step]);
  const [low, high] = [Math.min(...y), Math.max(...bound)], span = Math.max(high - low, 0.5);
  return Plotly.react("fairness", [{
    x: floor.flatMap((x) => [x, x, null]),
    y: y.flatMap((share, k) => [share, bound[k], null]),
    mode: "lines",
    line: { color: "#bbb", width: 6 },
    hoverinfo: "skip",
  }, {
    x: floor,
    y,
    customdata: own.map((step) => ({ step, radius: 0 })),
    meta: "curve",
    mode: "lines+markers",
    line: { color: COVERED, width: 3 },
    marker: { size: 9 },
    hovertemplate: "%{y:.1f}% in all, with %{x}% in every district<extra></extra>",
  }, {
    x: [floor[floorOf(picked.step)]],
    y: [steps.share[picked.step]],
    mode: "markers",
    hoverinfo: "skip",
    marker: { symbol: "circle-open", size: 17, color: UNCOVERED, line: { width: 3 } },
  }], layout({
    xaxis: axis("What every district gets at least (%)"),
    yaxis: axis(`${plain(run.coverageLabel)}, in all`, { range: [low - 0.1 * span, high + 0.1 * span] }),
    showlegend: false,
  }), CONFIG);
}

function listFloors(picked) {
  const own = stepsOfRadius[0], { floor, price, worst, gap } = run.fairness;
  fillTable("floors", own, [
    { name: "Floor", cell: (step, k) => (k ? `${number(floor[k])}%` : "none") },
    { name: "Covered", cell: (step, k) => `${gap[k] > 0 ? "~" : ""}${percent(steps.share[step])}%` },
    { name: `Price in ${run.demandName}`, cell: (step, k) => amount(price[k]) },
    { name: "Worst district", kind: "text", cell: (step, k) => worst[k] },
  ], own.length);
  own.forEach((step, k) => Object.assign(element("floors").rows[k], { className: step === picked.step ? "picked" : "", onclick: () => pickStep(step) }));
  element("floors-hint").hidden = !gap.some((own) => own > 0);
}
