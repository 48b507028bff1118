// The sites of the plan picked, as files. Ids stay text in both.
function siteRecords(step) {
  const { sites, served } = planOf(step), loads = steps.loads[step], map = run.map;
  return [...sites, ...closedBy(step)].map((site, k) => ({
    site: run.sites.id[site],
    status: k < sites.length ? run.sites.status[site] : "closed",
    fixed_cost: run.sites.cost[site],
    ...(run.exactLoads && served && { demand_served: served[k] ?? 0 }),
    ...(run.exactLoads && loads && { demand_covered: loads[k] ?? 0 }),
    ...(run.sites.capacity && { capacity: run.sites.capacity[site] }),
    ...(map?.xy && { x: map.xy[0][site], y: map.xy[1][site] }),
    ...(map?.degrees && { lon: map.degrees[0][site], lat: map.degrees[1][site] }),
    name: run.sites.name[site],
    ...(run.types && { type: typeOf(site) }),
    ...(run.sites.district && { district: run.districts.name[run.sites.district[site]] }),
  }));
}

// A spreadsheet would run a cell that starts like a formula.
function csvCell(value) {
  if (typeof value === "number") return String(value);
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^-\d+(\.\d+)?$/.test(value);
  return `"${isFormula ? "'" : ""}${value.replaceAll('"', '""')}"`;
}

function asCsv(records) {
  const text = [Object.keys(records[0]).join(","), ...records.map((own) => Object.values(own).map(csvCell).join(","))].join("\r\n");
  // Excel needs a byte-order mark to see UTF-8.
  return `${/[^\x00-\x7f]/.test(text) ? "\ufeff" : ""}${text}\r\n`;
}

function asGeoJson(records) {
  const features = records.map(({ x, y, lon, lat, ...properties }) => ({
    type: "Feature",
    geometry: { type: "Point", coordinates: run.map.degrees ? [lon, lat] : [x, y] },
    properties,
  }));
  // A system of null says that these are no degrees.
  return JSON.stringify({ type: "FeatureCollection", ...(!run.map.degrees && { crs: null }), features });
}

function download(step, kind) {
  const [write, type] = kind === "csv" ? [asCsv, "text/csv"] : [asGeoJson, "application/geo+json"];
  const href = URL.createObjectURL(new Blob([write(siteRecords(step))], { type }));
  const name = `plan-cost-${atLeast(steps.cost[step])}-radius-${atLeast(run.radii[steps.radius[step]])}`.replaceAll(",", "");
  Object.assign(document.createElement("a"), { href, download: `${name}.${kind}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
