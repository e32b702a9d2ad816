-- The R package, as scripts/package builds it.
local js = require "jointseq"
local s = require "support"
local t = js.test

local folder, build, root =
  s.folder(), s.succeed("realpath " .. s.build):gsub("\n", ""), s.succeed("pwd"):gsub("\n", "")
s.succeed(
  ("bash -c 'source scripts/common.sh; source scripts/packaging/parts.sh; make_r_package %s %s'"):format(build, folder)
)

local function run(command)
  return s.succeed(("cd %s && export LC_ALL=C.UTF-8 R_LIBS=%s/jointseq.Rcheck && %s"):format(folder, folder, command))
end

t.case("R CMD check finds nothing", function()
  s.holds(run(("JOINTSEQ=%s R CMD check --no-manual jointseq_%s.tar.gz"):format(build, js.version)), "Status: OK")
end)

t.case("data frames, functions, methods, conditions and interrupts cross the bridge", function()
  s.holds(run(("JOINTSEQ=%s timeout 100 Rscript %s/tests/system/bridge.R"):format(build, root)), "all is well")
end)

t.case("without the program, it says how to point to one", function()
  local call = [[Rscript -e 'tryCatch(jointseq::js_design(), error = function(e) cat(conditionMessage(e)))']]
  s.holds(run("JOINTSEQ=/nowhere " .. call), "no jointseq program at /nowhere", "options(jointseq.path")
  s.holds(run("JOINTSEQ=/bin/true " .. call), "is not jointseq")
end)

t.case("the snippets of docs/from-r.md run", function()
  local code = {}
  for block in s.read("docs/from-r.md"):gmatch("```r\n(.-)```") do
    code[#code + 1] = block
  end
  s.holds(run(("JOINTSEQ=%s Rscript %s"):format(build, s.file("page.R", table.concat(code)))), "Monitoring by")
end)
