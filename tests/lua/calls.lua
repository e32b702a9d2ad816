-- A small valid call of every public function, as { name, function, arguments... }.
local js = require "jointseq"
local s = require "support"

local model, design = js.model{ covariates = { { name = "age" } } }, s.paper_design{ looks = 2 }
local data = model:simulate{ n = 60 }
local study = {
  model = model,
  design = design,
  n = 40,
  at = { times = { 2, 4 } },
  replicates = 3,
  seed = 1,
  threads = 1,
  fit = { degree = 1 },
}
local search = {
  model = model,
  design = design,
  at = study.at,
  replicates = 4,
  method = "cox",
  power = 0.5,
  max_n = 300,
  threads = 1,
}
local status = js.monitor{ design = design, data = data, at = study.at }
local result, fit = js.experiment(study), js.fit(data)
local results, likelihood, tiny = result:table(), js.fit(data, { estimator = "likelihood" }), model:simulate{ n = 4 }
local rows = model:simulate{ n = 4 }:cut{ time = 2 }:rows()
local adtte =
  s.file("adtte.csv", "USUBJID,PARAMCD,TRTP,STARTDT,AVAL,CNSR\n1,OS,A,2014-03-01,5,0\n2,OS,B,2014-03-02,6,1\n")
local bds = s.file("bds.csv", "USUBJID,PARAMCD,ADT,AVAL\n1,ALT,2014-03-01,5\n")
local long = s.file("long.csv", "id,time,event,treatment,visit_time,value\n1,2,1,1,0,5\n")

local record_options = { file = s.path("trial.json"), design = js.design{ futility = s.square }, method = "cox" }
local record, stopped = js.record(record_options), js.record{ file = s.path("stopped.json"), design = design }
record:hold{ look = 1, data = data:cut{ time = 3 } }
local overruled = js.record{ file = s.path("overruled.json"), design = design }
for _, each in ipairs{ stopped, overruled } do
  each:hold{ look = 1, estimate = 1, information = 20 }
end

local calibration = {
  design = js.design{ looks = 2 },
  n = 40,
  at = study.at,
  method = { name = "both", fit = { estimator = "cox" }, futility_fit = { "cox", "last_value" } },
  null = model:with{ eta = 0 },
  scenarios = { model },
  looks = { 1 },
  power_loss = 0.1,
  replicates = 3,
  threads = 1,
}

