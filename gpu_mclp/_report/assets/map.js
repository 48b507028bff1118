// The map of the plan picked.
function outline(x, y, radius) {
  const earth = run.map.earthRadius, degree = Math.PI / 180;
  return range(61).map((k) => {
    const bearing = k * 6 * degree;
    if (!earth) return [x + radius * Math.sin(bearing), y + radius * Math.cos(bearing)];
    const arc = Math.min(radius / earth, 3.1), lat = y * degree;
    const sine = Math.sin(lat) * Math.cos(arc) + Math.cos(lat) * Math.sin(arc) * Math.cos(bearing);
    const east = Math.atan2(Math.sin(bearing) * Math.sin(arc) * Math.cos(lat), Math.cos(arc) - Math.sin(lat) * sine);
    return [x + east / degree, Math.asin(sine) / degree];
  });
}

function extent(dimension) {
  const [low, high] = run.map.bounds[dimension];
  const margin = (high - low) * 0.09 || 1;
  return [low - margin, high + margin];
}

// Marks in a few sizes, one trace each, draw far faster than a size for every point.
function demandTraces(points, name, symbol, color) {
  const map = run.map, mean = map.demand.reduce((a, b) => a + b, 0) / map.demand.length || 1;
  const usual = Math.min(9, Math.max(3.5, 150 / Math.sqrt(map.demand.length)));
  const sizeOf = (point) => Math.round(usual * Math.sqrt(Math.min(8, Math.max(0.3, map.demand[point] / mean))));
  const shared = { mode: "markers", name, legendgroup: name, meta: name };
  const key = { ...shared, x: [null], y: [null], meta: "key", marker: { symbol: image ? "square" : symbol, color, size: 9 } };
  return [key, ...[...new Set(points.map(sizeOf))].map((size) => {
    const own = points.filter((point) => sizeOf(point) === size);
    return {
      ...shared,
      showlegend: false,
      x: own.map((point) => map.points[0][point]),
      y: own.map((point) => map.points[1][point]),
      text: own.map((point) => `${plain(map.ids[point])}: demand ${number(map.demand[point])}`),
      marker: { symbol, color, size, opacity: 0.85 },
      hovertemplate: `%{text}, ${name}<extra></extra>`,
    };
  })];
}

// The chart is as tall as the region needs, within limits. Returns pixels per unit of x.
function fitMap() {
  const [across, up] = [0, 1].map((dimension) => extent(dimension).reduce((low, high) => high - low));
  const chart = element("map"), scale = Math.min((chart.clientWidth - 70) / across, 400 / (up * run.map.aspect));
  chart.style.height = `${Math.max(220, scale * up * run.map.aspect + 100)}px`;
  return scale;
}

// Names for the sites whose label would not run into an earlier one. The rest show on hover.
function siteLabels(sites, scale) {
  const placed = [];
  return sites.map((site) => {
    const text = clipped(run.siteIds[site], 24), half = 4.2 * text.length;
    const [x, y] = [run.map.sites[0][site] * scale, run.map.sites[1][site] * scale * run.map.aspect];
    if (sites.length > 20 || placed.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 16)) return "";
    placed.push({ x, y, half });
    return plain(text);
  });
}

function drawMap(picked) {
  const map = run.map, all = range(map.demand.length), traces = roadTraces();
  const plan = picked.step >= 0 ? planOf(picked.step) : null, sites = plan ? plan.sites : [];
  const firstRadius = plan && unpack(plan.firstRadius, Uint16Array);
  const isCovered = (point) => plan !== null && firstRadius[point] <= picked.radius;
  const covered = all.filter(isCovered), place = (site) => [map.sites[0][site], map.sites[1][site]];
  let shapes = map.circles ? sites.map((site) => outline(...place(site), run.radii[picked.radius])) : [];
  if (plan?.site) {
    const siteOf = unpack(plan.site, sites.length > 65000 ? Uint32Array : Uint16Array);
    shapes = covered.map((point) => [[map.points[0][point], map.points[1][point]], place(sites[siteOf[point] - 1])]);
  }
  const path = shapes.flatMap((shape) => [...shape, [null, null]]);
  traces.push({
    x: path.map((corner) => corner[0]),
    y: path.map((corner) => corner[1]),
    mode: "lines",
    meta: "reach",
    line: { color: "rgba(0,114,178,0.4)", width: 1 },
    ...(map.circles && !image && { fill: "toself", fillcolor: "rgba(0,114,178,0.07)" }),
    hoverinfo: "skip",
    showlegend: false,
  });
  traces.push(...demandTraces(covered, "covered", "circle", COVERED));
  traces.push(...demandTraces(all.filter((point) => !isCovered(point)), "not covered", "x", UNCOVERED));
  traces.push({
    x: sites.map((site) => place(site)[0]),
    y: sites.map((site) => place(site)[1]),
    text: siteLabels(sites, fitMap()),
    hovertext: sites.map((site) => plain(run.siteIds[site])),
    customdata: sites.map((_, k) => (plan.served ? ` serves ${run.exactLoads ? "" : "about "}${number(plan.served[k])}` : "")),
    name: "open site",
    meta: "open site",
    mode: "markers+text",
    cliponaxis: false,
    textposition: "top center",
    textfont: { weight: 700, shadow: "0 0 2px white, 0 0 2px white, 0 0 3px white" },
    marker: { symbol: "triangle-up", size: sites.length < 30 ? 15 : 8, color: "black", line: { color: "white", width: 1 } },
    hovertemplate: "Site %{hovertext}%{customdata}<extra></extra>",
  });
  element("map-hint").textContent = [
    map.circles ? "Circles show the radius." : plan?.site && !image ? "Distances are from a table, so lines join each site to the points it covers." : "",
    image ? "Darker cells hold more demand." : "Marks grow with demand.",
    map.credit && `Roads ${map.credit}.`,
    all.length < map.allPoints && !image ? `A sample of ${number(all.length)} of the ${number(map.allPoints)} points is drawn.` : "",
  ].join(" ");
  return Plotly.react("map", traces, layout({
    xaxis: axis(map.axes[0], { range: extent(0), fixedrange: false, constrain: "domain" }),
    yaxis: axis(map.axes[1], { range: extent(1), fixedrange: false, constrain: "domain", scaleanchor: "x", scaleratio: map.aspect }),
    images: image ? [demandImage(sites, picked.radius)] : [],
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: 1, yanchor: "bottom", font: { size: isNarrow() ? 10 : 12 } },
  }), CONFIG);
}
