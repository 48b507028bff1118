// Each tile's nearest sites, as the kernels read them. See shortlists/layout.py for the arrays.
#pragma once

#define SHORTLIST_PARAMETERS                                                                       \
    const float *weight, const double *exact_weight, const float *beyond, const float *fixed,      \
        const int *site_start, const int *entry_tile, const float *entry_gap,                      \
        const int *entry_link, const float *distance, const double *exact_distance,                \
        const int *tile_start, const int *link_site, const int *link_entry, const float *link_gap, \
        int points, int sites
#define SHORTLIST_ARGUMENTS                                                                       \
    weight, exact_weight, beyond, fixed, site_start, entry_tile, entry_gap, entry_link, distance, \
        exact_distance, tile_start, link_site, link_entry, link_gap, points, sites

// An entry is the distances from one site to one tile. A link is the same entry seen from the tile.
struct Shortlists {
    const float* weight;
    const double* exact_weight;
    const float *beyond, *fixed;
    const int *site_start, *entry_tile;
    const float* entry_gap;
    const int* entry_link;
    const float* distance;
    const double* exact_distance;
    const int *tile_start, *link_site, *link_entry;
    const float* link_gap;
    int points, sites;

    TEAM_METHOD int tiles() const { return points / TILE; }
    TEAM_METHOD int links() const { return tile_start[tiles()]; }
    TEAM_METHOD Pack distances(int entry, int part) const {
        return load(distance + (long long)entry * TILE + part);
    }

    // Calls visit(entry, first point) for the site's entries that are within their tile's reach.
    template <class Visit>
    TEAM_METHOD void each_in_reach(int site, const float* reach, Visit visit) const {
        for (int entry = site_start[site], end = site_start[site + 1]; entry < end; ++entry)
            if (entry_gap[entry] <= reach[entry_tile[entry]])
                visit(entry, entry_tile[entry] * TILE);
    }
};