local calls = {
  {
    "js.model",
    js.model,
    {
      gamma = 0.1,
      eta = 0,
      sigma2 = 1,
      effects = { mean = { 1, 2, 0 }, sd = { 1, 1, 0.1 } },
      slope_effect = 1,
      hazard = { median = 3, shape = 2 },
      dropout = 0.1,
      accrual = { rates = { 1 }, durations = { 2 } },
      allocation = 0.5,
      block = 4,
      visits = { 0, 1 },
      jitter = 0.1,
      missed = 0.1,
      covariates = { { name = "a", mean = 1, sd = 1, effect = 1 } },
    },
  },
  {
    "model:with",
    model.with,
    model,
    { hazard = { rates = { 1, 2 }, durations = { 1 } }, effects = { correlation = 0.5 } },
  },
  { "model:event_times", model.event_times, model, { 0.5 } },
  { "model:simulate", model.simulate, model, { n = 5, seed = 1, replicate = 2 } },
  { "data:cut", data.cut, data, { events = 10 } },
  { "data:cut", data.cut, data, { time = 2 } },
  { "data:rows", data.rows, data },
  { "data:write", data.write, data, { subjects = s.path("subjects.csv"), measurements = s.path("labs.csv") } },
  {
    "js.read",
    js.read,
    { file = long, columns = { id = "id" }, codes = { event = 1 }, transform = math.log, encoding = "latin1" },
  },
  { "js.data", js.data, rows },
  { "js.read_adam", js.read_adam, { adtte = adtte, bds = bds, codes = { treated = "A" }, endpoint = "OS" } },
  { "js.fit", js.fit, data, { degree = 1, covariates = { "age" }, sigma2 = 1 } },
  { "js.fit", js.fit, model:simulate{ n = 700 }, { degree = 0 } },
  { "js.fit", js.fit, data, { estimator = "likelihood", knots = { 1 }, effect = "total", horizon = 2, sigma2 = 9 } },
  { "js.fit", js.fit, data, { estimator = "last_value", covariates = "age" } },
  { "js.fit", js.fit, data, { estimator = "adjusted_cox", variance = "model" } },
  { "js.fit", js.fit, data, { estimator = "log_rank", variance = "robust" } },
  { "js.cox", js.cox, data, { strata = "age", ties = "breslow" } },
  { "data:columns", data.columns, data, { "baseline", "age", "subject" } },
  { "data:with", tiny.with, tiny, { x = { 1, 2, false, 4 } } },
  { "data:subset", tiny.subset, tiny, { true, false, true, true } },
  { "fit:outlook", likelihood.outlook, likelihood, { id = 1, after = 0, times = { 1 }, replicates = 20, level = 0.5 } },
  {
    "fit:outlook",
    likelihood.outlook,
    likelihood,
    { treatment = 1, measurements = { { visit_time = 0, value = 1 } }, times = { 1 }, replicates = 20 },
  },
  { "js.plot.outlook", js.plot.outlook, { outlook = likelihood:outlook{ treatment = 0, times = { 1, 2 } } } },
  { "js.plot.means", js.plot.means, { fit = likelihood } },
  { "data:marker", data.marker, data, { "marker" } },
  { "js.fit", js.fit, data, { estimator = "likelihood", markers = { "marker" }, bends = { 0.5 }, slope = true } },
  {
    "js.model",
    js.model,
    {
      markers = { "a", "b" },
      gamma = { 0.1, 0.2 },
      gamma_slope = { 0, 1 },
      effects = { mean = { 0, 0, 1, 1 }, sd = { 1, 1, 1, 1 } },
      bends = { 1 },
      bend_effects = { { 1 }, { 0 } },
      visits = { { 0, 1 }, { 0 } },
      hazard = { median = 3 },
    },
  },
  { "js.calibrate", js.calibrate, calibration },
  { "js.plot.calibration", js.plot.calibration, { calibration = js.calibrate(calibration) } },
  {
    "js.predict",
    js.predict,
    {
      design = design,
      data = data:cut{ time = 3 },
      at = { times = { 2, 4 } },
      method = "cox",
      joint = { degree = 1 },
      n = 61,
      replicates = 20,
    },
  },
  {
    "js.monitor",
    js.monitor,
    { design = record_options.design, data = data:cut{ time = 3 }, futility_fit = { "cox", { degree = 0 } } },
  },
  { "fit:model", likelihood.model, likelihood },
  { "fit:diagnostics", likelihood.diagnostics, likelihood },
  { "js.forecast", js.forecast, { data = data:cut{ time = 3 }, events = 40, n = 70, replicates = 20, lost_after = 1 } },
  { "js.plot.diagnostics", js.plot.diagnostics, { diagnostics = likelihood:diagnostics() } },
  { "js.plot.grid", js.plot.grid, { table = results, x = "method", y = "bias", reference = 0 } },
  {
    "model:with",
    model.with,
    model,
    {
      eta = { values = { 0, -1 }, durations = { 1 } },
      strata = { { name = "a", probability = 1, eta = 0, hazard = 1 } },
      noise = { df = 4 },
      detection = { limit = 1, value = 0 },
      dropout = { rate = 0.1, marker = 0.1 },
      missed = { probability = 0.1, marker = 0.1 },
    },
  },
  {
    "js.experiment",
    js.experiment,
    s.merge(
      study,
      { at = { events = { 5, 9 }, information = { 1, 2 }, gap = 1, follow_up = 1, latest = 9, arm = "control" } }
    ),
  },
  { "js.covariance", js.covariance, { fit, fit } },
  {
    "js.design",
    js.design,
    {
      looks = { 0.5, 1 },
      alpha = 0.05,
      beta = 0.2,
      delta = 1,
      margin = 0.1,
      futility = s.square,
      spending_time = { 0.2, 1 },
    },
  },
  { "design:with", design.with, design, { max_information = 50, efficacy = js.boundary.pocock() } },
  { "design:bounds", design.bounds, design, { covariance = { { 0.1, 0.04 }, { 0.04, 0.05 } } } },
  { "design:probabilities", design.probabilities, design, { effect = 0.1, information = { 10, 20 } } },
  { "js.compare", js.compare, { designs = { design } } },
  {
    "js.tune",
    js.tune,
    { design = function() return design end, objective = function() return 1 end, start = { 1 }, lower = { 0 } },
  },
  {
    "js.monitor",
    js.monitor,
    { design = design, data = data, at = { events = { 20 } }, method = 3, record = s.path("record.json") },
  },
  {
    "js.monitor",
    js.monitor,
    { design = design, estimates = { -0.1, 0 }, information = { 10, 20 }, spending_time = { 0.5, 1 } },
  },
  { "js.record", js.record, record_options },
  { "record:check", record.check, record, { look = 2, data = data } },
  { "record:hold", record.hold, record, { look = 1, data = data, accept = "why" } },
  { "record:amend", record.amend, record, { design = js.design{ looks = 6 }, reason = "why" } },
  { "record:skip", record.skip, record, { look = 2, reason = "why" } },
  { "record:withdraw", record.withdraw, record, { look = 2, reason = "why" } },
  { "record:status", record.status, record },
  { "record:overrun", record.overrun, stopped, { estimate = 1, information = 25 } },
  { "record:overrule", record.overrule, overruled, { look = 1, reason = "why" } },
  { "status:interim", status.interim, status, { look = 1, effect = 0.2 } },
  { "status:adjusted", status.adjusted, status, { level = 0.9 } },
  { "js.experiment", js.experiment, s.merge(study, { methods = { "cox", 2 }, each = type }) },
  { "result:difference", result.difference, result, 1, 2 },
  { "result:table", result.table, result },
  { "result:write", result.write, result, s.path("result.json") },
  { "js.grid", js.grid, s.merge(study, { vary = { gamma = { 0 } } }) },
  { "js.sample_size", js.sample_size, search },
  { "js.relative_efficiency", js.relative_efficiency, search },
  { "js.conditions", js.conditions, { model = model, design = design, at = study.at, n = 100 } },
  { "js.table", js.table, { columns = { "x" }, rows = { { x = 1 } }, settings = { a = 1 } } },
  { "table:text", results.text, results, "markdown" },
  { "table:write", results.write, results, s.path("table.csv") },
  { "js.plot.bounds", js.plot.bounds, { designs = design, title = "x" } },
  { "js.plot.spending", js.plot.spending, { functions = { s.square }, total = 0.1 } },
  { "js.example", js.example, "no such file", raises = true },
  { "design:with_alpha", design.with_alpha, design, 0.05 },
  { "js.optimal", js.optimal, { looks = 2, inflation = 1.1, effects = { 0, 1 }, weights = { 1, 2 } } },
  { "js.plot.information", js.plot.information, { designs = design, effects = { 0, 1 } } },
  { "js.plot.stopping", js.plot.stopping, { designs = design, effects = { 0, 1 } } },
  { "js.plot.power", js.plot.power, { designs = design, effects = { 0, 1 } } },
  { "js.report", js.report, { status = status, mask = true } },
  { "js.help", js.help, "spending.pocock" },
  { "js.test.case", js.test.case, "x", os.time },
  { "js.test.equal", js.test.equal, { 1 }, { 1 }, "x" },
  { "js.test.near", js.test.near, 1, 1, { relative = 0.1 } },
  { "js.test.rate", js.test.rate, 0.5, 0.5, { replicates = 4 } },
  { "js.test.raises", js.test.raises, error, "nil" },
  { "js.test.skip", js.test.skip, "x", raises = true },
  { "js.test.snapshot", js.test.snapshot, "x", { 1 }, 0.1, raises = true },
}

