# Builds against an installed jointseq: cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.20)
project(embed_jointseq C)

find_package(jointseq 1.0 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LUA REQUIRED IMPORTED_TARGET lua5.4)

add_executable(kernels kernels.c)
target_link_libraries(kernels jointseq::jointseq)

add_executable(host host.c)
target_link_libraries(host jointseq::jointseq PkgConfig::LUA)
