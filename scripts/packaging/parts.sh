# Makes each package, from a build folder into a folder for the packages. It is sourced by bash, after common.sh.

NEWEST_GLIBC=2.34
LARGEST_TARBALL=$((25 * 1000 * 1000))

version_of() { "$1/jointseq" --version | cut -d' ' -f2; }

# The files of the libraries that some programs need, but for glibc's own.
libraries_of() {
  ldd "$@" | awk '$3 ~ /^\// { print $3 }' | grep -vE '/(libc|libm|libdl|libpthread|librt|ld-linux[^/]*)\.so' | sort -u
}

# carry FILE TREE: copies a library into the tree under its run-time name, with its licence.
carry() {
  cp -L "$1" "$2/lib/$(objdump -p "$1" | awk '$1 == "SONAME" { print $2 }')"
  add_licence "$1" "$2"
}

add_licence() {
  local package
  package=$(dpkg-query -S "*/$(basename "$(realpath "$1")")" | head -1 | cut -d: -f1)
  cp -L "/usr/share/doc/$package/copyright" "$2/share/licences/$package"
}

check_glibc() {
  local needed
  needed=$(objdump -p "$1"/bin/* "$1"/lib/* | grep -o 'GLIBC_[0-9.]*[0-9]' | cut -d_ -f2 | sort -V | tail -1)
  [ "$(printf '%s\n' "$needed" $NEWEST_GLIBC | sort -V | tail -1)" = $NEWEST_GLIBC ] && return
  say "the tarball would need glibc $needed, and may need only $NEWEST_GLIBC; build it on Debian 12"
  exit 1
}

make_tarball() {
  local name work tree library on_demand=()
  name=jointseq-$(version_of "$1")-linux-$(uname -m)
  work=$(mktemp -d)
  tree=$work/$name
  quietly cmake --build "$1" --target portable
  quietly cmake --install "$1" --prefix "$work/whole"
  mkdir -p "$tree"/{bin,lib}
  mv "$work/whole/share" "$tree"
  cp -r /usr/share/common-licenses "$tree/share/licences"
  install -s "$1/portable" "$tree/bin/jointseq"
  for library in EDIT ZIP BZ2 LZMA ZSTD; do on_demand+=("$(sed -n "s/^${library}_LIBRARY:FILEPATH=//p" "$1/CMakeCache.txt")"); done
  for library in "${on_demand[@]}" $(libraries_of "$1/portable" "${on_demand[@]}"); do carry "$library" "$tree"; done
  for library in gsl lapacke lapack blas gfortran expat; do add_licence "$(cc -print-file-name=lib$library.a)" "$tree"; done
  for library in librandom123-dev tzdata; do cp -L "/usr/share/doc/$library/copyright" "$tree/share/licences/$library"; done
  tar -C /usr/share -c --exclude=right --exclude=posix --exclude=localtime zoneinfo | tar -C "$tree/share" -x
  check_glibc "$tree"
  tar -C "$work" --owner=0 --group=0 --mode=go+rX -czf "$2/$name.tar.gz" "$name"
  rm -r "$work"
  [ "$(stat -c %s "$2/$name.tar.gz")" -le $LARGEST_TARBALL ] || { say "the tarball is over 25 MB"; exit 1; }
}

make_r_package() {
  local work
  work=$(mktemp -d)
  cp -r "$root/src/r" "$work/jointseq"
  "$1/jointseq" help --r "$work/jointseq"
  (cd "$2" && quietly R CMD build "$work/jointseq")
  rm -r "$work"
}

make_deb() {
  (cd "$1" && quietly cpack -B packages)
  cp "$1/packages/jointseq_$(version_of "$1")"_*.deb "$2"
}

# The rockspec builds where it stands, so it gets a copy of the sources.
make_rock() {
  local work
  work=$(mktemp -d)
  (cd "$root" && cp -r CMakeLists.txt README.md LICENSE src lua scripts examples docs "$work")
  (cd "$work" && quietly luarocks --lua-version 5.4 --tree "$work/tree" make scripts/packaging/*.rockspec)
  (cd "$work" && quietly luarocks --lua-version 5.4 --tree "$work/tree" pack jointseq)
  mv "$work"/*-"$(uname -m)".rock "$2" # one without the compiled module would be named "all"
  rm -r "$work"
}
