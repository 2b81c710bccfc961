// What this processor offers: instruction sets and cores.
#pragma once

#include <vector>

#include "engine/quota.hpp"
#include "kernels/interface.hpp"

namespace tustin {

// The instruction sets of this build that the processor can run, best first.
std::vector<const Kernels*> available_kernels();

// The best of them, or the one that TUSTIN_ISA names. Throws if that one is not available.
const Kernels& kernels();

// This process's CPU quota. It is read once, when it is first needed.
const ThreadLimit& own_quota();

// The cores that this process may run on, or fewer if the quota or OMP_NUM_THREADS says so.
ThreadLimit thread_limit(const ThreadLimit& quota);

inline int default_workers() { return static_cast<int>(thread_limit(own_quota()).threads); }

}  // namespace tustin
