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
    Choice own{places, -infinity()};
    EACH_GROUP(place, 0, places) {
        const float score = score_of(place);
        own.place = score > own.score ? place : own.place;
        own.score = larger(score, own.score);
    }
    const float best = team.across_groups<Max>(own.score);
    const int place = team.across_groups<Min>(own.score == best ? own.place : places);
    return {place < places ? place : -1, best};
}
