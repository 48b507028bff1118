// The frontier, the heat map and the chart of frequent sites.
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

function bandTrace(radius, colour) {
  const bands = run.bands, x = [], y = [];
  bands.radius.forEach((own, k) => {
    if (own !== radius) return;
    x.push(bands.from[k], bands.to[k], bands.to[k], bands.from[k], bands.from[k], null);
    y.push(bands.low[k], bands.low[k], bands.high[k], bands.high[k], bands.low[k], null);
  });
  return { x, y, mode: "none", fill: "toself", fillcolor: colour, hoverinfo: "skip", showlegend: false, legendgroup: radius, meta: "band" };
}

function drawFrontier(picked) {
  const few = run.radii.length <= LEGEND_RADII, bands = [], curves = [];
  const [smallest, largest] = [run.radii[0], run.radii.at(-1)];
  for (const radius of range(run.radii.length).reverse()) {
    const own = stepsOfRadius[radius];
    if (!own.length) continue;
    const shade = few ? radius / Math.max(run.radii.length - 1, 1) : (run.radii[radius] - smallest) / (largest - smallest);
    const chosen = radius === picked.radius;
    if (few || chosen) bands.push(bandTrace(radius, radiusColour(shade, chosen ? 0.25 : 0.08)));
    curves.push({
      x: [...own.map((step) => steps.cost[step]), run.lastBudget],
      y: [...own, own.at(-1)].map((step) => steps.share[step]),
      customdata: [...own, own.at(-1)],
      name: number(run.radii[radius]),
      legendgroup: radius,
      showlegend: few,
      mode: few || chosen ? "lines+markers" : "lines",
      line: { shape: "hv", width: chosen ? 3 : few ? 1.5 : 0.8, color: radiusColour(shade, few || chosen ? 1 : 0.6) },
      marker: { size: [...own.map(() => (chosen ? 8 : 5) * (own.length > 25 ? 0.65 : 1)), 0], opacity: 1, line: { width: 0 } },
      hovertemplate: `Radius ${radiusText(radius)}<br>%{y:.1f}% for %{x:,.2~f}<extra></extra>`,
    });
  }
  const marks = [];
  if (!few) {
    const colorscale = range(6).map((k) => [k / 5, radiusColour(k / 5)]);
    const colorbar = { title: { text: RADIUS_LABEL, side: "right" }, thickness: 12, outlinewidth: 0 };
    marks.push({ x: [null], y: [null], mode: "markers", showlegend: false, marker: { color: [smallest], cmin: smallest, cmax: largest, colorscale, colorbar } });
  }
  if (run.given) {
    marks.push({ x: run.given.cost, y: run.given.coverage_pct, name: "your plan", mode: "markers", marker: { symbol: "x", size: 11, color: UNCOVERED }, hovertemplate: "Your plan: %{y:.1f}%<extra></extra>" });
  }
  if (picked.step >= 0) {
    marks.push({ x: [steps.cost[picked.step]], y: [steps.share[picked.step]], mode: "markers", hoverinfo: "skip", showlegend: false, marker: { symbol: "circle-open", size: 17, color: UNCOVERED, line: { width: 3 } } });
  }
  const legend = { title: { text: RADIUS_LABEL, side: "top" }, tracegroupgap: 0, ...(isNarrow() && { orientation: "h", y: 1, yanchor: "bottom" }) };
  return Plotly.react("frontier", [...bands, ...curves, ...marks], layout({
    xaxis: axis(run.budgetLabel),
    yaxis: axis("Demand covered (%)", { range: [0, 104] }),
    legend,
    showlegend: few,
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
  const row = grid.radii.indexOf(picked.radius), width = grid.budgets.length;
  const column = picked.column ?? range(width).find((k) => row >= 0 && grid.step[row * width + k] === picked.step);
  const half = (count) => Math.max(0.5, count / 90);
  const [dx, dy] = [half(width), half(grid.radii.length)];
  const shapes = column === undefined ? [] : [
    { type: "rect", x0: column - dx, x1: column + dx, y0: row - dy, y1: row + dy, line: { color: UNCOVERED, width: 3 } },
  ];
  return Plotly.relayout("heatmap", { shapes });
}

function siteShares(someSteps) {
  const shares = run.siteIds.map(() => 0);
  for (const step of someSteps) for (const site of planOf(step).sites) shares[site] += 100 / someSteps.length;
  return shares;
}

const overallShares = siteShares(range(steps.cost.length));

function drawSites(picked) {
  const here = siteShares(stepsOfRadius[picked.radius]);
  const open = new Set(picked.step >= 0 ? planOf(picked.step).sites : []);
  const top = range(here.length).sort((a, b) => here[b] - here[a] || overallShares[b] - overallShares[a]).slice(0, 12);
  const bars = (shares, name, color) => ({
    type: "bar",
    orientation: "h",
    x: top.map((site) => shares[site]),
    y: range(top.length),
    customdata: top.map((site) => plain(run.siteIds[site])),
    name,
    marker: { color },
    hovertemplate: "%{customdata}: in %{x:.0f}% of plans<extra></extra>",
  });
  const traces = [bars(here, `radius ${radiusText(picked.radius)}`, COVERED)];
  if (run.radii.length > 1) traces.push(bars(overallShares, "all radii", "#b9c0c9"));
  const ticktext = top.map((site) => `${open.has(site) ? "● " : ""}${plain(clipped(run.siteIds[site], isNarrow() ? 16 : 32))} `);
  return Plotly.react("sites", traces, layout({
    xaxis: axis("Share of the frontier's plans (%)", { range: [0, 101], fixedrange: true }),
    yaxis: axis("Site", { tickvals: range(top.length), ticktext, autorange: "reversed", fixedrange: true, showgrid: false }),
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    showlegend: true,
  }), CONFIG);
}
