-- The module `jointseq`. Each part puts its functions in it; the order here is that of the reference.
local api = require "jointseq.base.api"

-- Nearly all that loading makes is kept, so collecting meanwhile would only slow the start.
local was_collecting = collectgarbage("isrunning")
local _ <close> = setmetatable({}, { __close = function() return was_collecting and collectgarbage("restart") end })
collectgarbage("stop")

for _, part in ipairs{
  "model.model",
  "read.read",
  "read.adam",
  "trial.columns",
  "read.example",
  "fit.fit",
  "fit.covariance",
  "fit.own",
  "fit.risk_table",
  "planning.diagnostics",
  "planning.fitted_model",
  "planning.forecast",
  "planning.outlook",
  "planning.predict",
  "design.design",
  "design.probabilities",
  "design.optimal",
  "design.compare",
  "design.tune",
  "record.monitor",
  "record.record",
  "study.result",
  "study.experiment",
  "study.grid",
  "study.sample_size",
  "study.conditions",
  "study.calibrate",
  "plots.plot",
  "plots.effects",
  "plots.grid",
  "plots.markers",
  "plots.calibration",
  "report.report",
  "tables.reading",
  "maths.matrices",
  "maths.calculus",
  "testing.checks",
  "base.help",
} do
  require("jointseq." .. part)
end

api.js.version = require "jointseq.core".versions.jointseq

return api.js
