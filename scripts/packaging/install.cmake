# What `cmake --install` lays out, and the Debian package of it.

include(CMakePackageConfigHelpers)

set(JOINTSEQ_LUA_FOLDER ${CMAKE_INSTALL_LIBDIR}/lua/5.4 CACHE STRING "Where jointseq.so is installed")
set(templates ${CMAKE_CURRENT_LIST_DIR})
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/jointseq)

install(TARGETS module DESTINATION ${JOINTSEQ_LUA_FOLDER} COMPONENT module)
install(TARGETS jointseq)
install(TARGETS library EXPORT jointseq)
if(MPI_C_FOUND)
  install(TARGETS mpi_plugin DESTINATION ${CMAKE_INSTALL_LIBDIR}/jointseq)
endif()
install(DIRECTORY src/include/jointseq TYPE INCLUDE)
install(DIRECTORY examples DESTINATION ${CMAKE_INSTALL_DATADIR}/jointseq)
install(DIRECTORY docs TYPE DOC PATTERN *.1 EXCLUDE)
# The manual links to the examples as if they were beside it.
file(RELATIVE_PATH docs_to_examples ${CMAKE_INSTALL_FULL_DOCDIR} ${CMAKE_INSTALL_FULL_DATADIR}/jointseq/examples)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/links)
file(CREATE_LINK ${docs_to_examples} ${PROJECT_BINARY_DIR}/links/examples SYMBOLIC)
install(DIRECTORY ${PROJECT_BINARY_DIR}/links/ TYPE DOC)
install(FILES README.md LICENSE TYPE DOC)
install(FILES docs/jointseq.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

add_custom_command(TARGET jointseq POST_BUILD COMMAND jointseq help --luals > jointseq.lua.meta
  COMMAND jointseq help --bash > jointseq.bash BYPRODUCTS jointseq.lua.meta jointseq.bash)
install(FILES ${PROJECT_BINARY_DIR}/jointseq.lua.meta DESTINATION ${CMAKE_INSTALL_DATADIR}/jointseq/luals
  RENAME jointseq.lua)
install(FILES ${PROJECT_BINARY_DIR}/jointseq.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
  RENAME jointseq)

install(EXPORT jointseq NAMESPACE jointseq:: FILE jointseq-config.cmake DESTINATION ${package_folder})
write_basic_package_version_file(jointseq-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/jointseq-config-version.cmake DESTINATION ${package_folder})

# Relative to the file itself, so that the installed tree can be moved.
file(RELATIVE_PATH pkgconfig_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(${templates}/jointseq.pc.in jointseq.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/jointseq.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The jointseq maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Fits, monitors and simulates trials from Lua scripts or from C.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "liblapack3, libblas3, librsvg2-2, fonts-liberation, libedit2, libzip4 | libzip5, libexpat1, liblzma5, libbz2-1.0, libzstd1, tzdata")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "lua5.4, liblua5.4-dev, openmpi-bin")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${templates}/triggers)
include(CPack)
