// Names beside a map's sites. Each takes the nearest place where it hides nothing; the rest show on hover.
const NAMED_SITES = 20;
const NUMBERED_SITES = 200; // more than are named get the numbers of the table
const NAME_DISTANCES = [9, 17, 28, 42, 60, 84, 116, 160];
const NAME_ANGLES = [0, 180, 90, 270, 45, 315, 135, 225, ...range(8).map((k) => 22 + 45 * k)].map((degrees) => (degrees * Math.PI) / 180);
const SPOT = 3; // pixels across

// Which spots of a chart are taken. A box is its middle, and half its width and height.
function canvasOf(width, height) {
  const columns = Math.ceil(width / SPOT), rows = Math.ceil(height / SPOT), taken = new Uint8Array(Math.max(columns * rows, 0));
  const span = (middle, half, count) => [Math.max(Math.floor((middle - half) / SPOT), 0), Math.min(Math.ceil((middle + half) / SPOT), count)];
  const strips = ([x, y, across, up]) => {
    const [left, right] = span(x, across, columns), [low, high] = span(y, up, rows);
    return left < right && low < high ? range(high - low).map((k) => taken.subarray((low + k) * columns + left, (low + k) * columns + right)) : [];
  };
  return {
    take: (box) => strips(box).forEach((strip) => strip.fill(1)),
    isFree: ([x, y, across, up]) => x > across && x < width - across && y > 30 + up && y < height - up && !strips([x, y, across, up]).some((strip) => strip.includes(1)),
  };
}

function takeMarks(canvas, pixels, sites, withDemand) {
  const map = run.map, take = ([xs, ys], size) => xs.forEach((x, k) => canvas.take([...pixels(x, ys[k]), size(k) / 2, size(k) / 2]));
  if (withDemand) take(map.points, (k) => sizeOf(k) + 1);
  take(map.others, () => 9);
  if (map.showsOthers) take(map.sites, () => 9);
  take([0, 1].map((k) => sites.map((site) => map.sites[k][site])), () => 11);
}

// For the view of these ranges, so that zooming in shows more.
function siteNames(chart, [west, east], [south, north]) {
  const [width, height] = plotSize(chart), pixels = (x, y) => [((x - west) / (east - west)) * width, ((y - south) / (north - south)) * height];
  const inView = chart.openSites.filter((site) => pixels(...placeOf(site)).every((value, k) => value >= 0 && value <= [width, height][k]));
  const named = inView.length > NAMED_SITES || image ? inView.filter((site) => !exists(site)) : inView;
  if (named.length === 0 || named.length > NUMBERED_SITES) return [];
  const byNumber = named.length > (image ? NAMED_SITES / 4 : NAMED_SITES); // a raster has no gaps for names
  const canvas = canvasOf(width, height), ruler = document.createElement("canvas").getContext("2d");
  ruler.font = "11px system-ui, sans-serif";
  takeMarks(canvas, pixels, byNumber ? named : inView, !byNumber && !image);
  return named.flatMap((site) => {
    const text = byNumber ? String(chart.numbered.indexOf(site) + 1) : clipped(run.sites.name[site], 32), half = [ruler.measureText(text).width / 2 + 2, 7], [x, y] = placeOf(site), at = pixels(x, y);
    for (const distance of NAME_DISTANCES) {
      for (const angle of NAME_ANGLES) {
        const [dx, dy] = [Math.sin(angle), Math.cos(angle)].map((way, k) => way * distance + Math.sign(Math.round(10 * way)) * half[k]);
        const box = [at[0] + dx, at[1] + dy, ...half];
        if (!canvas.isFree(box)) continue;
        canvas.take(box);
        const line = { arrowhead: 0, arrowwidth: 0.7, standoff: 6, arrowcolor: distance > NAME_DISTANCES[0] ? "#333" : "transparent" };
        return [{ name: "site", text: plain(text), x, y, ax: dx, ay: -dy, ...line, font: { size: 11 }, borderpad: 0, bgcolor: "rgba(255,255,255,0.85)" }];
      }
    }
    return [];
  });
}
