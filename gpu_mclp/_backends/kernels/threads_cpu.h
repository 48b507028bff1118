// How the CPU's threads share a launch.
#pragma once

#include <atomic>
#include <system_error>
#include <thread>
#include <vector>

// Fading momentum ends in denormal numbers, which are very slow on x86.
struct FlushDenormals {
#if defined(__x86_64__)
    unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

inline Team team_for(double seconds) {
    using Clock = std::chrono::steady_clock;
    const std::chrono::duration<double> left(smaller(seconds, 1e6));
    return Team{Clock::now() + std::chrono::duration_cast<Clock::duration>(left)};
}

// Calls work(thread) on up to `threads` threads. The work must not need them all.
template <class Work>
void on_threads(int threads, Work work) {
    const auto run = [&](int thread) {
        [[maybe_unused]] FlushDenormals flush;
        work(thread);
    };
    std::vector<std::thread> helpers;
    try {
        for (int thread = 1; thread < threads; ++thread) helpers.emplace_back(run, thread);
    } catch (const std::system_error&) {
        // The threads that did start take over.
    }
    run(0);
    for (std::thread& helper : helpers) helper.join();
}

// Threads take items as they come free.
template <class Work>
void share(int items, int threads, Work work) {
    std::atomic<int> next{0};
    on_threads(smaller(threads, items), [&](int thread) {
        for (int item; (item = next++) < items;) work(thread, item);
    });
}

// Numbered items in phases. An item starts once all those of earlier phases are done, so no thread
// ever waits for one that has nothing in hand.
struct Phases {
    alignas(64) std::atomic<long long> next{0};
    alignas(64) std::atomic<long long> done{0};

    template <class Ended>
    void wait_for(long long items, Ended ended) const {
        for (int spins = 0; done.load(std::memory_order_acquire) < items && !ended(); ++spins)
            if (spins > 2000) std::this_thread::yield();
    }
};
