// The map of a plan.
const LEGEND_HEIGHT = window.innerWidth < 1700 ? 58 : 30; // its keys may take two rows
const TYPE_MARKS = ["triangle-up", "diamond", "cross", "star", "pentagon", "triangle-down", "hexagon"];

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

const placeOf = (site) => [run.map.sites[0][site], run.map.sites[1][site]];
const plotSize = (chart) => [chart.clientWidth - 4, chart.clientHeight - LEGEND_HEIGHT - 2];

// The circles of some sites, unless a radius is no circle or dwarfs the region.
function reachOf(sites, radius) {
  const circles = run.map.circles && !run.isMedian ? sites.map((site) => outline(...placeOf(site), run.radii[radius] * run.map.circles[site])) : [];
  const size = Math.max(...run.map.bounds.map(([low, high]) => high - low));
  return circles.every((circle) => circle[0][1] - circle[30][1] <= 1.5 * size) ? circles : [];
}

// Ranges that fill the chart and hold every place and circle, with a strip below for the scale.
function frameOf(chart, circles) {
  const [width, height] = plotSize(chart), aspect = run.map.aspect;
  const [across, up] = run.map.bounds.map((ends, k) => circles.flat().reduce(([low, high], corner) => [Math.min(low, corner[k]), Math.max(high, corner[k])], ends));
  const fitting = Math.min((width - 50) / (across[1] - across[0]), (height - 60) / ((up[1] - up[0]) * aspect));
  const scale = Number.isFinite(fitting) && fitting > 0 ? fitting : run.map.earthRadius ? 1e4 : 100;
  const around = ([low, high], size, shift = 0) => [(low + high - size) / 2 - shift, (low + high + size) / 2 - shift];
  return { x: around(across, width / scale), y: around(up, height / scale / aspect, 8 / scale / aspect) };
}

const meanDemand = run.map?.demand.reduce((a, b) => a + b, 0) / run.map?.demand.length || 1;

function sizeOf(point) {
  const usual = Math.min(9, Math.max(2.5, 130 / Math.sqrt(run.map.demand.length)));
  return Math.round(usual * Math.sqrt(Math.min(8, Math.max(0.3, run.map.demand[point] / meanDemand))));
}

// Marks in a few sizes, one trace each, draw far faster than a size for every point.
function demandTraces(points, isCovered) {
  const [meta, symbol, color] = isCovered ? ["covered", "circle", COVERED] : ["not covered", "x", UNCOVERED];
  const name = image && run.sites.capacity ? `${isCovered ? "within" : "out of"} reach` : run.map.demandLabels[isCovered ? 0 : 1];
  const map = run.map;
  const shared = { mode: "markers", name, legendgroup: name, meta };
  const key = { ...shared, x: [null], y: [null], meta: "key", marker: { symbol: image ? "square" : symbol, color, size: 9 } };
  return [key, ...[...new Set(points.map(sizeOf))].map((size) => {
    const own = points.filter((point) => sizeOf(point) === size);
    return {
      ...shared,
      showlegend: false,
      x: own.map((point) => map.points[0][point]),
      y: own.map((point) => map.points[1][point]),
      text: own.map((point) => `${plain(map.ids[point])}: ${amount(map.demand[point])} ${plain(run.demandName)}`),
      marker: { symbol, color, size, opacity: 0.85 },
      hovertemplate: `%{text}, ${name}<extra></extra>`,
    };
  })];
}

function siteTraces(step, sites) {
  const map = run.map, open = new Set(sites), loads = step >= 0 && steps.loads[step];
  const sizeFor = (count) => Math.min(15, Math.max(6, 55 / Math.sqrt(count))), size = sizeFor(sites.filter((site) => !exists(site)).length);
  const unused = map.showsOthers ? range(run.sites.id.length).filter((site) => !open.has(site) && !exists(site)) : [];
  const others = {
    x: [...unused.map((site) => map.sites[0][site]), ...map.others[0]],
    y: [...unused.map((site) => map.sites[1][site]), ...map.others[1]],
    hovertext: [...unused.map((site) => run.sites.id[site]), ...map.otherIds].map(plain),
    name: "site not chosen",
    meta: "site not chosen",
    mode: "markers",
    marker: { symbol: "triangle-up", size: unused.length + map.otherIds.length > 60 ? 5 : 9, color: "white", line: { color: "#666", width: 1 } },
    hovertemplate: "Site %{hovertext}<extra></extra>",
  };
  const opened = (name, isShown, marker) => {
    const own = range(sites.length).filter((k) => isShown(sites[k]));
    return {
      x: own.map((k) => placeOf(sites[k])[0]),
      y: own.map((k) => placeOf(sites[k])[1]),
      hovertext: own.map((k) => plain(run.sites.name[sites[k]])),
      customdata: own.map((k) => (loads ? ` covers ${run.exactLoads ? "" : "about "}${amount(loads[k])}` : "")),
      name,
      meta: name,
      mode: "markers",
      marker,
      hovertemplate: "Site %{hovertext}%{customdata}<extra></extra>",
    };
  };
  const newMark = (symbol) => ({ symbol, size, color: "#F0E442", line: { color: "black", width: 1 } });
  const closed = closedBy(step);
  return [
    others,
    opened("existing site", exists, { symbol: "square", size: 0.7 * sizeFor(sites.length), color: "black", line: { color: "white", width: 1 } }),
    {
      x: closed.map((site) => placeOf(site)[0]),
      y: closed.map((site) => placeOf(site)[1]),
      hovertext: closed.map((site) => plain(run.sites.name[site])),
      name: "closed site",
      meta: "closed site",
      mode: "markers",
      marker: { ...newMark("x"), size: sizeFor(closed.length), color: "#CC79A7" },
      hovertemplate: "Site %{hovertext} closes<extra></extra>",
    },
    ...(run.types ?? ["site"]).map((name, kind) =>
      opened(`new ${plain(name)}`, (site) => !exists(site) && (!run.types || run.sites.type[site] === kind), newMark(TYPE_MARKS[kind % TYPE_MARKS.length]))),
  ];
}

