local js = require "jointseq"
local s = require "support"
local t = js.test

local prefix, elsewhere = s.folder(), s.folder()
s.succeed(("cmake --install %s --prefix %s"):format(s.build, prefix))
local examples = prefix .. "/share/jointseq/examples"
local libraries = s.succeed(("dirname $(find %s -name libjointseq.so)"):format(prefix)):gsub("\n", "")

local function run(command) return s.succeed(("cd %s && unset LUA_PATH && %s"):format(elsewhere, command)) end

local function make(part)
  local script = "source scripts/common.sh; source scripts/packaging/parts.sh; make_%s $(realpath %s) %s"
  s.succeed(("env -u LUA_PATH bash -c '%s'"):format(script:format(part, s.build, elsewhere)))
end

t.case("C programs build against the installed tree, by CMake and by pkg-config", function()
  s.holds(
    run(
      (
        "cmake -S %s/embed -B build -G Ninja -DCMAKE_PREFIX_PATH=%s "
        .. "&& cmake --build build && build/kernels && build/host"
      ):format(examples, prefix)
    ),
    "eta -0.6931",
    "first bound 3.0902"
  )
  s.holds(
    run(
      (
        "cc %s/embed/kernels.c $(PKG_CONFIG_PATH=%s/pkgconfig pkg-config --cflags --libs jointseq) "
        .. "&& LD_LIBRARY_PATH=%s ./a.out"
      ):format(examples, libraries, libraries)
    ),
    "eta -0.6931"
  )
end)

t.case(
  "the library exports the public C names, and no others",
  function()
    t.equal(
      run(("nm -D --defined-only %s/libjointseq.so | awk '{ printf \"%%s \", $3 }'"):format(libraries)),
      "js_bounds js_combine js_covariance js_fit js_fit_cox js_fit_defaults js_fit_detail js_fit_joint js_fit_markers "
        .. "js_fit_reason js_status_text js_version js_workspace_free js_workspace_new luaopen_jointseq "
    )
  end
)

t.case("stock Lua loads the installed module, and the one that the rockspec builds", function()
  local expected = run(("%s/bin/jointseq %s/embed/stock.lua"):format(prefix, examples))
  s.holds(expected, "200 trials")
  t.equal(run(("LUA_CPATH='%s/lua/5.4/?.so' lua5.4 %s/embed/stock.lua"):format(libraries, examples)), expected)
  make("rock")
  run("luarocks --lua-version 5.4 --tree tree install *.rock")
  t.equal(run(("LUA_CPATH='tree/lib/lua/5.4/?.so' lua5.4 %s/embed/stock.lua"):format(examples)), expected)
end)

t.case("the Debian package names its dependencies, and runs the quickstart outside the checkout", function()
  make("deb")
  s.holds(
    run("dpkg-deb -f *.deb Depends"),
    "libgsl",
    "liblua5.4",
    "liblapacke",
    "libreadstat",
    "libcsv",
    "libedit",
    "libnlopt",
    "libzip"
  )
  s.holds(
    run("dpkg-deb -c *.deb"),
    "man1/jointseq.1",
    "luals/jointseq.lua",
    "completions/jointseq",
    "lua/5.4/jointseq.so",
    "jointseq/jointseq-mpi.so",
    "include/jointseq/jointseq.h"
  )
  s.holds(
    run("dpkg-deb -x *.deb root && root/usr/bin/jointseq root/usr/share/jointseq/examples/quickstart.lua"),
    "The events and the marker disagree",
    "three methods beside Cox"
  )
end)

t.case("the tarball takes nothing from the system but glibc, and reads every format", function()
  make("tarball")
  local tree = ("jointseq-%s-linux-*"):format(js.version)
  for path in run(("tar -xzf %s.tar.gz && ldd %s/bin/jointseq"):format(tree, tree)):gmatch("=> (%S+)") do
    assert(path:find(elsewhere, 1, true) or path:find("/lib[cm]%.so"), path)
  end
  s.holds(run(("ls %s/share/licences"):format(tree)), "libgsl", "liblua", "libzip", "GPL-3")
  local command = "LUA_PATH='tests/lua/?.lua' JOINTSEQ_BUILD=%s %s/%s/bin/jointseq test tests/lua/types_test.lua"
  s.holds(s.succeed(command:format(s.build, elsewhere, tree)), " 0 failed")
end)

t.case("the installed manual has no dead link, and its tutorial runs in an empty folder", function()
  local manual, code = prefix .. "/share/doc/jointseq", {}
  for page in s.succeed(("ls %s/README.md %s/docs/*.md"):format(manual, manual)):gmatch("%S+") do
    for target in s.read(page):gmatch("%]%(([%w./_-]+)[#)]") do
      s.succeed(("test -e $(dirname %s)/%s"):format(page, target))
    end
  end
  for block in s.read(manual .. "/docs/tutorial.md"):gmatch("```lua\n(.-)```") do
    code[#code + 1] = block
  end
  local script = s.file("tutorial.lua", table.concat(code))
  s.holds(run(("mkdir empty && cd empty && %s/bin/jointseq %s"):format(prefix, script)), "Adjusted for stopping")
end)
