# Finds the libraries, and gathers those that the kernels and bindings need as the target `dependencies`.

find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(Threads REQUIRED)
pkg_search_module(LUA REQUIRED IMPORTED_TARGET lua5.4 lua-5.4 lua54 "lua>=5.4")
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET gsl lapacke jansson libmd nlopt zlib)
# These are loaded on demand, so only their headers are needed here.
pkg_check_modules(ON_DEMAND REQUIRED libedit libzip expat liblzma libzstd)
find_path(BZIP2_HEADERS bzlib.h REQUIRED)
foreach(name zip edit)
  find_library(${name}_library ${name} REQUIRED)
  file(REAL_PATH ${${name}_library} file)
  string(REGEX MATCH "lib${name}[.]so[.][0-9]+" ${name}_name ${file})
endforeach()
find_program(LUA_INTERPRETER NAMES lua5.4 lua54 lua REQUIRED)
find_library(CSV_LIBRARY csv REQUIRED)
find_library(READSTAT_LIBRARY readstat REQUIRED)
find_library(RMATH_LIBRARY Rmath REQUIRED)
find_path(RANDOM123_HEADERS Random123/philox.h REQUIRED)
if(JOINTSEQ_MPI)
  find_package(MPI COMPONENTS C QUIET)
endif()

add_library(dependencies INTERFACE)
target_include_directories(dependencies SYSTEM INTERFACE ${LUA_INCLUDE_DIRS} ${RANDOM123_HEADERS}
  ${ON_DEMAND_INCLUDE_DIRS})
target_compile_definitions(dependencies INTERFACE JS_ZIP_LIBRARY="${zip_name}" JS_EDIT_LIBRARY="${edit_name}")

# Debian's liblapack.so.3 may be a threaded OpenBLAS, which starts a spinning pool before main. Our matrices
# are tiny, so load the reference build first, from its own folder.
set(system_libraries /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
if(EXISTS ${system_libraries}/lapack/liblapack.so AND EXISTS ${system_libraries}/blas/libblas.so)
  target_link_libraries(dependencies INTERFACE -Wl,--push-state,--no-as-needed
    ${system_libraries}/lapack/liblapack.so ${system_libraries}/blas/libblas.so -Wl,--pop-state)
  set(CMAKE_INSTALL_RPATH ${system_libraries}/lapack ${system_libraries}/blas)
endif()

# CMake would otherwise pad the build's run path with colons, and an empty entry means the current folder.
set(CMAKE_BUILD_WITH_INSTALL_RPATH ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

target_link_libraries(dependencies INTERFACE PkgConfig::LIBRARIES ${CSV_LIBRARY} ${READSTAT_LIBRARY} ${RMATH_LIBRARY}
  OpenMP::OpenMP_C Threads::Threads ${CMAKE_DL_LIBS} m)
