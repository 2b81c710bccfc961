# Windows on x86-64, by MinGW-w64. Used by .ci/cross.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
# MinGW's long double has 80 bits, but Microsoft's, and so NumPy's, has 64.
set(CMAKE_CXX_FLAGS_INIT "-mlong-double-64 -include ${CMAKE_CURRENT_LIST_DIR}/long_double_64.h")
# The assembler turns aligned moves into unaligned ones. GCC does not align the stack for AVX here.
string(APPEND CMAKE_CXX_FLAGS_INIT " -Wa,-muse-unaligned-vector-move")
