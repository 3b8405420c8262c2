// Runs CUDA C++ on the host: one block at a time, with one fiber for each of its threads.
// A fiber runs until it meets a barrier, so a missing barrier shows in one order or the other.
// A data race does not show. Launches are one-dimensional.
#include <math.h>
#include <setjmp.h>
#include <ucontext.h>

#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static
#define __launch_bounds__(...)

struct Dimension {
    unsigned x;
};
static Dimension threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

enum Stop { NOT_STARTED, BARRIER, END_OF_BLOCK };
enum Outcome { FINE, DIVERGED };
constexpr size_t STACK_BYTES = 1 << 17;

struct Context {
    ucontext_t state;
    jmp_buf registers;
};

struct Fiber {
    Context context;
    Stop stop;
    std::vector<char> stack = std::vector<char>(STACK_BYTES);
};

static Context scheduler;
static std::vector<Fiber> fibers;
static void (*body)(void**);
static void** arguments;

// swapcontext makes a system call each time, and the sanitizers understand nothing else.
inline void transfer(Context& from, Context& to, bool first_entry) {
#ifdef __SANITIZE_ADDRESS__
    swapcontext(&from.state, &to.state);
#else
    if (_setjmp(from.registers)) return;
    if (first_entry) setcontext(&to.state);
    _longjmp(to.registers, 1);
#endif
}

inline void pause(Stop reason) {
    Fiber& self = fibers[threadIdx.x];
    self.stop = reason;
    transfer(self.context, scheduler, false);
}

static void fiber_main() {
    for (;;) {
        body(arguments);
        pause(END_OF_BLOCK);
    }
}

static Outcome run(unsigned blocks, unsigned threads, bool descending) {
    gridDim.x = blocks;
    blockDim.x = threads;
    if (fibers.size() < threads) fibers = std::vector<Fiber>(threads);
    for (Fiber& fiber : fibers) {
        getcontext(&fiber.context.state);
        fiber.context.state.uc_stack.ss_sp = fiber.stack.data();
        fiber.context.state.uc_stack.ss_size = STACK_BYTES;
        makecontext(&fiber.context.state, fiber_main, 0);
        fiber.stop = NOT_STARTED;
    }
    for (unsigned b = 0; b < blocks; ++b) {
        blockIdx.x = descending ? blocks - 1 - b : b;
        for (unsigned waiting = threads; waiting;) {
            waiting = 0;
            for (unsigned t = 0; t < threads; ++t) {
                threadIdx.x = descending ? threads - 1 - t : t;
                Fiber& fiber = fibers[threadIdx.x];
                transfer(scheduler, fiber.context, fiber.stop == NOT_STARTED);
                waiting += fiber.stop == BARRIER;
            }
            if (waiting && waiting != threads) return DIVERGED;
        }
    }
    return FINE;
}

// Spells a parameter as NumPy would, such as "f8", after "*" or "const*" for a pointer.
template <typename T>
std::string spell() {
    if constexpr (std::is_pointer_v<T>) {
        using Target = std::remove_pointer_t<T>;
        return (std::is_const_v<Target> ? "const*" : "*") + spell<std::remove_cv_t<Target>>();
    } else {
        static_assert(std::is_arithmetic_v<T>);
        const char* kind = std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u";
        return kind + std::to_string(sizeof(T));
    }
}

template <auto kernel>
struct Entry;

template <typename... Parameters, void (*kernel)(Parameters...)>
struct Entry<kernel> {
    static const char* signature() {
        static const std::string text = ((spell<Parameters>() + " ") + ...);
        return text.c_str();
    }

    template <size_t... I>
    static void call(void** values, std::index_sequence<I...>) {
        kernel(*static_cast<Parameters*>(values[I])...);
    }

    static int launch(unsigned blocks, unsigned threads, int descending, void** values) {
        body = [](void** given) { call(given, std::index_sequence_for<Parameters...>()); };
        arguments = values;
        return run(blocks, threads, descending);
    }
};

}  // namespace emulator

inline void __syncthreads() { emulator::pause(emulator::BARRIER); }

inline void sincospi(double x, double* sine, double* cosine) {
    *sine = sin(M_PI * x);
    *cosine = cos(M_PI * x);
}

inline void sincospif(float x, float* sine, float* cosine) {
    *sine = sin(M_PI * x);
    *cosine = cos(M_PI * x);
}
