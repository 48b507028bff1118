// Runs CUDA thread blocks on the host, so that the kernels' real source can be tested.
//
// Each CUDA thread is a fiber, and ThreadSanitizer is told to watch it as a thread. Only
// __syncthreads and __threadfence order memory: as on a GPU, a shuffle or an atomic is no fence.
// The blocks of a cooperative launch run at once, and those of any other one after another.
#pragma once

#include <ucontext.h>

#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>

#define EMULATED
#define __device__
#define __global__ inline  // so that a kernel that is not launched takes no time to compile
#define __forceinline__ inline
#define __launch_bounds__(...)
#define DYNAMIC_SHARED_MEMORY(name) double* name = emulator::shared_memory()
#define threadIdx emulator::thread_index()
#define blockIdx emulator::block_index()

#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
#define UNWATCHED [[gnu::noinline, gnu::no_sanitize("address", "thread", "undefined")]] inline
#else
#define UNWATCHED inline
#endif

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#define TELL_SANITIZER(call) call
#else
#define TELL_SANITIZER(call)
#endif

struct Index {
    unsigned x;
};
static Index blockDim;

namespace emulator {

constexpr int MOST_FIBERS = 36 * 256, HALF_WARP = 16, STACK_BYTES = 1 << 16;

struct Barrier {
    unsigned arrived, generation;
    uint64_t orders[2];  // by the parity of the generation, so that one pass cannot order the next
};

struct Block {
    unsigned index;
    double* shared;
    Barrier barrier, groups[256 / HALF_WARP];
    uint64_t slots[2][256];
};

struct Fiber {
    void *resume[5], *watched;
    Block* block;
    unsigned thread;
    bool started, finished;
    const unsigned* waits_for;  // to differ from `seen`
    unsigned seen;
    char* stack;
};

static Fiber fibers[MOST_FIBERS], scheduler, *current;
static const std::function<void()>* running_kernel;
static uint64_t fence, finished, ticks;

[[noreturn]] inline void fail(const char* what) {
    std::fprintf(stderr, "emulator: %s\n", what);
    std::abort();
}

UNWATCHED Index thread_index() { return {current->thread}; }
UNWATCHED Index block_index() { return {current->block->index}; }
UNWATCHED double* shared_memory() { return current->block->shared; }

inline void fiber_main();

// Jumps are the compiler's own, which sanitizers do not intercept and which make no system call.
[[gnu::noinline]] UNWATCHED void jump_to(Fiber& fiber) {
    static ucontext_t context;
    if (!fiber.started) {
        if (!fiber.stack) fiber.stack = (char*)std::malloc(STACK_BYTES);
        getcontext(&context);
        context.uc_stack.ss_sp = fiber.stack, context.uc_stack.ss_size = STACK_BYTES;
        makecontext(&context, fiber_main, 0);
    }
    current = &fiber;
    TELL_SANITIZER(__tsan_switch_to_fiber(fiber.watched, __tsan_switch_to_fiber_no_sync));
    if (fiber.started) __builtin_longjmp(fiber.resume, 1);
    fiber.started = true;
    setcontext(&context);
}

[[gnu::noinline]] UNWATCHED void switch_to(Fiber& fiber) {
    if (!__builtin_setjmp(current->resume)) jump_to(fiber);
}

UNWATCHED void fiber_main() {
    (*running_kernel)();
    current->finished = true;
    TELL_SANITIZER(__tsan_release(&finished));
    jump_to(scheduler);
}

UNWATCHED void wait_for_change(const unsigned* word) {
    current->waits_for = word, current->seen = *word;
    switch_to(scheduler);
}

UNWATCHED void wait(Barrier& barrier, unsigned members, bool orders_memory) {
    [[maybe_unused]] uint64_t* order = barrier.orders + barrier.generation % 2;
    if (orders_memory) TELL_SANITIZER(__tsan_release(order));
    if (++barrier.arrived == members)
        barrier.arrived = 0, ++barrier.generation;
    else
        wait_for_change(&barrier.generation);
    if (orders_memory) TELL_SANITIZER(__tsan_acquire(order));
}

// Publishes a value to the caller's half warp. Returns the slots, valid until its next exchange.
UNWATCHED const uint64_t* exchange(unsigned mask, uint64_t bits) {
    const unsigned thread = current->thread;
    if (mask != (thread % 32 < HALF_WARP ? 0x0000ffffu : 0xffff0000u))
        fail("a mask does not name exactly the caller's half warp");
    Barrier& barrier = current->block->groups[thread / HALF_WARP];
    uint64_t* bank = current->block->slots[barrier.generation % 2];
    bank[thread] = bits;
    wait(barrier, HALF_WARP, false);
    return bank;
}

UNWATCHED uint64_t shuffle(unsigned mask, uint64_t bits, int distance) {
    if (distance >= HALF_WARP) fail("a shuffle reads a lane outside its mask");
    return exchange(mask, bits)[current->thread ^ distance];
}

UNWATCHED void run_together(int first_block, int blocks, int shared_bytes) {
    const int count = blocks * blockDim.x;
    if (count > MOST_FIBERS) fail("too many threads at once");
    Block* states = (Block*)std::calloc(blocks, sizeof(Block));
    for (int block = 0; block < blocks; ++block) {
        states[block].index = first_block + block;
        // Exactly as large as asked for, and full of NaN as a stand-in for leftovers.
        states[block].shared = (double*)std::memset(std::malloc(shared_bytes), 0xff, shared_bytes);
    }
    for (int k = 0; k < count; ++k) {
        Fiber& fiber = fibers[k];
        fiber.block = states + k / blockDim.x, fiber.thread = k % blockDim.x;
        // Odd blocks run their threads backwards, to catch code that relies on an order.
        if (fiber.block->index % 2) fiber.thread = blockDim.x - 1 - fiber.thread;
        fiber.started = fiber.finished = false, fiber.waits_for = nullptr;
        TELL_SANITIZER(fiber.watched = __tsan_create_fiber(0));
    }
    for (int left = count; left > 0;) {
        bool moved = false;
        for (Fiber* fiber = fibers; fiber < fibers + count; ++fiber) {
            if (fiber->finished || (fiber->waits_for && *fiber->waits_for == fiber->seen)) continue;
            switch_to(*fiber);
            left -= fiber->finished, moved = true;
        }
        if (!moved) fail("deadlock: threads wait at different barriers");
    }
    TELL_SANITIZER(__tsan_acquire(&finished));
    for (int k = 0; k < count; ++k) TELL_SANITIZER(__tsan_destroy_fiber(fibers[k].watched));
    for (int block = 0; block < blocks; ++block) std::free(states[block].shared);
    std::free(states);
}

inline void launch(int blocks, int threads, int shared_bytes, bool cooperative,
                   const std::function<void()>& kernel) {
    blockDim.x = threads, running_kernel = &kernel, current = &scheduler, scheduler.started = true;
    TELL_SANITIZER(scheduler.watched = __tsan_get_current_fiber());
    const int together = cooperative ? blocks : 1;
    for (int first = 0; first < blocks; first += together) run_together(first, together, shared_bytes);
}

}  // namespace emulator

