// What both kinds of annealing share: the choice among a move's candidates.
#pragma once

constexpr float KEEP_FROM = 0.7f;  // of an annealing run: a plan before that is the start's

struct Choice {
    int place;  // -1 for none
    float score;
};

// The first of `places` with the best score. Minus infinity rules a place out.
template <class Score>
TEAM_FUNCTION Choice best_of(const Team& team, int places, Score score_of) {
    Choice of_group{places, -infinity()};
    EACH_GROUP(place, 0, places) {
        const float score = score_of(place);
        of_group.place = score > of_group.score ? place : of_group.place;
        of_group.score = larger(score, of_group.score);
    }
    const float best = team.across_groups<Max>(of_group.score);
    const int place = team.across_groups<Min>(of_group.score == best ? of_group.place : places);
    return {place < places ? place : -1, best};
}
