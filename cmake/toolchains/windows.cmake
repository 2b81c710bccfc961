# Windows on x86-64, by MinGW-w64. Used by .ci/cross.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
# MinGW's long double has 80 bits, but Microsoft's, and so NumPy's, has 64.
set(CMAKE_CXX_FLAGS_INIT "-mlong-double-64 -fno-builtin-sin -fno-builtin-cos")
# The assembler turns aligned moves into unaligned ones. GCC does not align the stack for AVX here.
string(APPEND CMAKE_CXX_FLAGS_INIT " -Wa,-muse-unaligned-vector-move")
# Without the two -fno-builtin options, a sine and a cosine would merge into MinGW's own sincos.
set(ucrt_math ${CMAKE_BINARY_DIR}/libucrt_math.a)
execute_process(
    COMMAND x86_64-w64-mingw32-dlltool -d ${CMAKE_CURRENT_LIST_DIR}/ucrt_math.def -l ${ucrt_math}
    COMMAND_ERROR_IS_FATAL ANY)
set(CMAKE_CXX_STANDARD_LIBRARIES ${ucrt_math} CACHE STRING "Linked last")