// What follows the zoom: the scale, the names, and the streets under the chart's own images.
function overlays(chart, x, y) {
  const [perX, unit] = run.map.scale, most = ((x[1] - x[0]) * perX) / 5, power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((size) => size * power <= most * 1.000001), share = length / perX / (x[1] - x[0]);
  const tiles = streetTiles(x, y, chart.clientWidth), paper = { xref: "paper", yref: "paper" };
  const credit = tiles.length ? "© OpenStreetMap contributors" : run.map.credit && `Roads ${run.map.credit}`;
  const note = { ...paper, showarrow: false, yanchor: "bottom", font: { size: 11 }, bgcolor: "rgba(255,255,255,0.7)" };
  return {
    images: [...tiles, ...chart.ownImages],
    shapes: [{ ...paper, type: "line", x0: 0.02, x1: 0.02 + share, y0: 0.015, y1: 0.015, line: { color: "black", width: 2 } }],
    annotations: [
      { ...note, x: 0.02 + share / 2, xanchor: "center", y: 0.02, text: `${number(length)} ${unit}` },
      ...(credit ? [{ ...note, x: 1, xanchor: "right", y: 0, text: credit }] : []),
      ...siteNames(chart, x, y),
    ],
  };
}

const followZoom = (chart) => Plotly.relayout(chart, overlays(chart, chart.layout.xaxis.range, chart.layout.yaxis.range));

function lineTrace(shapes, more) {
  const path = shapes.flatMap((shape) => [...shape, [null, null]]), [x, y] = [0, 1].map((k) => path.map((corner) => corner[k]));
  return { x, y, mode: "lines", line: { color: "rgba(0,114,178,0.35)", width: 1 }, hoverinfo: "skip", showlegend: false, ...more };
}

// `framed` are the sites whose circles must fit, so that two maps can share one frame.
async function drawMap(id, step, radius, framed) {
  const map = run.map, chart = element(id), all = range(map.demand.length), isNew = !chart.data;
  const plan = step >= 0 ? planOf(step) : null, sites = plan ? plan.sites : [];
  const firstRadius = plan && unpack(plan.firstRadius, Uint16Array), siteOf = plan?.site && unpack(plan.site, Uint32Array);
  const isCovered = (point) => plan !== null && (run.isMedian || firstRadius[point] <= radius), covered = all.filter(isCovered);
  const spokes = siteOf ? covered.filter((point) => siteOf[point]).map((point) => [[map.points[0][point], map.points[1][point]], placeOf(sites[siteOf[point] - 1])]) : [];
  const circles = reachOf(sites, radius), onlyReach = run.sites.capacity && plan && !steps.loads[step];
  element(`${id}-hint`).textContent = [
    circles.length && `Circles show the ${run.serviceBands ? "nearest band" : "radius"}.`,
    spokes.length && (run.isMedian ? "Lines show who goes where." : "Lines join sites to the points they cover."),
    image ? `Darker cells hold more ${run.demandName}.` : "Marks grow with demand.",
    borders && "Purple lines are districts.",
    onlyReach && !image && "For this plan the colours show only who is within reach.",
    all.length < map.allPoints && !image && `${number(all.length)} of the ${number(map.allPoints)} points are drawn.`,
  ].filter(Boolean).join(" ");
  const frame = frameOf(chart, reachOf(framed ?? sites, radius));
  const traces = [
    ...roadsAndBorders(),
    lineTrace(circles, { meta: "reach", ...(!image && { fill: "toself", fillcolor: "rgba(0,114,178,0.06)" }) }),
    lineTrace(spokes, { meta: "spokes" }),
    ...demandTraces(image ? [] : covered, true),
    ...(run.isMedian ? [] : demandTraces(all.filter((point) => !isCovered(point) && map.demand[point] > 0), false)),
    leftOutTrace(step),
    ...siteTraces(step, sites),
  ];
  chart.openSites = sites;
  chart.numbered = step >= 0 ? sitesInOrder(step).map((k) => sites[k]).filter((site) => !exists(site)) : [];
  chart.ownImages = image ? [demandImage(sites, radius)] : [];
  const [x, y] = chart.isZoomed ? [chart.layout.xaxis.range, chart.layout.yaxis.range] : [frame.x, frame.y];
  await Plotly.react(chart, traces, layout({
    uirevision: undefined,
    margin: { l: 2, r: 2, t: LEGEND_HEIGHT, b: 2, autoexpand: false },
    xaxis: { visible: false, range: x },
    yaxis: { visible: false, range: y, scaleanchor: "x", scaleratio: map.aspect },
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: 1, yanchor: "bottom", font: { size: isNarrow() ? 9 : 11 }, itemsizing: "constant" },
    ...overlays(chart, x, y),
  }), { ...CONFIG, doubleClick: false });
  if (!isNew) return;
  chart.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.includes("axis.range"))) chart.isZoomed = true;
    if (!("annotations" in change)) followZoom(chart);
  });
  chart.on("plotly_doubleclick", () => {
    chart.isZoomed = false;
    pick({ ...picked });
  });
}
