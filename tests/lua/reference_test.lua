local js = require "jointseq"
local s = require "support"
local t = js.test

t.case("every reference case that ships holds, on every instruction set of this processor", function()
  for _, isa in ipairs{ "portable", "avx2", "avx512" } do
    local report, status = s.shell(("JOINTSEQ_ISA=%s %s validate"):format(isa, s.jointseq))
    if isa == "portable" or not report:find("this processor has") then
      t.equal(status, 0, report)
      s.holds(report, "**PASS**", "32 passed, 0 failed, 9 skipped", "| " .. isa .. " |", "| 1.030415043 |", "LAPACK")
    end
  end
end)

t.case("the aids and CDISC pilot cases hold", function()
  local folder = s.restricted("aids.csv") and s.restricted("adtte.xpt"):match("(.*)/")
  s.holds(s.succeed(s.jointseq .. " validate --data " .. folder), "41 passed, 0 failed, 0 skipped")
end)

t.case("validate fails on a miss, and says where", function()
  local cases, report =
    s.file(
      "cases.lua",
      [[
    return { { name = "one look", source = "a wrong table", tolerance = 1e-5, expected = { upper = { 1.9599 } },
      run = function() return require "jointseq".design{ looks = 1 } end } }]]
    ), s.path("report.md")
  local output, status = s.shell(("%s validate --cases %s --output %s"):format(s.jointseq, cases, report))
  t.equal({ output, status }, { "32 passed, 1 failed, 9 skipped\n", 1 })
  s.holds(
    s.read(report), "**FAIL**", "| `upper[1]` | 1.9599 | 1.959963985 | 6.4e-05 | 1.0e-05 | **MISS** |", "a wrong table"
  )
end)
