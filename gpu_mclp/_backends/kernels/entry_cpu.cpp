// The CPU's entry points. The build compiles this file once for each instruction set.
#include <atomic>
#include <cstdint>
#include <system_error>
#include <thread>
#include <vector>

#include "team_cpu.h"
#include "layout.h"
#include "selection.h"
#include "lagrangian.h"
#include "relax.h"
#include "improve.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

// Fading momentum ends in denormal numbers, which are very slow on x86.
struct FlushDenormals {
#if defined(__x86_64__)
    unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

// Threads take rows as they come free. `scratch` has one part for each thread.
template <class Work>
void share_rows(int row_count, int threads, double seconds, float* scratch, long long scratch_size,
                Work work) {
    using Clock = std::chrono::steady_clock;
    const Team team{Clock::now() + std::chrono::duration_cast<Clock::duration>(
                                       std::chrono::duration<double>(smaller(seconds, 1e6)))};
    std::atomic<int> next{0};
    const auto take_rows = [&](int thread) {
        [[maybe_unused]] FlushDenormals flush;
        for (int index; (index = next++) < row_count;)
            work(team, index, Scratch{scratch + thread * scratch_size});
    };
    std::vector<std::thread> helpers;
    try {
        for (int thread = 1; thread < smaller(threads, row_count); ++thread)
            helpers.emplace_back(take_rows, thread);
    } catch (const std::system_error&) {
        // The threads that did start take the other rows.
    }
    take_rows(0);
    for (std::thread& helper : helpers) helper.join();
}

}  // namespace

#define LAUNCH_PARAMETERS \
    float *scratch, long long scratch_size, int row_count, int threads, double seconds

EXPORT void relax(LAYOUT_PARAMETERS, RELAX_PARAMETERS, LAUNCH_PARAMETERS) {
    share_rows(row_count, threads, seconds, scratch, scratch_size,
               [&](Team team, int index, Scratch own) {
                   relax_row(team, Layout{LAYOUT_ARGUMENTS, 0, 0}, index, own, RELAX_ARGUMENTS);
               });
}

EXPORT void improve(LAYOUT_PARAMETERS, IMPROVE_PARAMETERS, LAUNCH_PARAMETERS) {
    share_rows(row_count, threads, seconds, scratch, scratch_size,
               [&](Team team, int index, Scratch own) {
                   improve_row(team, Layout{LAYOUT_ARGUMENTS, 0, 0}, index, own, IMPROVE_ARGUMENTS);
               });
}

// The widest vectors that this processor and its operating system support, in bytes.
EXPORT int widest_vectors() {
#if defined(__x86_64__)
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 64;
    if (avx2) return 32;
#endif
    return 16;
}