static int barriers_passed = 0;  // by the first thread of each launch
UNWATCHED void __syncthreads() {
    barriers_passed += blockIdx.x == 0 && threadIdx.x == 0;
    emulator::wait(emulator::current->block->barrier, blockDim.x, true);
}

UNWATCHED void __threadfence() {
    TELL_SANITIZER(__tsan_acquire(&emulator::fence));
    TELL_SANITIZER(__tsan_release(&emulator::fence));
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int distance) {
    uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof value);
    bits = emulator::shuffle(mask, bits, distance);
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

UNWATCHED unsigned __ballot_sync(unsigned mask, bool vote) {
    const uint64_t* votes = emulator::exchange(mask, vote) + threadIdx.x / 32 * 32;
    unsigned result = 0;
    for (int lane = 0; lane < 32; ++lane)
        if (mask >> lane & 1) result |= unsigned(votes[lane]) << lane;
    return result;
}

inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }

inline float __int_as_float(int bits) {
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

// A microsecond passes each time the clock is read.
UNWATCHED unsigned long long nanoseconds_now() { return emulator::ticks += 1000; }

inline float atomicExch(float* address, float value) {
    float old;
    __atomic_exchange(address, &value, &old, __ATOMIC_RELAXED);
    return old;
}

inline unsigned long long atomicCAS(unsigned long long* address, unsigned long long expected,
                                    unsigned long long value) {
    __atomic_compare_exchange_n(address, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}

// A thread that adds nothing, and reads what it read last time, is waiting for a change.
UNWATCHED unsigned atomicAdd(unsigned* address, unsigned amount) {
    emulator::Fiber& fiber = *emulator::current;
    if (amount == 0 && fiber.waits_for == address && fiber.seen == *address)
        emulator::wait_for_change(address);
    fiber.waits_for = amount ? nullptr : address, fiber.seen = *address;
    return (*address += amount) - amount;
}