local vector, matrix, risk = js.vector{ 3, 1, 2 }, js.matrix{ { 2, 1 }, { 1, 2 } }, data:risk_table()
local table_file, ROWS = s.path("table.json"), { { 2, 1 }, { 1, 2 } }
results:write(table_file)
for _, call in ipairs{
  {
    "js.estimator",
    js.estimator,
    { name = "a", fit = print, scale = "difference", benefit = "positive", options = { k = 1 } },
  },
  { "js.rule", js.rule, { name = "a", bounds = print } },
  { "js.vector", js.vector, { 1, 2 } },
  { "js.matrix", js.matrix, ROWS },
  { "js.mvn", js.mvn, { lower = { 0, -1 }, upper = { 1, 2 }, mean = { 0, 1 }, covariance = ROWS, tolerance = 1e-3 } },
  { "js.root", js.root, math.cos, 0, 3, { tolerance = 1e-3 } },
  { "js.minimum", js.minimum, math.cos, 0, 5, { tolerance = 1e-3 } },
  { "js.integral", js.integral, math.cos, 0, 3, { tolerance = 1e-3 } },
  { "js.read_table", js.read_table, table_file },
  { "data:take", data.take, data, { 2, 2 } },
  { "data:risk_table", data.risk_table, data, { strata = {} } },
  { "risk:sums", risk.sums, risk, 1, risk.hazard },
} do
  calls[#calls + 1] = call
end
for object, methods in pairs{
  [vector] = {
    list = {}, sum = {}, dot = { vector }, cumsum = {}, cumprod = {}, min = { 2 }, max = {}, at_most = { { 1, 2, 3 } },
    map = { math.exp }, shift = { 1, 0 }, take = { { 2, 2 } }, order = {}, sort = {},
  },
  [matrix] = {
    list = {},
    transpose = {},
    diagonal = {},
    dot = { ROWS },
    solve = { { 1, 2 } },
    cholesky = {},
    eigen = {},
  },
} do
  for name, arguments in pairs(methods) do
    calls[#calls + 1] =
      { (object == vector and "vector:" or "matrix:") .. name, object[name], object, table.unpack(arguments) }
  end
end

local POINTS, KNOTS, RANGE = { { 0.2, 0.1 }, { 0.5, 0.4 } }, { { 0.5 }, { 0.1 } }, { s.square, 0.2, 0.8 }
for group, members in pairs{
  boundary = {
    pocock = {}, obrien_fleming = {}, wang_tsiatis = { 0.2 }, haybittle_peto = { 3 }, fixed = { { z = 3 } },
  },
  dist = {
    normal = { 0, 1 },
    logistic = { 0, 1 },
    cauchy = { 0, 1 },
    gumbel = { 0, 1 },
    t = { 3 },
    chisq = { 3 },
    f = { 3, 4 },
    beta = { 2, 3 },
    gamma = { 2, 3 },
    exponential = { 2 },
    weibull = { 2, 3 },
    lognormal = { 0, 1 },
  },
  spending = {
    power = { 2 },
    obrien_fleming = { 1 },
    pocock = {},
    hwang_shih_decani = { -4 },
    exponential = { 1 },
    xi_gallo = { 2, 0.5 },
    logistic = POINTS,
    normal = { 0, 1 },
    cauchy = { 0, 1 },
    extreme_value = { 0, 1 },
    extreme_value2 = POINTS,
    t = { 0, 1, 3 },
    beta = POINTS,
    linear = KNOTS,
    step = KNOTS,
    by_look = { { 1, 2 } },
    truncate = RANGE,
    trim = RANGE,
    gap = RANGE,
    mix = { { s.square }, { 1 } },
  },
} do
  for name, arguments in pairs(members) do
    calls[#calls + 1] = { ("js.%s.%s"):format(group, name), js[group][name], table.unpack(arguments) }
  end
end
for i, call in ipairs(calls) do
  call.place = i
end
table.sort(calls, function(a, b) return a[1] < b[1] or a[1] == b[1] and a.place < b.place end)

function calls.thunks()
  return s.map(calls, function(call)
    return function()
      return call.raises and not pcall(table.unpack(call, 2)) or tostring((call[2](table.unpack(call, 3))))
    end
  end)
end

return calls
