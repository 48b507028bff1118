// A street map under the plan. Nothing is fetched until the reader asks for it.
const TILE_PIXELS = 256;

function streetTiles([west, east], [south, north], width) {
  if (!element("streets")?.checked) return [];
  const zoom = Math.min(Math.max(Math.round(Math.log2((360 * width) / (east - west) / TILE_PIXELS)), 1), 18), count = 2 ** zoom;
  const rowOf = (lat) => Math.floor((count * (1 - Math.asinh(Math.tan((Math.min(Math.max(lat, -85), 85) * Math.PI) / 180)) / Math.PI)) / 2);
  const topOf = (row) => (Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) * 180) / Math.PI;
  const columnOf = (lon) => Math.floor(((lon + 180) / 360) * count), tiles = [];
  for (let row = rowOf(north); row <= rowOf(south); row++) {
    for (let column = columnOf(west); column <= columnOf(east); column++) {
      const source = `https://tile.openstreetmap.org/${zoom}/${((column % count) + count) % count}/${row}.png`;
      const place = { x: (column * 360) / count - 180, y: topOf(row), sizex: 360 / count, sizey: topOf(row) - topOf(row + 1) };
      tiles.push({ source, ...place, xref: "x", yref: "y", sizing: "stretch", layer: "below", opacity: 0.7 });
    }
  }
  return tiles;
}
