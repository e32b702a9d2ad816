-- From the top of a checkout: luarocks --lua-version 5.4 make scripts/packaging/jointseq-1.2.0-1.rockspec
rockspec_format = "3.0"
package = "jointseq"
version = "1.2.0-1"
source = { url = "file://." }
description = {
  summary = "Group sequential survival trials with a joint model for a biomarker",
  license = "GPL-3.0-or-later",
}
dependencies = { "lua >= 5.4, < 5.5" }
build = {
  type = "command",
  build_command = "cmake -S . -B build-rock -DJOINTSEQ_MPI=OFF -DJOINTSEQ_LUA_FOLDER=. "
    .. "&& cmake --build build-rock --target module --parallel 4",
  install_command = 'cmake --install build-rock --component module --prefix "$(LIBDIR)"',
  copy_directories = {},
}
