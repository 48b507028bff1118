// The problem as the kernels read it, and walks over it. See _solver/prepare/tiles.py for the
// arrays.
#pragma once

constexpr int TILE = 16;
constexpr int SPARSE_TILES = 24;  // below this, testing a tile costs more than adding it
constexpr int LARGE_TILES = 256;  // beyond this, distances stream from memory and steps are slow
enum SiteState { CLOSED, FREE, OPEN, STARTS_OPEN };

// Both return the second argument if the first is NaN, which is how missing pairs drop out.
template <class T>
TEAM_FUNCTION T larger(T a, T b) {
    return a > b ? a : b;
}
template <class T>
TEAM_FUNCTION T smaller(T a, T b) {
    return a < b ? a : b;
}

struct Sum {
    template <class T>
    TEAM_FUNCTION T of(T a, T b) {
        return a + b;
    }
};
struct Max {
    template <class T>
    TEAM_FUNCTION T of(T a, T b) {
        return larger(a, b);
    }
};
struct Min {
    template <class T>
    TEAM_FUNCTION T of(T a, T b) {
        return smaller(a, b);
    }
};

// Combines the lanes of all groups. Also a barrier.
template <class Operation, class Vector>
TEAM_FUNCTION auto across_team(const Team& team, Vector value) {
    return team.across_groups<Operation>(across_lanes<Operation>(value));
}

#define EACH_PACK(i, count) for (int i = team.group * LANES; i < (count); i += team.groups * LANES)
#define EACH_GROUP(i, first, end) for (int i = (first) + team.group; i < (end); i += team.groups)
#define EACH_THREAD(i, count) for (int i = team.thread; i < (count); i += team.threads)
#define EACH_PART(part) for (int part = 0; part < TILE; part += LANES)

#define LAYOUT_PARAMETERS                                                                        \
    const int *models, const float *weight, const double *exact_weight, const float *transport,  \
        const float *unserved, const float *fixed, const int *site_start, const int *entry_tile, \
        const float *entry_gap, const float *distance, const int *tile_start,                    \
        const int *link_site, const int *link_entry, const float *link_gap, int point_stride,    \
        int site_stride
#define LAYOUT_ARGUMENTS                                                                         \
    models, weight, exact_weight, transport, unserved, fixed, site_start, entry_tile, entry_gap, \
        distance, tile_start, link_site, link_entry, link_gap, point_stride, site_stride

struct Layout {
    const int* models;
    const float* weight;
    const double* exact_weight;
    const float *transport, *unserved, *fixed;
    const int *site_start, *entry_tile;
    const float *entry_gap, *distance;
    const int *tile_start, *link_site, *link_entry;
    const float* link_gap;
    int point_stride, site_stride;
    int tiles, sites;  // of the selected model

    TEAM_METHOD void select_model(int model) {
        const int first_tile = models[4 * model], first_site = models[4 * model + 2];
        tiles = models[4 * model + 1];
        sites = models[4 * model + 3];
        weight += first_tile * TILE;
        exact_weight += first_tile * TILE;
        transport += first_tile * TILE;
        unserved += first_tile * TILE;
        tile_start += first_tile;
        fixed += first_site;
        site_start += first_site;
    }

    TEAM_METHOD int points() const { return tiles * TILE; }
    TEAM_METHOD const float* distances(int entry) const {
        return distance + (long long)entry * TILE;
    }
};

// Hands out consecutive arrays from a row's scratch memory.
struct Scratch {
    float* next;
    TEAM_METHOD float* take(int count) { return (next += count) - count; }
};

TEAM_FUNCTION int padded(int count) { return (count + TILE - 1) / TILE * TILE; }

TEAM_FUNCTION float tile_max(const float* values) {
    Pack most = load(values);
    EACH_PART(part) most = larger(load(values + part), most);
    return across_lanes<Max>(most);
}

// Calls visit(first point, distances) for the site's tiles that are within their own `reach`,
// none of which exceeds `widest`. Returns their number. Lanes test several tiles at a time, since
// a branch for each would be mispredicted.
template <class Visit>
TEAM_FUNCTION int each_near_tile(const Layout& layout, int site, const float* reach, float widest,
                                 Visit visit) {
    const int end = layout.site_start[site + 1];
    int visited = 0;
    for (int first = layout.site_start[site]; first < end && layout.entry_gap[first] <= widest;
         first += LANES) {
        const Pack listed = lane_numbers() < float(end - first) ? splat(1) : splat(0);
        const Pack own_reach = gather(reach, layout.entry_tile + first);
        const Pack near = load(layout.entry_gap + first) <= own_reach ? listed : splat(0);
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
