#include "engine/cpu.hpp"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <thread>

#if defined(TUSTIN_HAS_AVX512) || defined(TUSTIN_HAS_AVX2)
#include <cpuid.h>
#endif
#ifdef __linux__
#include <sched.h>
#endif

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#endif

namespace tustin {

// clang-format off
namespace avx512 { extern const Kernels kernels; }
namespace avx2 { extern const Kernels kernels; }
namespace sse2 { extern const Kernels kernels; }
namespace neon { extern const Kernels kernels; }
namespace scalar { extern const Kernels kernels; }
// clang-format on

namespace {

#if defined(TUSTIN_HAS_AVX512) || defined(TUSTIN_HAS_AVX2)
// Whether the processor has FMA and these `features` of leaf 7, and the system saves these
// `registers`. (__builtin_cpu_supports would need a run-time library that clang-cl does not link.)
bool can_run(unsigned features, unsigned registers) {
    const auto all = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned a = 0, b = 0, c = 0, d = 0, saved = 0;
    if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !all(c, bit_OSXSAVE | bit_AVX | bit_FMA) ||
        __get_cpuid_count(7, 0, &a, &b, &c, &d) == 0) {
        return false;
    }
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    return all(b, features) && all(saved, registers);
}
#endif

// Empty if it is not set. On Windows our own copy of the C library would miss what Python sets.
std::string environment_variable(const char* name) {
#ifdef _WIN32
    char value[256];
    const DWORD length = GetEnvironmentVariableA(name, value, sizeof value);
    return {value, length < sizeof value ? length : 0};
#else
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
#endif
}

const Kernels& choose() {
    const std::string wanted = environment_variable("TUSTIN_ISA");
    std::string names;
    for (const Kernels* set : available_kernels()) {
        if (wanted.empty() || wanted == set->name) return *set;
        names += std::string(names.empty() ? "" : ", ") + set->name;
    }
    throw std::invalid_argument("TUSTIN_ISA=" + wanted +
                                " is not available on this processor; choose from " + names);
}

}  // namespace

std::vector<const Kernels*> available_kernels() {
    std::vector<const Kernels*> found;
#ifdef TUSTIN_HAS_AVX512
    if (can_run(bit_AVX2 | bit_AVX512F | bit_AVX512DQ | bit_AVX512VL, 0xe6)) {
        found.push_back(&avx512::kernels);
    }
#endif
#ifdef TUSTIN_HAS_AVX2
    if (can_run(bit_AVX2, 0x6)) found.push_back(&avx2::kernels);
#endif
#ifdef TUSTIN_HAS_SSE2
    found.push_back(&sse2::kernels);
#endif
#ifdef TUSTIN_HAS_NEON
    found.push_back(&neon::kernels);
#endif
    found.push_back(&scalar::kernels);
    return found;
}

const Kernels& kernels() {
    static const Kernels& chosen = choose();
    return chosen;
}

ThreadLimit thread_limit(const ThreadLimit& quota) {
    ThreadLimit limit{0, "the affinity mask"};
#ifdef __linux__
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) limit.threads = CPU_COUNT(&allowed);
#endif
    if (limit.threads == 0) {
        limit = {std::max<long>(1, std::thread::hardware_concurrency()), "the number of cores"};
    }
    if (quota.threads > 0 && quota.threads <= limit.threads) limit = quota;
    const long wanted = std::strtol(environment_variable("OMP_NUM_THREADS").c_str(), nullptr, 10);
    if (wanted > 0 && wanted <= limit.threads) limit = {wanted, "OMP_NUM_THREADS"};
    return limit;
}

const ThreadLimit& own_quota() {
    static const ThreadLimit quota = cpu_quota("");
    return quota;
}

}  // namespace tustin
