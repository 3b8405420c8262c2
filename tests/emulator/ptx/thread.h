// What translated code sees of the block that runs it, and arithmetic that C lacks.
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;
typedef unsigned long long u64;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef float f32;
typedef double f64;

enum Space { GLOBAL, SHARED, GENERIC };
enum Exchange { UP, DOWN, BFLY, IDX };

extern struct Context {
    u32 tid, ntid, ctaid, nctaid, checking;
    u64 shared, dynamic;  // the address of shared memory, and the offset of its dynamic part
    u64 bytes, fp64;
} context;

void block_barrier(void);
void warp_barrier(u32 mask);
u64 shuffle(enum Exchange mode, u32 value, u32 b, u32 c, u32 mask);  // in range: bit 32
u32 ballot(int vote, u32 mask);
void watch(u64 address, u32 size, int write, enum Space space);
void trap(void);

#define INLINE static inline __attribute__((always_inline))
#define RECAST(from, to) \
    INLINE to to##_of(from x) { union { from given; to taken; } both = {x}; return both.taken; }
RECAST(u32, f32) RECAST(f32, u32) RECAST(u64, f64) RECAST(f64, u64)

INLINE f32 flush(f32 x) { return f32_of(u32_of(x) & (u32_of(x) & 0x7F800000 ? ~0u : 1u << 31)); }

INLINE f32 round_rm(f64 x) { f32 y = x; return y > x ? __builtin_nextafterf(y, -__builtin_inff()) : y; }
INLINE f32 round_rp(f64 x) { return -round_rm(-x); }
INLINE f32 round_rz(f64 x) { return x < 0 ? round_rp(x) : round_rm(x); }

// A conversion to an integer clamps, and takes NaN to 0.
#define CLAMPED(type, low, high) \
    INLINE type clamped_##type(f64 x) { return x != x ? 0 : x <= (f64)(low) ? (low) : x >= (f64)(high) ? (high) : (type)x; }
CLAMPED(s32, -0x7FFFFFFF - 1, 0x7FFFFFFF) CLAMPED(u32, 0, ~0u)
CLAMPED(s64, -0x7FFFFFFFFFFFFFFFll - 1, 0x7FFFFFFFFFFFFFFFll) CLAMPED(u64, 0, ~0ull)

INLINE u64 low_bits(u32 count) { return count >= 64 ? ~0ull : (1ull << count) - 1; }

INLINE u32 reversed(u32 x) {
    u32 y = 0;
    for (int k = 0; k < 32; ++k) y = y << 1 | (x >> k & 1);
    return y;
}

INLINE u32 permuted(u32 a, u32 b, u32 selector) {
    u32 y = 0;
    for (int k = 0; k < 4; ++k, selector >>= 4) {
        const u8 byte = ((u64)b << 32 | a) >> 8 * (selector & 7);
        y |= (u32)(selector & 8 ? (byte >> 7) * 255 : byte) << 8 * k;
    }
    return y;
}
