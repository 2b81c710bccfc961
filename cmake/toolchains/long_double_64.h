// With -mlong-double-64 a long double is a double, but MinGW's library still expects 80 bits. So
// the calls that tustin makes on that type go to the functions for double.
#pragma once

#pragma redefine_extname hypotl hypot
#pragma redefine_extname ldexpl ldexp
#pragma redefine_extname sqrtl sqrt
#pragma redefine_extname cabsl cabs
