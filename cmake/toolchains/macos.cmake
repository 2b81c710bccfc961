# macOS on Apple silicon, by the Clang that comes with Zig. Used by .ci/cross, which puts the three
# commands on the path.
set(CMAKE_SYSTEM_NAME Darwin)
set(CMAKE_SYSTEM_PROCESSOR arm64)
set(CMAKE_CXX_COMPILER zig-c++)
set(CMAKE_AR zig-ar CACHE FILEPATH "")
set(CMAKE_RANLIB zig-ranlib CACHE FILEPATH "")
# Zig does not know -bundle, and would link a program.
set(CMAKE_MODULE_LINKER_FLAGS_INIT -shared)
