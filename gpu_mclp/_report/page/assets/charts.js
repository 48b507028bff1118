// The frontier, the phases, the heat map and the chart of frequent sites.
const COVERED = "#0072B2";
const UNCOVERED = "#D55E00";
const LEGEND_RADII = 12;
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [180, 222, 44]];
const CONFIG = { responsive: true, displayModeBar: false };
const RADIUS_LABEL = run.unit ? `Radius (${run.unit})` : "Radius";
const isNarrow = () => window.innerWidth < 600;

function radiusColour(share, alpha = 1) {
  const place = share * (VIRIDIS.length - 1);
  const low = Math.min(Math.floor(place), VIRIDIS.length - 2);
  const mixed = VIRIDIS[low].map((value, k) => Math.round(value + (place - low) * (VIRIDIS[low + 1][k] - value)));
  return `rgba(${mixed.join(",")},${alpha})`;
}

function axis(title, more = {}) {
  return { title: { text: title, standoff: 6 }, automargin: true, zeroline: false, gridcolor: "#e9ebee", fixedrange: isNarrow(), ...more };
}

function layout(more) {
  return {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
    hovermode: "closest",
    dragmode: isNarrow() ? false : "zoom",  // on a phone, dragging must scroll the page
    uirevision: "keep the zoom",
    ...more,
  };
}

// The band between a curve and its bound, as closed shapes.
function gapOutline(radius, curve) {
  if (curve.cells) {
    if (!curve.cells.some((cell) => grid.gap[cell] > 0)) return null;
    const high = curve.cells.map((cell, k) => Math.min(curve.y[k] / (1 - grid.gap[cell] / 100) || 0, 100));
    return { x: [...curve.x, ...curve.x.toReversed()], y: [...curve.y, ...high.toReversed()] };
  }
  const bands = run.bands, own = range(bands.radius.length).filter((k) => bands.radius[k] === radius);
  return own.length === 0 ? null : {
    x: own.flatMap((k) => [bands.from[k], bands.to[k], bands.to[k], bands.from[k], bands.from[k], null]),
    y: own.flatMap((k) => [bands.low[k], bands.low[k], bands.high[k], bands.high[k], bands.low[k], null]),
  };
}

// A sweep's values at its budgets, or a frontier's steps. `choices` is what a click on each picks.
function curveOf(radius) {
  if (!grid) {
    const own = stepsOfRadius[radius], all = [...own, ...own.slice(-1)];
    const x = all.map((step, k) => (k < own.length ? steps.cost[step] : run.lastBudget));
    return { x, y: all.map((step) => steps.share[step]), choices: all.map((step) => ({ step, radius })), marked: own.length };
  }
  const row = grid.radii.indexOf(radius), first = row * grid.budgets.length;
  const cells = row < 0 ? [] : range(grid.budgets.length).map((k) => first + k).filter((cell) => grid.step[cell] >= 0);
  const choices = cells.map((cell) => ({ step: grid.step[cell], radius, column: cell - first }));
  return { x: choices.map((own) => grid.budgets[own.column]), y: choices.map((own) => steps.share[own.step]), choices, cells, marked: cells.length };
}

// Neighbouring radii that would be drawn the same are one curve.
function mergedCurves(pickedRadius) {
  const merged = [];
  for (const radius of range(run.radii.length)) {
    const curve = { ...curveOf(radius), first: radius, last: radius }, before = merged.at(-1);
    if (curve.x.length === 0) continue;
    curve.gap = gapOutline(radius, curve);
    if (!before || ["x", "y", "gap"].some((name) => JSON.stringify(curve[name]) !== JSON.stringify(before[name]))) merged.push(curve);
    else Object.assign(before, { last: radius }, radius === pickedRadius && { choices: curve.choices });
  }
  return merged;
}

// It starts near today's coverage: from 0 to 100%, a rise from 93 to 99% would look flat.
function coverageRange(curves) {
  if (!run.today) return [0, 104];
  const top = curves.flatMap((curve) => [...curve.y, ...(curve.gap?.y ?? [])]).reduce((a, b) => Math.max(a, b), 0);
  const low = curves.flatMap((curve) => curve.y).reduce((a, b) => Math.min(a, b), run.today[0]);  // moves may go below today
  const span = Math.max(Math.max(top, run.today[0]) - low, 1);
  return [Math.max(low - 0.08 * span, 0), low + 1.08 * span];
}

