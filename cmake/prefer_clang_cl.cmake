# On Windows, chooses clang-cl if it is installed and the user has chosen no compiler. Microsoft's
# own compiler, the default, lacks the vector extensions in which the SIMD kernels are written.
# This must come before project(), and has no effect on a build directory that is configured already.
if(NOT CMAKE_HOST_WIN32 OR CMAKE_CXX_COMPILER OR CMAKE_TOOLCHAIN_FILE
   OR DEFINED CACHE{tustin_SOURCE_DIR})
  return()
endif()

if(CMAKE_GENERATOR MATCHES "^Visual Studio ([0-9]+)")
  if(CMAKE_GENERATOR_TOOLSET OR CMAKE_GENERATOR_INSTANCE)
    return()
  endif()
  # Visual Studio's installer knows which of its installations have the toolset.
  set(version ${CMAKE_MATCH_1})
  set(programs "ProgramFiles(x86)")
  execute_process(
    COMMAND "$ENV{${programs}}/Microsoft Visual Studio/Installer/vswhere.exe" -latest -products *
            -version "[${version}.0,${version}.999]" -property installationPath -utf8
            -requires Microsoft.VisualStudio.Component.VC.Llvm.ClangToolset
    OUTPUT_VARIABLE installation OUTPUT_STRIP_TRAILING_WHITESPACE ENCODING UTF8 ERROR_QUIET)
  if(installation)
    file(TO_CMAKE_PATH "${installation}" installation)
    set(CMAKE_GENERATOR_INSTANCE "${installation}" CACHE INTERNAL "")
    set(CMAKE_GENERATOR_TOOLSET ClangCL CACHE INTERNAL "")
  endif()
elseif(DEFINED ENV{VCINSTALLDIR} AND NOT DEFINED ENV{CXX})
  # Ninja or NMake, in a developer's prompt of Visual Studio.
  find_program(TUSTIN_CLANG_CL clang-cl
               PATHS "$ENV{VCINSTALLDIR}/Tools/Llvm/x64/bin" "$ENV{ProgramFiles}/LLVM/bin")
  if(TUSTIN_CLANG_CL)
    set(CMAKE_CXX_COMPILER "${TUSTIN_CLANG_CL}")
  endif()
endif()
