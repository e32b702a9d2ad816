-- The examples, the paper's scripts and every Lua snippet of the manual.
local js = require "jointseq"
local s = require "support"
local t = js.test

local root = s.succeed("pwd"):gsub("\n", "")
local jointseq = s.succeed("realpath " .. s.jointseq):gsub("\n", "")

local function run(folder, arguments)
  return s.succeed(("cd %s && { %s %s 2>errors || { cat errors; false; }; }"):format(folder, jointseq, arguments))
end

for name, expected in pairs{
  ["examples/new_spending_function.lua"] = "expected_at_delta",
  ["examples/compare_methods.lua"] = "difference_se",
  ["examples/sample_size.lua"] = "Relative efficiency",
  ["examples/own_method.lua"] = "switch",
  ["examples/rmst_trial.lua"] = "gain in mean survival",
  ["examples/futility.lua 200"] = "The chance of success",
  ["scripts/paper/a_inverse_b.lua --quick"] = "printed [1,1]",
  ["scripts/paper/type1_error.lua --quick"] = "49.14",
  ["scripts/paper/sample_size.lua --quick"] = "607",
  ["scripts/paper/estimators.lua --quick"] = "score, corrected",
  ["scripts/paper/markers.lua --quick"] = "two markers",
  ["scripts/paper/futility.lua --quick"] = "both, bends",
  ["scripts/paper/small_trials.lua 4"] = "40 strata",
  ["scripts/paper/forecast.lua --quick"] = "marker width",
  ["scripts/paper/wrong_models.lua --quick"] = "ignored strata",
  ["scripts/paper/three_looks.lua --quick"] = "holds    holds",
} do
  t.case(name .. " runs", function() s.holds(run(s.folder(), root .. "/" .. name), expected) end)
end

t.case(
  "the example of a regression test passes",
  function() s.holds(run(s.folder(), "test " .. root .. "/examples"), "4 passed, 0 failed") end
)

t.case("the examples of planning and of a study write real PNG, PDF and LaTeX files", function()
  local folder = s.folder()
  s.holds(
    run(folder, root .. "/examples/plan_from_pilot.lua"),
    "BIC prefers",
    "Sample size for likelihood",
    "prediction interval"
  )
  run(folder, root .. "/examples/robustness_study.lua 20")
  s.holds(s.succeed(("cd %s && file diagnostics.png robustness.pdf"):format(folder)), "PNG image data", "PDF document")
  s.holds(s.read(folder .. "/robustness.tex"), "\\begin{tabular}", "adjusted\\_cox")
end)

t.case("the monitoring example's three runs reach the bounds of a single run", function()
  local folder = s.folder()
  local outputs = s.map(
    { 1, 2, 3 },
    function(meeting) return run(folder, root .. "/examples/monitor_trial.lua " .. meeting) end
  )
  local single = js.monitor{
    design = js.design{ looks = 4, efficacy = s.obrien_fleming, futility = s.square },
    data = s.trial365(),
    at = { times = { 2, 3, 4 } },
    method = 2,
  }
  local recorded = {}
  for bound in s.read(folder .. "/record.json"):gmatch('"upper": ([%d.]+)') do
    recorded[#recorded + 1] = tonumber(bound)
  end
  t.near(recorded, s.field(single.looks, "upper"), 1e-12)
  s.holds(outputs[3], tostring(single))
  s.holds(s.read(folder .. "/report.html"), "Stop for efficacy", "trial365_subjects.csv", "monitor_trial.lua")
end)

-- A page's snippets make one script, and each block of text after one must be part of what it prints.
for page in s.succeed("grep -l '^```lua' README.md docs/*.md"):gmatch("%S+") do
  t.case("the snippets of " .. page .. " run, and print what it shows", function()
    local folder, code, shown = s.folder(), {}, {}
    for language, block in s.read(page):gmatch("```(%a*)\n(.-)```") do
      table.insert(language == "lua" and code or language == "text" and shown or {}, block)
    end
    s.holds(run(folder, s.write(folder .. "/page.lua", table.concat(code))), table.unpack(shown))
    if page == "README.md" then t.equal(s.read(folder .. "/trial.svg"), s.read("docs/trial.svg")) end
  end)
end

t.case(
  "the reference is what the declarations give",
  function()
    assert(
      s.read("docs/reference.md") == s.succeed(s.jointseq .. " help --markdown"),
      "run: jointseq help --markdown > docs/reference.md"
    )
  end
)

t.case("js.example never replaces a user's file", function()
  local folder, code = s.folder(), [[-e 'print(pcall(require "jointseq".example, "pbcseq.csv"))']]
  s.holds(run(folder, code) .. run(folder, code), "true\tpbcseq.csv\ntrue")
  s.write(folder .. "/pbcseq.csv", "mine")
  s.holds(run(folder, code), "is not the example")
  t.equal(s.read(folder .. "/pbcseq.csv"), "mine")
end)

t.case("the manual's links lead somewhere", function()
  for page in s.succeed("ls README.md docs/*.md"):gmatch("%S+") do
    for target in s.read(page):gmatch("%]%(([%w./_-]+)[#)]") do
      s.succeed(("test -e $(dirname %s)/%s"):format(page, target))
    end
  end
end)