function drawFrontier(picked) {
  const merged = mergedCurves(picked.radius), few = merged.length <= LEGEND_RADII, bands = [], curves = [], marks = [];
  const [smallest, largest] = [run.radii[0], run.radii.at(-1)];
  for (const [rank, curve] of [...merged.entries()].reverse()) {
    const shade = few ? rank / Math.max(merged.length - 1, 1) : (run.radii[curve.first] - smallest) / (largest - smallest);
    const chosen = curve.first <= picked.radius && picked.radius <= curve.last;
    const name = [...new Set([curve.first, curve.last])].map((radius) => number(run.radii[radius])).join(" to ");
    if (curve.gap && (few || chosen)) {
      bands.push({ ...curve.gap, mode: "none", fill: "toself", fillcolor: radiusColour(shade, chosen ? 0.25 : 0.1), hoverinfo: "skip", showlegend: false, legendgroup: name, meta: "band" });
    }
    const size = curve.marked > 60 ? 0 : (chosen ? 8 : 5) * (curve.marked > 25 ? 0.65 : 1);
    curves.push({
      x: curve.x,
      y: curve.y,
      customdata: curve.choices,
      name,
      meta: "curve",
      legendgroup: name,
      mode: few || chosen ? "lines+markers" : "lines",
      line: { shape: grid ? "linear" : "hv", width: chosen ? 3 : few ? 1.5 : 0.8, color: radiusColour(shade, few || chosen ? 1 : 0.6) },
      marker: { size: curve.x.map((_, k) => (k < curve.marked ? size : 0)), opacity: 1, line: { width: 0 } },
      hovertemplate: `Radius ${inUnit(name)}<br>%{y:.1f}% for %{x:,.2~f}<extra></extra>`,
    });
  }
  if (!few) {
    const colorscale = range(6).map((k) => [k / 5, radiusColour(k / 5)]);
    const colorbar = { title: { text: RADIUS_LABEL, side: "right" }, thickness: 12, outlinewidth: 0 };
    marks.push({ x: [null], y: [null], mode: "markers", showlegend: false, marker: { color: [smallest], cmin: smallest, cmax: largest, colorscale, colorbar } });
  }
  if (picked.step >= 0) {
    const x = [grid?.budgets[picked.column] ?? steps.cost[picked.step]];
    marks.push({ x, y: [steps.share[picked.step]], mode: "markers", hoverinfo: "skip", showlegend: false, marker: { symbol: "circle-open", size: 17, color: UNCOVERED, line: { width: 3 } } });
  }
  if (run.today) {
    const today = run.today[picked.radius], x = [merged[0].x[0], run.lastBudget];
    marks.push({ x, y: [today, today], text: ["", `today ${percent(today)}%`], textposition: "top left", mode: "lines+text", line: { dash: "dot", width: 1, color: "#535d6b" }, hoverinfo: "skip", showlegend: false });
  }
  const [x0, x1] = run.withoutPlans ?? [], short = run.withoutPlans ? [true] : [];
  element("band-hint").hidden = !merged.some((curve) => curve.gap);
  return Plotly.react("frontier", [...bands, ...curves, ...marks], layout({
    xaxis: axis(run.budgetLabel, { tickformat: ",~f" }),
    yaxis: axis(plain(run.coverageLabel), { range: coverageRange(merged) }),
    shapes: short.map(() => ({ type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", fillcolor: "#e9ebee", line: { width: 0 }, layer: "below" })),
    annotations: short.map(() => ({ x: (x0 + x1) / 2, y: 0.5, yref: "paper", text: "no plan fits", textangle: -90, showarrow: false })),
    legend: { title: { text: RADIUS_LABEL, side: "top" }, tracegroupgap: 0, ...(isNarrow() && { orientation: "h", y: 1, yanchor: "bottom" }) },
    showlegend: few,
  }), CONFIG);
}

function drawRollout(picked) {
  const own = stepsOfRadius[0], { budgets, best } = run.rollout, x = range(own.length);
  return Plotly.react("rollout", [{
    type: "bar",
    x,
    y: own.map((step) => steps.share[step]),
    text: own.map((step) => `${percent(steps.share[step])}%`),
    customdata: own.map((step) => ({ step, radius: 0 })),
    marker: { color: own.map((step) => (step === picked.step ? COVERED : "#8fbfdc")) },
    hovertemplate: "%{text} covered<extra></extra>",
  }, {
    x: x.flatMap((k) => [k - 0.4, k + 0.4, null]),
    y: best.flatMap((share) => [share, share, null]),
    mode: "lines",
    line: { color: UNCOVERED, width: 2 },
    hoverinfo: "skip",
  }], layout({
    xaxis: cellAxis(`${run.budgetLabel}, up to each phase`, budgets.map(number), 8),
    yaxis: axis(plain(run.coverageLabel), { range: [0, 104] }),
    showlegend: false,
  }), CONFIG);
}

// Cells are evenly spaced whatever their values, so axes count positions.
function cellAxis(title, labels, most) {
  const stride = [1, 2, 5, 10, 20, 50, 100, 200, 500].find((size) => labels.length <= size * most);
  const tickvals = range(labels.length).filter((k) => k % stride === 0);
  return axis(title, { tickvals, ticktext: tickvals.map((k) => labels[k]), showgrid: false, range: [-0.5, labels.length - 0.5] });
}

function drawHeatmap() {
  const width = grid.budgets.length;
  const budgets = grid.budgets.map(number), radii = grid.radii.map((radius) => number(run.radii[radius]));
  const cells = (value) => grid.radii.map((_, row) => range(width).map((column) => value(row * width + column, row, column)));
  const labelled = width <= (element("heatmap").clientWidth - 130) / (grid.gap.some((gap) => gap > 0) ? 44 : 37) && radii.length <= 14;
  const shared = {
    type: "heatmap",
    hoverongaps: false,
    customdata: cells((_, row, column) => `Budget ${budgets[column]}, radius ${radii[row]}`),
    ...(labelled && { xgap: 1, ygap: 1, texttemplate: "%{text}", textfont: { size: 11 } }),
  };
  const share = (cell) => (grid.step[cell] >= 0 ? steps.share[grid.step[cell]] : null);
  const traces = [{
    ...shared,
    z: cells(share),
    text: cells((cell) => (share(cell) === null ? "" : (grid.gap[cell] > 0 ? "~" : "") + percent(share(cell)))),
    zmin: 0,
    zmax: 100,
    colorscale: "Viridis",
    colorbar: { ticksuffix: "%", thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{customdata}<br>%{text}% covered<extra></extra>",
  }, {
    ...shared,
    z: cells((cell) => (grid.step[cell] < 0 ? grid.step[cell] : null)),
    text: cells((cell) => (grid.step[cell] >= 0 ? "" : grid.step[cell] === INFEASIBLE ? "×" : "?")),
    zmin: -2,
    zmax: -1,
    colorscale: [[0, "#f1ece0"], [1, "#d4d7db"]],
    showscale: false,
    hovertemplate: "%{customdata}<br>No plan<extra></extra>",
  }];
  const hints = [
    grid.step.includes(INFEASIBLE) && "Grey: no plan fits the budget.",
    grid.step.some((step) => step < INFEASIBLE) && "Beige: no plan found yet.",
    grid.gap.some((gap) => gap > 0) && "~: not proved best.",
  ];
  element("heatmap-hint").textContent = hints.filter(Boolean).join(" ");
  return Plotly.react("heatmap", traces, layout({
    xaxis: cellAxis(run.budgetLabel, budgets, (isNarrow() ? 30 : 60) / (budgets.at(-1).length + 2)),
    yaxis: cellAxis(RADIUS_LABEL, radii, 14),
  }), CONFIG);
}

function markCell(picked) {
  const row = grid.radii.indexOf(picked.radius), width = grid.budgets.length, column = picked.column;
  const half = (count) => Math.max(0.5, count / 90);
  const [dx, dy] = [half(width), half(grid.radii.length)];
  const shapes = column === undefined ? [] : [
    { type: "rect", x0: column - dx, x1: column + dx, y0: row - dy, y1: row + dy, line: { color: UNCOVERED, width: 3 } },
  ];
  return Plotly.relayout("heatmap", { shapes });
}

function siteShares(someSteps) {
  const shares = run.sites.id.map(() => 0);
  for (const step of someSteps) for (const site of planOf(step).sites) shares[site] += 100 / someSteps.length;
  return shares;
}

const overallShares = siteShares(range(frontierSteps));

function drawSites(picked) {
  const here = siteShares(stepsOfRadius[picked.radius]);
  const open = new Set(picked.step >= 0 ? planOf(picked.step).sites : []);
  const top = range(here.length).filter((site) => !exists(site)).sort((a, b) => here[b] - here[a] || overallShares[b] - overallShares[a]).slice(0, 12);
  const bars = (shares, name, color) => ({
    type: "bar",
    orientation: "h",
    x: top.map((site) => shares[site]),
    y: range(top.length),
    customdata: top.map((site) => plain(run.sites.name[site])),
    name,
    marker: { color },
    hovertemplate: "%{customdata}: in %{x:.0f}% of plans<extra></extra>",
  });
  const traces = [bars(here, `radius ${radiusText(picked.radius)}`, COVERED)];
  if (run.radii.length > 1) traces.push(bars(overallShares, "all radii", "#b9c0c9"));
  const ticktext = top.map((site) => `${open.has(site) ? "● " : ""}${plain(clipped(run.sites.name[site], isNarrow() ? 16 : 32))} `);
  return Plotly.react("sites", traces, layout({
    xaxis: axis("Share of the frontier's plans (%)", { range: [0, 101], fixedrange: true }),
    yaxis: axis("Site", { tickvals: range(top.length), ticktext, autorange: "reversed", fixedrange: true, showgrid: false }),
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    showlegend: true,
  }), CONFIG);
}
