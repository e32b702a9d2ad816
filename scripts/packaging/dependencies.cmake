# Finds the libraries, and gathers those that the kernels and bindings need as the target `dependencies`.
# The target `headers` has all of that but the linking.

find_package(PkgConfig REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
find_package(Threads REQUIRED)
find_package(Iconv REQUIRED)
pkg_search_module(LUA REQUIRED IMPORTED_TARGET lua5.4 lua-5.4 lua54 "lua>=5.4")
pkg_check_modules(NUMERIC REQUIRED IMPORTED_TARGET gsl lapacke)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET jansson libmd nlopt zlib)
find_program(LUA_INTERPRETER NAMES lua5.4 lua54 lua REQUIRED)
find_path(RANDOM123_HEADERS Random123/philox.h REQUIRED)
if(JOINTSEQ_MPI)
  find_package(MPI COMPONENTS C QUIET)
endif()

add_library(headers INTERFACE)
add_library(small_libraries INTERFACE)
target_include_directories(headers SYSTEM INTERFACE ${LUA_INCLUDE_DIRS} ${RANDOM123_HEADERS} ${NUMERIC_INCLUDE_DIRS}
  ${LIBRARIES_INCLUDE_DIRS} ${Iconv_INCLUDE_DIRS})
target_link_libraries(small_libraries INTERFACE PkgConfig::LIBRARIES Iconv::Iconv OpenMP::OpenMP_C Threads::Threads
  ${CMAKE_DL_LIBS} m)

foreach(name csv readstat Rmath)
  string(TOUPPER ${name} upper)
  find_library(${upper}_LIBRARY ${name} REQUIRED)
  find_path(${upper}_HEADERS ${name}.h REQUIRED)
  target_include_directories(headers SYSTEM INTERFACE ${${upper}_HEADERS})
  target_link_libraries(small_libraries INTERFACE ${${upper}_LIBRARY})
endforeach()

# A library that is loaded on demand. Without it, the build goes on, and what needs it says so when it is used.
function(on_demand name header purpose)
  string(TOUPPER ${name} upper)
  option(JOINTSEQ_${upper} "Use lib${name}, for ${purpose}" ON)
  find_library(${upper}_LIBRARY ${name})
  find_path(${upper}_HEADERS ${header})
  if(NOT (JOINTSEQ_${upper} AND ${upper}_LIBRARY AND ${upper}_HEADERS))
    message(STATUS "Building without lib${name}, and so without ${purpose}")
    return()
  endif()
  name_for_loading(${${upper}_LIBRARY} ${name} file)
  target_include_directories(headers SYSTEM INTERFACE ${${upper}_HEADERS})
  target_compile_definitions(headers INTERFACE JS_${upper}_LIBRARY="${file}")
  get_filename_component(folder ${${upper}_LIBRARY} DIRECTORY)
  if(NOT folder IN_LIST CMAKE_C_IMPLICIT_LINK_DIRECTORIES)
    set(CMAKE_INSTALL_RPATH ${CMAKE_INSTALL_RPATH} ${folder} PARENT_SCOPE)
  endif()
endfunction()
on_demand(edit editline/readline.h "the prompt")
on_demand(zip zip.h "workbooks and zip files")
on_demand(expat expat.h "workbooks")
on_demand(bz2 bzlib.h "bzip2 files")
on_demand(lzma lzma.h "xz files")
on_demand(zstd zstd.h "zstd files")

# CMake would otherwise pad the build's run path with colons, and an empty entry means the current folder.
set(CMAKE_BUILD_WITH_INSTALL_RPATH ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

add_library(dependencies INTERFACE)
prefer_reference_lapack(dependencies "${pkgcfg_lib_NUMERIC_lapacke}")
target_link_libraries(dependencies INTERFACE headers PkgConfig::NUMERIC small_libraries)
