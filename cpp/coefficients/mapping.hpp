// The conversions that move each root on its own.
#pragma once

#include "coefficients/polynomial.hpp"

namespace tustin::coefficients {

// The Moebius transformation x = (a y + b) / (c y + d). Tustin's method, its inverse, and the
// forward and backward differences are all of this form.
Zpk substitute(const Zpk& system, double a, double b, double c, double d);

// The matched pole-zero method: z = exp(s dt) for each root, with all but one of the zeros at
// infinity put at z = -1, and the gain matched as s goes to 0.
Zpk match(const Zpk& continuous, double dt);

// The inverse of `match`. Throws for a root at z = 0 or on the negative real axis, except for
// zeros at z = -1.
Zpk unmatch(const Zpk& discrete, double dt);

}  // namespace tustin::coefficients
