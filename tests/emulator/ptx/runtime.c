// Runs a launch one block at a time, with a fiber for each thread, and checks its memory accesses.
// Launches are one-dimensional, and a warp operation must name every lane.
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { WARP = 32, MOST_THREADS = 1024, STACK = 1 << 16, MOST_SHARED = 1 << 18, MANY = -1 };
enum Stop { NEW, READY, AT_WARP, AT_BLOCK, DONE };

struct Context context;
char fault[200];

static struct Fiber {
    void* registers[5];
    enum Stop stop;
    u32 exchanges, warp_epoch;
} fibers[MOST_THREADS];
static void* scheduler[5];
static _Alignas(64) char stacks[MOST_THREADS][STACK + 64], shared[MOST_SHARED];
static u32 offered[2][MOST_THREADS], block_epoch;
static void (*kernel)(void**);
static void** arguments;

static __attribute__((noinline)) void jump(void** registers) { __builtin_longjmp(registers, 1); }

static __attribute__((noinline)) void wait_at(enum Stop stop) {
    struct Fiber* self = fibers + context.tid;
    self->stop = stop;
    if (!__builtin_setjmp(self->registers)) jump(scheduler);
}

static void fiber_main(void) {
    for (;;) kernel(arguments), wait_at(DONE);
}

static __attribute__((noinline)) void start(u32 thread) {
    static ucontext_t fresh;
    getcontext(&fresh);
    fresh.uc_stack = (stack_t){.ss_sp = stacks[thread], .ss_size = STACK};
    makecontext(&fresh, fiber_main, 0);
    setcontext(&fresh);
}

static __attribute__((noinline)) void resume(u32 thread) {
    context.tid = thread;
    if (__builtin_setjmp(scheduler)) return;
    if (fibers[thread].stop == NEW) start(thread);
    jump(fibers[thread].registers);
}

// Abandons the thread, so that a bad access is never made.
static void fail(const char* what) {
    snprintf(fault, sizeof fault, "%s, in thread %u of block %u", what, context.tid, context.ctaid);
    wait_at(DONE);
}

void trap(void) { fail("A trap"); }
void block_barrier(void) { wait_at(AT_BLOCK); }

static void meet(u32 mask) {
    if (mask != ~0u || context.ntid % WARP) fail("A warp operation on part of a warp");
    wait_at(AT_WARP);
}

// Only this orders memory within a warp. A shuffle or a vote does not.
void warp_barrier(u32 mask) { meet(mask), ++fibers[context.tid].warp_epoch; }

static const u32* exchange(u32 value, u32 mask) {
    u32* values = offered[fibers[context.tid].exchanges++ % 2];
    values[context.tid] = value;
    meet(mask);
    return values + context.tid / WARP * WARP;
}

u64 shuffle(enum Exchange mode, u32 value, u32 b, u32 c, u32 mask) {
    const u32* values = exchange(value, mask);
    const int lane = context.tid % WARP, step = b % WARP, segment = c >> 8 & 31;
    const int first = lane & segment, limit = first | (c & 31 & ~segment);
    const int source = mode == UP ? lane - step : mode == DOWN ? lane + step
                       : mode == BFLY ? lane ^ step : first | (step & ~segment);
    return (mode == UP ? source >= limit : source <= limit) ? 1ull << 32 | values[source] : value;
}

u32 ballot(int vote, u32 mask) {
    const u32* votes = exchange(vote, mask);
    u32 all = 0;
    for (int lane = 0; lane < WARP; ++lane) all |= votes[lane] << lane;
    return all;
}

// Who touched an element last. Readers that no barrier parts are merged, with MANY where they differ.
struct Access {
    int block, warp, thread;  // `block` counts from 1, so that zeros mean nobody
    u32 block_epoch, warp_epoch;
};
struct Cell {
    struct Access write, read;
};
struct Region {
    u64 start, size, item;
    struct Cell* cells;
};
static struct Cell shared_cells[MOST_SHARED / 4];
static struct Region shared_region = {0, 0, 4, shared_cells}, *regions;
static int region_count;

static int unordered(const struct Access* before, const struct Access* now) {
    if (before->block != now->block) return before->block != 0;
    if (before->block_epoch != now->block_epoch) return 0;
    return before->warp != now->warp || (before->warp_epoch == now->warp_epoch && before->thread != now->thread);
}

