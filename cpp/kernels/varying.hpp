// What the engine knows of the kernels in varying.cpp. Like interface.hpp, it defines no functions.
#pragma once

#include "kernels/interface.hpp"

namespace tustin {

// On each element, as in NumPy. Comparisons give 1 or 0, and `where` is p != 0 ? q : r. `tangent`
// is tan for angles within a right angle of 0.
enum class Operation {
    add,
    subtract,
    multiply,
    divide,
    negate,
    absolute,
    sqrt,
    minimum,
    maximum,
    less,
    less_equal,
    equal,
    tangent,
    where
};

struct VaryingKernels {
    Kernel<double> (*section)(Form, const Coefficients<double>&);
    // On contiguous numbers. Unused operands must be readable too, and `result` may be an operand.
    void (*apply)(Operation, const double* p, const double* q, const double* r, double* result,
                  Index count);
    // Widens the range to hold contiguous values. Returns false if one of them is not finite.
    bool (*widen)(const double* values, Index count, double& lowest, double& highest);
};

}  // namespace tustin
