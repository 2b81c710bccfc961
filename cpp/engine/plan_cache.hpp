// What is dear to make for a constant filter, kept from one call to the next.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "engine/transition.hpp"

namespace tustin {

// How long a filter remembers.
struct Decay {
    Index steps;     // until every stage has fallen to a threshold times its own peak
    double growth;   // the peak of the first stage
    Index measured;  // the steps that it took to be sure
};

// Pass the same one with the same coefficients, and assign `{}` when they change. The bits of a
// result never depend on what it holds. It serves one call at a time.
template <class T>
struct PlanCache {
    std::optional<Decay> memory;
    Index searched = 0;  // steps within which no memory was found
    std::optional<Transition> transition;
    std::vector<T> projection;
    std::map<Index, std::vector<T>> spectra;  // by the points of the transform
};

}  // namespace tustin
