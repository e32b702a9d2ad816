# What differs between systems when linking; platform.h has the rest. Only Linux is tested.

if(APPLE)
  set(stay_loaded "") # dlopen has RTLD_NODELETE, and the linker nothing like it
  set(symbols_from_host LINKER:-undefined,dynamic_lookup)
else()
  set(stay_loaded LINKER:-z,nodelete)
  set(symbols_from_host "")
endif()

# The name by which a library is loaded at run time: libzip.so.4, or libzip.4.dylib.
function(name_for_loading file name result)
  file(REAL_PATH ${file} real)
  string(REGEX MATCH "lib${name}([.]so[.][0-9]+|[.][0-9]+)" found ${real})
  if(NOT found)
    get_filename_component(found ${file} NAME)
  elseif(APPLE)
    string(APPEND found .dylib)
  endif()
  set(${result} ${found} PARENT_SCOPE)
endfunction()

# Debian's liblapack.so.3 may be a threaded OpenBLAS, which starts a spinning pool before main. Our matrices
# are tiny, so load the reference build first, from its own folder. That suits only Debian's own LAPACKE.
set(system_libraries /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
function(prefer_reference_lapack target lapacke)
  if(lapacke MATCHES "^/usr/lib/" AND EXISTS ${system_libraries}/lapack/liblapack.so
      AND EXISTS ${system_libraries}/blas/libblas.so)
    target_link_libraries(${target} INTERFACE -Wl,--push-state,--no-as-needed
      ${system_libraries}/lapack/liblapack.so ${system_libraries}/blas/libblas.so -Wl,--pop-state)
    set(CMAKE_INSTALL_RPATH ${CMAKE_INSTALL_RPATH} ${system_libraries}/lapack ${system_libraries}/blas PARENT_SCOPE)
  endif()
endfunction()

# The executable of the tarball. Debian's builds of these libraries need a newer glibc than 2.34, so they are linked
# in, with portable.c in between. The rest lie in lib/, and an RPATH, unlike a RUNPATH, also serves what they need.
function(link_portably target)
  target_sources(${target} PRIVATE ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/portable.c)
  target_link_libraries(${target} PRIVATE -l:libgsl.a -l:liblapacke.a ${system_libraries}/lapack/liblapack.a
    ${system_libraries}/blas/libblas.a -l:libgfortran.a -l:libexpat.a)
  target_link_options(${target} PRIVATE -static-libgcc LINKER:--as-needed,--disable-new-dtags
    LINKER:--wrap=hypot,--wrap=arc4random_buf,--wrap=_dl_find_object,--wrap=js_load_library)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    target_link_libraries(${target} PRIVATE -l:libquadmath.a)
  endif()
  set_target_properties(${target} PROPERTIES INSTALL_RPATH $ORIGIN/../lib INSTALL_RPATH_USE_LINK_PATH OFF)
endfunction()
