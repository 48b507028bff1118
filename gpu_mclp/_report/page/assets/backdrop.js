// What lies under a plan: the main roads, the districts' borders, and a raster's demand as an image.
const roads = run.map?.roads?.map((axis) => Array.from(unpack(axis, Float32Array)));
const borders = run.map?.borders?.map((axis) => Array.from(unpack(axis, Float64Array)));
const LEFT_OUT_OPACITY = 153; // at least, so that a thinly settled area that is missed still shows
const image = run.map?.image && {
  ...run.map.image,
  place: unpack(run.map.image.place, Uint32Array),
  opacity: unpack(run.map.image.opacity, Uint8Array),
  runs: unpack(run.map.image.runs, Uint16Array),
};

function roadsAndBorders() {
  const trace = ([x, y], meta, line) => ({ x, y, mode: "lines", meta, line, hoverinfo: "skip", showlegend: false });
  return [roads && trace(roads, "roads", { color: "#555", width: 0.7 }), borders && trace(borders, "borders", { color: "#7B3294", width: 1.2 })].filter(Boolean);
}

// A run is three numbers: the first radius that reaches it, its first pixel and its length.
function coveredPixels(sites, radius) {
  const covered = new Uint8Array(image.place.length), runs = image.runs;
  for (const site of sites) {
    for (let k = 3 * image.runsOfSite[site]; k < 3 * image.runsOfSite[site + 1]; k += 3) {
      if (runs[k] <= radius) covered.fill(1, runs[k + 1], runs[k + 1] + runs[k + 2]);
    }
  }
  return covered;
}

function demandImage(sites, radius) {
  const [height, width] = image.shape, [left, right, bottom, top] = image.extent;
  const pixels = new ImageData(width, height), covered = coveredPixels(sites, radius);
  const colours = [UNCOVERED, COVERED].map((hex) => [1, 3, 5].map((k) => parseInt(hex.slice(k, k + 2), 16)));
  image.place.forEach((place, k) => pixels.data.set([...colours[covered[k]], Math.max(image.opacity[k], covered[k] ? 0 : LEFT_OUT_OPACITY)], 4 * place));
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return { source: canvas.toDataURL(), xref: "x", yref: "y", x: left, y: top, sizex: right - left, sizey: top - bottom, sizing: "stretch", layer: "below" };
}
