// The length of subgradient steps, and when to stop taking them. _backends/subgradient.py is the
// readable definition.
#pragma once

// Tuned on generated instances with even and uneven costs, with and without transport.
// SubgradientTuning in _backends/tuning.py explains these, and must change with them.
constexpr float MOMENTUM = 0.75f;     // the share of the last direction that is kept
constexpr float AVERAGING = 1.0f;     // X is averaged over about patience / AVERAGING steps
constexpr float SCALE_FLOOR = 0.35f;  // lets a price near zero move, in proportion to demand
constexpr float SLOW_DOWN = 0.65f;    // the step size after IDLE_STEPS * patience without progress
constexpr float SPEED_UP = 1.07f;     // the step size after a better bound
constexpr float MAX_STEP_SIZE = 1.3f;
constexpr float IDLE_STEPS = 0.45f;
constexpr float STALL = 0.14f;       // stop if `patience` steps close less of the gap
constexpr float OVERSHOOT = 0.001f;  // aim past the miss limit, or it is never crossed

struct StepControl {
    float may_miss, target_margin, step_size, target, best, checked;
    int steps, patience, step, idle;
    bool stalled;

    template <class Row>
    TEAM_METHOD explicit StepControl(const Row& row)
        : may_miss(row.may_miss),
          target_margin(row.target_margin),
          step_size(row.step_size),
          target(0),
          best(-infinity()),
          checked(best),
          steps(row.steps),
          patience(row.patience),
          step(0),
          idle(0),
          stalled(false) {}

    TEAM_METHOD bool next() { return step < steps && ++step; }
    TEAM_METHOD bool reviews() const { return step % patience == 0; }
    TEAM_METHOD bool reads_clock() const { return Team::TIMES_EACH_STEP || reviews(); }
    TEAM_METHOD float blend() const { return larger(1.f / step, AVERAGING / patience); }

    TEAM_METHOD bool improves(float bound) {
        if (bound > best) {
            if (step > 1) step_size = smaller(step_size * SPEED_UP, MAX_STEP_SIZE);
            best = bound, idle = 0;
            return true;
        }
        if (++idle >= IDLE_STEPS * patience) step_size *= SLOW_DOWN, idle = 0;
        return false;
    }

    TEAM_METHOD bool stalls(float bound, float price_sum) {
        target = may_miss + larger(target_margin, OVERSHOOT * price_sum);
        stalled = bound > may_miss + 4e-6f * price_sum;  // refuted, by enough to survive float64
        if (reviews()) stalled |= best - checked < STALL * (target - best), checked = best;
        return stalled;
    }

    // `length` is the squared length of the direction.
    TEAM_METHOD float stride(float bound, float length) const {
        return step_size * (target - bound) / length;
    }

    template <class Head>
    TEAM_METHOD void report(Head* head) const {
        head->step_size = step_size, head->steps = step, head->stalled = stalled;
    }
};
