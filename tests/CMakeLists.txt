pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
add_compile_definitions(TESTS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}")
include_directories(c)

add_library(support OBJECT c/oracle.c c/samples.c)
target_link_libraries(support PRIVATE dependencies)

function(add_program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE objects support PkgConfig::LUA)
endfunction()

foreach(name fit rough series simulate library memory guest)
  add_program(${name}_test c/${name}_test.c)
  target_link_libraries(${name}_test PRIVATE PkgConfig::CMOCKA)
  add_test(NAME c/${name} COMMAND ${name}_test)
endforeach()
foreach(name fit series)
  target_sources(${name}_test PRIVATE c/against_oracle.c)
endforeach()
target_link_options(memory_test PRIVATE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)

add_program(write_statfile c/write_statfile.c)

if(JOINTSEQ_SANITIZE MATCHES fuzzer)
  add_program(fuzz_reader c/fuzz_reader.c)
  target_link_options(fuzz_reader PRIVATE -fsanitize=fuzzer)
else()
  add_library(fuzz_reader OBJECT c/fuzz_reader.c) # compiled all the same, so that it is checked
  target_link_libraries(fuzz_reader PRIVATE dependencies)
endif()

# Only the benchmark calls libmvec, as the floor to compare with.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_vector_objects(floor floor_objects ../scripts/benchmark/exp_loop.c)
  add_program(bench_kernels ../scripts/benchmark/kernels.c ${floor_objects})
  target_link_libraries(bench_kernels PRIVATE mvec)
endif()

# Those in system/ start other programs or take long, so the sanitizer builds leave them out.
file(GLOB lua_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} lua/*_test.lua system/*_test.lua)
foreach(file ${lua_tests})
  string(REPLACE _test.lua "" name ${file})
  add_test(NAME ${name} COMMAND jointseq test tests/${file} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "JOINTSEQ_BUILD=${PROJECT_BINARY_DIR};LUA_PATH=tests/lua/?.lua")
endforeach()

# Compiled here so that they are checked; system/install builds them against the installed tree.
add_library(embed_examples OBJECT ../examples/embed/kernels.c ../examples/embed/host.c)
target_link_libraries(embed_examples PRIVATE dependencies)

# The longest start first, so that none runs on alone at the end.
set_tests_properties(system/paper system/manual system/install system/r lua/stored lua/slips PROPERTIES COST 1000)
