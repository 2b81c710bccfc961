// The parts of a plan that are costly to make, cached from one call of a constant filter to the
// next.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "engine/transition.hpp"

namespace tustin {

// How fast the zero-input response of a filter decays.
struct Decay {
    Index steps;     // until every stage has fallen to a threshold times its own peak
    double growth;   // the peak of the first stage
    Index measured;  // the steps that it took to be sure
};

// Pass the same one with the same coefficients, and assign `{}` when they change. The bits of a
// result never depend on what it holds. It serves one call at a time.
template <class T>
struct PlanCache {
    std::optional<Decay> decay;
    Index searched = 0;  // steps within which the state was found not to decay
    std::optional<Transition> transition;
    std::vector<T> projection;
    std::map<Index, std::vector<T>> spectra;  // by the points of the transform
};

}  // namespace tustin
