// Small arrays of any shape, such as a level or a state, with NumPy's rules for rearranging them.
#pragma once

#include <string>
#include <vector>

#include "kernels/interface.hpp"

namespace tustin::filters {

using Shape = std::vector<Index>;

Index product(const Shape& shape);

// As Python prints a tuple.
std::string to_text(const Shape& shape);

// As the format g prints a float.
std::string to_text(double value);

struct Numbers {
    Shape shape;
    int parts = 1;                  // 2 if complex
    std::vector<double> values{0};  // in C order, with the parts of a number side by side

    [[nodiscard]] Index ndim() const { return std::ssize(shape); }
    [[nodiscard]] bool any() const;

    // numpy.moveaxis, with both axes counted from 0.
    [[nodiscard]] Numbers moved(Index from, Index to) const;

    // numpy.broadcast_to. The error calls the array `name`.
    [[nodiscard]] Numbers spread(const Shape& wanted, const char* name) const;
};

}  // namespace tustin::filters