static struct Access merged(const struct Access* before, struct Access now) {
    if (!unordered(before, &now)) return now;
    *(before->block != now.block ? &now.block : before->warp != now.warp ? &now.warp : &now.thread) = MANY;
    return now;
}

static int holds(const struct Region* region, u64 address, u32 size) {
    return address - region->start < region->size && address + size - region->start <= region->size;
}

void watch(u64 address, u32 size, int write, enum Space space) {
    if (address % size) fail("A misaligned access");
    if (space == GENERIC && address - (u64)stacks < sizeof stacks) return;
    if (space == GENERIC) space = address - context.shared < MOST_SHARED ? SHARED : GLOBAL;
    const struct Region* region = space == SHARED ? &shared_region : regions;
    while (space == GLOBAL && region < regions + region_count - 1 && !holds(region, address, size)) ++region;
    if (!holds(region, address, size))
        fail(space == SHARED ? "An access outside shared memory" : "An access outside every argument");
    const struct Access now = {context.ctaid + 1, context.tid / WARP, context.tid, block_epoch, fibers[context.tid].warp_epoch};
    for (u64 at = address - region->start; at < address + size - region->start; at += region->item) {
        struct Cell* cell = region->cells + at / region->item;
        if (unordered(&cell->write, &now) || (write && unordered(&cell->read, &now)))
            fail(space == SHARED ? "A race on shared memory" : "A race on global memory");
        if (space == SHARED && !write && !cell->write.block) fail("A read of unset shared memory");
        if (write) cell->write = now;
        else cell->read = merged(&cell->read, now);
    }
}

// Returns where all its threads have stopped, which is at the block's barrier or at the end.
static enum Stop run_warp(u32 first, u32 count, int descending) {
    for (;;) {
        for (u32 k = 0; k < count && !*fault; ++k) resume(first + (descending ? count - 1 - k : k));
        for (u32 k = 1; k < count; ++k)
            if (fibers[first + k].stop != fibers[first].stop) return READY;
        if (*fault || fibers[first].stop != AT_WARP) return fibers[first].stop;
    }
}

static void run_block(int descending) {
    const u32 warps = (context.ntid + WARP - 1) / WARP;
    memset(shared, 0xFF, shared_region.size);
    if (context.checking) memset(shared_cells, 0, (shared_region.size + 3) / 4 * sizeof(struct Cell));
    for (enum Stop common = AT_BLOCK; common == AT_BLOCK && !*fault; ++block_epoch)
        for (u32 k = 0; k < warps && !*fault; ++k) {
            const u32 first = WARP * (descending ? warps - 1 - k : k), left = context.ntid - first;
            const enum Stop stop = run_warp(first, left < WARP ? left : WARP, descending);
            if (!*fault && (stop == READY || (k && stop != common)))
                snprintf(fault, sizeof fault, "Some threads missed a barrier that others reached");
            common = stop;
        }
}

// Runs the blocks from `first` on. `given` lists the memory that they may touch, if it is to be checked.
void launch(void (*entry)(void**), void** values, u32 first, u32 blocks, u32 threads, u32 fixed,
            u32 dynamic, int descending, struct Region* given, int count, u64* tally) {
    kernel = entry, arguments = values, regions = given, region_count = count, *fault = 0;
    context = (struct Context){0, threads, 0, blocks, count > 0, (u64)shared, fixed, 0, 0};
    shared_region.start = context.shared, shared_region.size = fixed + dynamic;
    for (struct Region* region = given; region < given + count; ++region)
        region->cells = mmap(0, (region->size / region->item + 1) * sizeof(struct Cell), PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    for (u32 k = first; k < blocks && !*fault; ++k) {
        context.ctaid = descending ? blocks - 1 - (k - first) : k;
        for (u32 thread = 0; thread < threads; ++thread) fibers[thread].exchanges = fibers[thread].warp_epoch = 0;
        run_block(descending);
    }
    for (struct Region* region = given; region < given + count; ++region)
        munmap(region->cells, (region->size / region->item + 1) * sizeof(struct Cell));
    if (*fault) memset(fibers, 0, sizeof fibers);
    tally[0] = context.bytes, tally[1] = context.fp64;
}
