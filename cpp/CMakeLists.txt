# The core, which does not know Python.
#
# Its targets are declared in this subdirectory so that their objects outlive a build. Under pip's
# build isolation, scikit-build-core deletes the top-level CMakeFiles directory every time.

find_package(Threads REQUIRED)
file(GLOB engine_sources CONFIGURE_DEPENDS engine/*.cpp)
add_library(engine STATIC ${engine_sources})
target_link_libraries(engine PUBLIC Threads::Threads)

file(GLOB kernel_sources CONFIGURE_DEPENDS kernels/*.cpp)

# add_kernels(<instruction set> <bytes in a vector> <compiler flags>...)
function(add_kernels isa bytes)
  if(NOT isa IN_LIST TUSTIN_ISAS AND NOT isa STREQUAL scalar)
    return()
  endif()
  add_library(${isa} OBJECT ${kernel_sources})
  target_compile_definitions(${isa} PRIVATE TUSTIN_ISA=${isa} TUSTIN_VECTOR_BYTES=${bytes})
  target_compile_options(${isa} PRIVATE ${ARGN})
  if(TUSTIN_SANITIZE MATCHES address AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # Watching the scope of every temporary vector would double the time to compile.
    target_compile_options(${isa} PRIVATE -fno-sanitize-address-use-after-scope)
  endif()
  target_sources(engine PRIVATE $<TARGET_OBJECTS:${isa}>)
  string(TOUPPER ${isa} name)
  target_compile_definitions(engine PRIVATE TUSTIN_HAS_${name})
endfunction()

set(processor ${CMAKE_SYSTEM_PROCESSOR})
if(CMAKE_OSX_ARCHITECTURES)
  set(processor ${CMAKE_OSX_ARCHITECTURES})
endif()
if(vector_extensions AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  if(processor MATCHES "^(x86_64|AMD64|amd64)$")
    add_kernels(avx512 64 -mavx512f -mavx512dq -mavx512vl -mfma)
    add_kernels(avx2 32 -mavx2 -mfma)
    add_kernels(sse2 16)
  elseif(processor MATCHES "^(aarch64|arm64|ARM64)$")
    add_kernels(neon 16)
  endif()
endif()
add_kernels(scalar 0)

if(TUSTIN_PYTHON)
  file(GLOB filter_sources CONFIGURE_DEPENDS coefficients/*.cpp filters/*.cpp)
  add_library(filters OBJECT ${filter_sources})
endif()
