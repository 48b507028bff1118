// The problem as the kernels read it, and walks over it. See Layout in transport/batch.py for
// the arrays.
#pragma once

constexpr int SPARSE_TILES = 24;  // below this, testing a tile costs more than adding it
constexpr int LARGE_TILES = 256;  // beyond this, distances stream from memory and steps are slow

#define LAYOUT_PARAMETERS                                                                        \
    const float *weight, const double *exact_weight, const float *transport,                     \
        const float *unserved, const float *fixed, const int *site_start, const int *entry_tile, \
        const float *entry_gap, const float *distance, const int *tile_start,                    \
        const int *link_site, const int *link_entry, const float *link_gap, int point_stride,    \
        int site_stride
#define LAYOUT_ARGUMENTS                                                                           \
    weight, exact_weight, transport, unserved, fixed, site_start, entry_tile, entry_gap, distance, \
        tile_start, link_site, link_entry, link_gap, point_stride / TILE, site_stride

struct Layout {
    const float* weight;
    const double* exact_weight;
    const float *transport, *unserved, *fixed;
    const int *site_start, *entry_tile;
    const float *entry_gap, *distance;
    const int *tile_start, *link_site, *link_entry;
    const float* link_gap;
    int tiles, sites;

    TEAM_METHOD int points() const { return tiles * TILE; }
    TEAM_METHOD void use_weights_from(long long start) { weight += start, exact_weight += start; }
    TEAM_METHOD const float* distances(int entry) const {
        return distance + (long long)entry * TILE;
    }
};

TEAM_FUNCTION float tile_max(const float* values) {
    Pack most = load(values);
    EACH_PART(part) most = larger(load(values + part), most);
    return across_lanes<Max>(most);
}

// Calls visit(first point, distances) for the site's tiles that are within their own `reach`,
// none of which exceeds `widest`. Returns their number. Lanes test several tiles at a time, since
// a branch for each would be mispredicted. A group may take just one of several `slices`.
template <class Visit>
TEAM_FUNCTION int each_near_tile(const Layout& layout, int site, const float* reach, float widest,
                                 Visit visit, int slice = 0, int slices = 1) {
    const int end = layout.site_start[site + 1];
    int visited = 0;
    for (int first = layout.site_start[site] + slice * LANES;
         first < end && layout.entry_gap[first] <= widest; first += slices * LANES) {
        const Pack listed = lane_numbers() < float(end - first) ? splat(1) : splat(0);
        const Pack tile_reach = gather(reach, layout.entry_tile + first);
        const Pack near = load(layout.entry_gap + first) <= tile_reach ? listed : splat(0);
        for (unsigned left = lanes_set(near); left; left &= left - 1, ++visited) {
            const int entry = first + lowest_bit(left);
            visit(layout.entry_tile[entry] * TILE, layout.distances(entry));
        }
    }
    return visited;
}

// Writes the distance from each point of a tile to its nearest wanted site, at most `far`,
// and returns the largest.
template <class Wanted>
TEAM_FUNCTION float find_nearest(const Layout& layout, int tile, float far, Wanted wanted,
                                 float* nearest) {
    nearest += tile * TILE;
    EACH_PART(part)
        store(nearest + part, smaller(load(layout.unserved + tile * TILE + part), splat(far)));
    float worst = far;
    for (int link = layout.tile_start[tile]; link < layout.tile_start[tile + 1]; ++link) {
        if (layout.link_gap[link] >= worst) break;
        if (!wanted(layout.link_site[link])) continue;
        const float* distance = layout.distances(layout.link_entry[link]);
        EACH_PART(part) store(nearest + part, smaller(load(distance + part), load(nearest + part)));
        worst = tile_max(nearest);
    }
    return worst;
}
