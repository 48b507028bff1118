// Runs a CUDA thread block on the host, so that the kernels' real source can be tested.
//
// Each CUDA thread is a fiber, which is fast, or with -DREAL_THREADS a thread, which sanitizers
// can watch. Only __syncthreads orders memory: as on a GPU, a shuffle is no fence.
#pragma once

#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#ifndef REAL_THREADS
#include <setjmp.h>
#include <ucontext.h>
#endif

#define __device__
#define __global__ inline  // so that a kernel that is not launched takes no time to compile
#define __forceinline__ inline
#define __launch_bounds__(...)
#define DYNAMIC_SHARED_MEMORY(name) double* name = emulator::shared_memory

struct Index {
    unsigned x;
};
static Index blockIdx, blockDim;
static thread_local Index threadIdx;

namespace emulator {

constexpr int MOST_THREADS = 1024, HALF_WARP = 16;
static double* shared_memory;

[[noreturn]] inline void fail(const char* what) {
    std::fprintf(stderr, "emulator: %s\n", what);
    std::abort();
}

#ifdef REAL_THREADS
inline void let_others_run() { std::this_thread::yield(); }
inline void progress() {}
#else
struct Fiber {
    jmp_buf resume;
    bool started, finished;
    std::unique_ptr<char[]> stack;
};
static Fiber fibers[MOST_THREADS];
static jmp_buf scheduler;
static bool moved;

inline void progress() { moved = true; }
[[gnu::noinline]] inline void let_others_run() {
    if (!_setjmp(fibers[threadIdx.x].resume)) _longjmp(scheduler, 1);
}
#endif

struct Barrier {
    std::atomic<unsigned> arrived{0}, generation{0};

    template <bool ORDERS_MEMORY>
    void wait(unsigned members) {
        constexpr auto relaxed = std::memory_order_relaxed;
        const unsigned current = generation.load(relaxed);
        // ThreadSanitizer ignores fences, so these order the emulator's own slots unseen.
        std::atomic_thread_fence(std::memory_order_seq_cst);
        if (arrived.fetch_add(1, ORDERS_MEMORY ? std::memory_order_acq_rel : relaxed) + 1 ==
            members) {
            arrived.store(0, relaxed);
            std::atomic_thread_fence(std::memory_order_seq_cst);
            generation.store(current + 1, ORDERS_MEMORY ? std::memory_order_release : relaxed);
        }
        progress();
        while (generation.load(ORDERS_MEMORY ? std::memory_order_acquire : relaxed) == current)
            let_others_run();
        std::atomic_thread_fence(std::memory_order_seq_cst);
    }
};

static Barrier block_barrier, group_barriers[MOST_THREADS / HALF_WARP];
static std::atomic<uint64_t> slots[2][MOST_THREADS];

// Publishes a value to the caller's half warp. Returns the slots, valid until its next exchange.
inline std::atomic<uint64_t>* exchange(unsigned mask, uint64_t bits) {
    if (mask != (threadIdx.x % 32 < HALF_WARP ? 0x0000ffffu : 0xffff0000u))
        fail("a mask does not name exactly the caller's half warp");
    Barrier& barrier = group_barriers[threadIdx.x / HALF_WARP];
    std::atomic<uint64_t>* bank = slots[barrier.generation.load(std::memory_order_relaxed) % 2];
    bank[threadIdx.x].store(bits, std::memory_order_relaxed);
    barrier.wait<false>(HALF_WARP);
    return bank;
}

#ifdef REAL_THREADS
inline void run_block(const std::function<void()>& kernel) {
    std::vector<std::thread> threads;
    for (unsigned thread = 0; thread < blockDim.x; ++thread)
        threads.emplace_back([&, thread] { threadIdx.x = thread, kernel(); });
    for (std::thread& thread : threads) thread.join();
}
#else
static const std::function<void()>* running_kernel;

inline void fiber_main() {
    (*running_kernel)();
    fibers[threadIdx.x].finished = moved = true;
    _longjmp(scheduler, 1);
}

[[gnu::noinline]] inline void switch_to(Fiber& fiber) {
    constexpr size_t STACK_BYTES = 1 << 17;
    if (_setjmp(scheduler)) return;
    if (fiber.started) _longjmp(fiber.resume, 1);
    if (!fiber.stack) fiber.stack.reset(new char[STACK_BYTES]);
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = fiber.stack.get(), context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, fiber_main, 0);
    fiber.started = true;
    setcontext(&context);
}

inline void run_block(const std::function<void()>& kernel) {
    running_kernel = &kernel;
    for (Fiber& fiber : fibers) fiber.started = fiber.finished = false;
    for (unsigned left = blockDim.x; left > 0;) {
        moved = false;
        for (unsigned turn = 0; turn < blockDim.x; ++turn) {
            // Odd blocks run their threads backwards, to catch code that relies on an order.
            threadIdx.x = blockIdx.x % 2 ? blockDim.x - 1 - turn : turn;
            Fiber& fiber = fibers[threadIdx.x];
            if (fiber.finished) continue;
            switch_to(fiber);
            left -= fiber.finished;
        }
        if (!moved) fail("deadlock: threads wait at different barriers");
    }
}
#endif

inline void launch(int blocks, int threads, int shared_bytes, const std::function<void()>& kernel) {
    blockDim.x = threads;
    for (blockIdx.x = 0; int(blockIdx.x) < blocks; ++blockIdx.x) {
        // Exactly as large as asked for, and full of NaN as a stand-in for leftovers.
        shared_memory = (double*)std::memset(std::malloc(shared_bytes), 0xff, shared_bytes);
        run_block(kernel);
        std::free(shared_memory);
    }
}

}  // namespace emulator

inline void __syncthreads() { emulator::block_barrier.wait<true>(blockDim.x); }

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int distance) {
    if (distance >= emulator::HALF_WARP) emulator::fail("a shuffle reads a lane outside its mask");
    uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof value);
    bits = emulator::exchange(mask, bits)[threadIdx.x ^ distance].load(std::memory_order_relaxed);
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

inline unsigned __ballot_sync(unsigned mask, bool vote) {
    const auto* votes = emulator::exchange(mask, vote) + threadIdx.x / 32 * 32;
    unsigned result = 0;
    for (int lane = 0; lane < 32; ++lane)
        if (mask >> lane & 1)
            result |= unsigned(votes[lane].load(std::memory_order_relaxed)) << lane;
    return result;
}

inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }

inline float __int_as_float(int bits) {
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

inline float atomicExch(float* address, float value) {
    float old;
    __atomic_exchange(address, &value, &old, __ATOMIC_RELAXED);
    return old;
}
