// What is dear to make for a constant filter, kept from one call to the next.
#pragma once

namespace tustin {

// Pass the same one with the same coefficients, and assign `{}` when they change. The bits of a
// result never depend on what it holds.
template <class T>
struct Kept {};

}  // namespace tustin
