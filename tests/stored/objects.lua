-- Each release stored objects.snapshots.json by `jointseq test --update`, and table.json, on a copy of this file.
local js = require "jointseq"

js.test.case("objects", function()
  local model = js.model{ gamma = 0.06, slope_effect = -0.5 }
  local design, data = js.design{ looks = 2, futility = js.spending.power(2) }, model:simulate{ n = 150 }
  local at = { events = { 40, 80 } }
  local result = js.experiment{ model = model, design = design, n = 150, at = at, replicates = 20 }
  js.test.snapshot("plan", { model, design, data, result }, { relative = 1e-6 })
  js.test.snapshot("status", js.monitor{ design = design, data = data, at = at }, { relative = 1e-6 })
  local total = js.fit(data, { estimator = "likelihood", effect = "total", horizon = 9 })
  js.test.snapshot("total", total, { relative = 0.01, absolute = 1e-4 }) -- the likelihood's stated accuracy
  result:write(os.getenv("TABLE"))
end)
