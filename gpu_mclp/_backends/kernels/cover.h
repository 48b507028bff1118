// The model with no transport cost, as the kernels read it. See covering/cover.py for the arrays.
#pragma once

#define COVER_PARAMETERS                                                                       \
    const float *weight, const double *exact_weight, const float *cost, const int *site_start, \
        const int *entry_tile, const unsigned short *entry_mask, const int *point_start,       \
        const int *point_sites, int points, int sites
#define COVER_ARGUMENTS                                                                       \
    weight, exact_weight, cost, site_start, entry_tile, entry_mask, point_start, point_sites, \
        points, sites

// An entry is a tile of points, with one bit for each that a site covers. `points` is padded.
struct Cover {
    const float* weight;
    const double* exact_weight;
    const float* cost;
    const int *site_start, *entry_tile;
    const unsigned short* entry_mask;
    const int *point_start, *point_sites;
    int points, sites;

    // Σ value(first point of a pack) over the site's points.
    template <class Value>
    TEAM_METHOD float sum_over(int site, Value value) const {
        Pack total = splat(0);
        for (int entry = site_start[site]; entry < site_start[site + 1]; ++entry)
            EACH_PART(part)
                total += masked(entry_mask[entry] >> part, value(entry_tile[entry] * TILE + part));
        return across_lanes<Sum>(total);
    }

    // Calls visit(first point, bits) for each of the site's packs, shared between the groups.
    template <class Visit>
    TEAM_METHOD void each_pack(const Team& team, int site, Visit visit) const {
        EACH_GROUP(entry, site_start[site], site_start[site + 1]) {
            const unsigned bits = entry_mask[entry];
            const int first = entry_tile[entry] * TILE;
            EACH_PART(part) visit(first + part, bits >> part);
        }
    }
};
