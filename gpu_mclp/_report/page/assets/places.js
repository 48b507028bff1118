// The districts of the plan picked, its bands and closures, and whom it leaves out.
const PRINTED_DISTRICTS = 22;
const NOT_WORKED_OUT = "Not worked out for this plan. gpu-mclp solve gives any one plan's.";
const placesOf = (step) => (step >= 0 ? steps.places[step] : null);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const isEstimate = (step) => !run.exactPlaces && step !== run.first;

function bar(before, after) {
  const piece = (share) => Object.assign(document.createElement("i"), { style: `width: ${share || 0}%` });
  const whole = Object.assign(document.createElement("span"), { className: "bar" });
  whole.append(piece(after), piece(Math.min(before, after)));
  return whole;
}

function listDistricts({ step, radius }) {
  const { name, demand, before } = run.districts, places = placesOf(step), missed = places && unpack(places.missed, Float64Array);
  const after = (k) => Math.max(100 * (1 - missed[k] / demand[k]), 0), today = (k) => before && (100 * before[radius][k]) / demand[k];
  const share = (value) => (Number.isNaN(value) ? "–" : `${percent(value)}%`), newSites = name.map(() => 0);
  for (const site of places && run.sites.district ? planOf(step).sites : []) newSites[run.sites.district[site]] += !exists(site);
  const order = places ? range(name.length).sort((a, b) => !demand[a] - !demand[b] || after(a) - after(b) || demand[b] - demand[a]) : [];
  fillTable("districts", order, [
    { name: "District", kind: "text", cell: (k) => name[k] },
    { name: capital(run.demandName), cell: (k) => amount(demand[k]) },
    { name: "New sites", cell: (k) => number(newSites[k]) },
    before && { name: "Today", cell: (k) => share(today(k)) },
    { name: "With the plan", cell: (k) => share(after(k)) },
    { name: "", cell: (k) => bar(today(k), after(k)) },
  ], PRINTED_DISTRICTS);
  const hint = [`The share within ${run.within[radius]}.`, run.floor && `The floor is ${number(run.floor)}%.`, before && "Pale is today, and dark what the plan adds.", isEstimate(step) && "Estimated from a sample."];
  element("districts-hint").textContent = places ? hint.filter(Boolean).join(" ") : NOT_WORKED_OUT;
}

function listLeftOut({ step }) {
  const places = placesOf(step), groups = places?.leftOut ?? [], { name, district } = run.groups;
  fillTable("left-out", groups, [
    { name: "Place", kind: "text", cell: ([group]) => name[group] },
    district && { name: "District", kind: "text", cell: ([group]) => run.districts.name[district[group]] },
    { name: capital(run.demandName), cell: ([, demand]) => amount(demand) },
  ], groups.length);
  element("left-out-head").hidden = groups.length === 0;
  const byBand = places?.byBand?.[1], share = byBand ? (100 * byBand.at(-1)) / sum(byBand) : Math.max(100 - steps.share[step], 0);
  const total = `${percent(share)}% in all. The largest groups${run.map ? ", which are ringed on the map" : ""}`;
  element("left-out-hint").textContent = !places ? NOT_WORKED_OUT : groups.length ? `${total}${isEstimate(step) ? ", estimated from a sample" : ""}:` : "Nobody.";
}

function listBands({ step }) {
  const [before, after] = placesOf(step)?.byBand ?? [[], []], bands = run.serviceBands;
  fillTable("bands", range(after.length), [
    { name: "Within", kind: "text", cell: (k) => (bands[k] ? `${number(bands[k][0])} × the radius` : "further") },
    { name: "Counts", cell: (k) => `${number(bands[k]?.[1] ?? 0)}%` },
    run.today && { name: "Today", cell: (k) => amount(before[k]) },
    { name: "With the plan", cell: (k) => amount(after[k]) },
    { name: "Share", cell: (k) => `${percent((100 * after[k]) / sum(after))}%` },
  ], after.length);
  element("bands-hint").textContent = after.length ? `${capital(run.demandName)}, each in its nearest band.` : NOT_WORKED_OUT;
}

function listClosures({ step }) {
  const closed = closedBy(step), lost = placesOf(step)?.lost, groups = lost?.groups ?? [];
  element("closed").textContent = closed.length ? `It closes ${names(closed, 30)}.` : "It closes no site.";
  fillTable("lost", groups, [
    { name: "Place", kind: "text", cell: ([name]) => name },
    { name: "Lost", cell: ([, demand]) => amount(demand) },
  ], groups.length);
  element("lost-head").hidden = groups.length === 0;
  const said = groups.length ? `${amount(lost.total)} ${run.demandName} lose coverage. The largest groups:` : "Nobody loses coverage.";
  element("lost-hint").textContent = closed.length && !lost ? NOT_WORKED_OUT : said;
}

function listPlaces(picked) {
  if (element("bands")) listBands(picked);
  if (element("lost")) listClosures(picked);
  if (element("districts")) listDistricts(picked);
  if (element("left-out")) listLeftOut(picked);
}

function leftOutTrace(step) {
  const groups = placesOf(step)?.leftOut ?? [], { name, xy } = run.groups;
  return {
    x: groups.map(([group]) => xy[group][0]),
    y: groups.map(([group]) => xy[group][1]),
    hovertext: groups.map(([group, demand]) => `${plain(name[group])}: ${amount(demand)} left out`),
    name: "most left out",
    meta: "most left out",
    mode: "markers",
    marker: { symbol: "circle-open", size: 24, color: "#7F2704", line: { width: 2 } },
    hovertemplate: "%{hovertext}<extra></extra>",
  };
}
