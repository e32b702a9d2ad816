cmake_minimum_required(VERSION 3.20)
project(jointseq VERSION 1.2.0 LANGUAGES C
  DESCRIPTION "Group sequential survival trials with a joint model for a biomarker")

option(JOINTSEQ_TESTS "Build the tests and the benchmark" OFF)
option(JOINTSEQ_STRICT "Treat warnings as errors" OFF)
option(JOINTSEQ_MPI "Build the MPI plug-in if MPI is installed" ON)
set(JOINTSEQ_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(GNUInstallDirs)
include(src/platform/platform.cmake)
include(scripts/packaging/dependencies.cmake)

add_compile_definitions(_GNU_SOURCE JS_VERSION="${PROJECT_VERSION}")
# Without contraction a seed simulates the same numbers whatever the compiler and the processor.
add_compile_options(-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
  -ffp-contract=off -fno-math-errno $<$<BOOL:${JOINTSEQ_STRICT}>:-Werror>)
if(JOINTSEQ_SANITIZE)
  add_compile_options(-fsanitize=${JOINTSEQ_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1
    $<$<NOT:$<CONFIG:Debug>>:-O2>)
  add_link_options(-fsanitize=${JOINTSEQ_SANITIZE})
endif()
include_directories(src src/include)

# The vector kernels, once for each instruction set.
set(flags_portable "")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx512f -mavx512dq -mfma -mprefer-vector-width=512)
set(instruction_sets portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND instruction_sets avx2 avx512)
endif()
function(add_vector_objects name objects)
  foreach(isa ${instruction_sets})
    add_library(${name}_${isa} OBJECT ${ARGN})
    target_link_libraries(${name}_${isa} PRIVATE headers)
    target_compile_definitions(${name}_${isa} PRIVATE JS_ISA_SUFFIX=${isa})
    # A short loop that straddles a cache line can run at half speed.
    target_compile_options(${name}_${isa} PRIVATE ${flags_${isa}} $<$<C_COMPILER_ID:GNU>:-falign-loops=64>)
    list(APPEND all $<TARGET_OBJECTS:${name}_${isa}>)
  endforeach()
  set(${objects} ${all} PARENT_SCOPE)
endfunction()
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS src/*_kernels.c)
file(GLOB_RECURSE fused CONFIGURE_DEPENDS src/estimators/*_kernels.c)
set_source_files_properties(${fused} PROPERTIES COMPILE_OPTIONS -ffp-contract=fast)
if(JOINTSEQ_SANITIZE MATCHES address)
  # Its unrolled loops take minutes to compile with every check. Those of memory, indices and arithmetic remain.
  set_property(SOURCE src/estimators/likelihood/chunk_kernels.c APPEND PROPERTY COMPILE_OPTIONS
    -fno-sanitize-address-use-after-scope -fno-sanitize=null,alignment,pointer-overflow,object-size)
endif()
add_vector_objects(kernels vector_objects ${kernels})

file(GLOB_RECURSE embedded CONFIGURE_DEPENDS lua/*.lua examples/data/*.csv)
add_custom_command(OUTPUT embedded.c
  COMMAND ${LUA_INTERPRETER} ${PROJECT_SOURCE_DIR}/scripts/embed.lua embedded.c ${embedded}
  DEPENDS scripts/embed.lua ${embedded} COMMENT "Compiling the Lua modules" VERBATIM)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.c)
list(FILTER sources EXCLUDE REGEX "_kernels.c$|ranks_mpi.c$|portable.c$|/src/host/[^/]*$")
add_library(objects OBJECT ${sources} embedded.c)
target_link_libraries(objects PUBLIC dependencies)
target_sources(objects INTERFACE ${vector_objects})

# Unloading would pull the code from under OpenMP's idle threads, so the library stays loaded.
add_library(library SHARED)
target_link_libraries(library PRIVATE objects PkgConfig::LUA)
target_link_options(library PRIVATE ${stay_loaded})
target_include_directories(library INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(library PROPERTIES OUTPUT_NAME jointseq EXPORT_NAME jointseq
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# The same code for `require`, taking Lua's functions from the interpreter that loads it.
add_library(module MODULE)
target_link_libraries(module PRIVATE objects)
target_link_options(module PRIVATE ${stay_loaded} ${symbols_from_host})
set_target_properties(module PROPERTIES OUTPUT_NAME jointseq PREFIX "")

file(GLOB host_sources CONFIGURE_DEPENDS src/host/*.c)
file(RELATIVE_PATH plugin_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/jointseq)
add_library(host OBJECT ${host_sources})
target_compile_definitions(host PRIVATE JS_PLUGIN_FOLDER="${plugin_folder}")
target_link_libraries(host PRIVATE headers)
add_executable(jointseq)
target_link_libraries(jointseq PRIVATE host objects PkgConfig::LUA)

add_executable(portable EXCLUDE_FROM_ALL $<TARGET_OBJECTS:host> $<TARGET_OBJECTS:objects> ${vector_objects})
link_portably(portable)
target_link_libraries(portable PRIVATE headers small_libraries PkgConfig::LUA)

if(MPI_C_FOUND)
  add_library(mpi_plugin MODULE src/run/ranks_mpi.c)
  target_link_libraries(mpi_plugin PRIVATE MPI::MPI_C)
  set_target_properties(mpi_plugin PROPERTIES OUTPUT_NAME jointseq-mpi PREFIX "")
endif()

include(scripts/packaging/install.cmake)
if(JOINTSEQ_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
