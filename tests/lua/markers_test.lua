-- Several markers, bends and slopes: in data, models, experiments and records. `jointseq validate` has the fits.
local js = require "jointseq"
local s = require "support"
local t = js.test

local pbc = s.pbc_markers()
local TWO = js.model(s.real_models.pbc_markers)
local LIKELIHOOD = { estimator = "likelihood" }

local COLUMNS =
  "id,time,event,treatment,visit_time,a,b\n1,5,1,0,0,1,100\n1,5,1,0,2,2,\n2,4,0,1,0,,1000\n2,4,0,1,1,4,10\n"
local ROWS = "id,time,event,treatment,visit_time,test,x\n2,4,0,1,1,b,10\n1,5,1,0,0,a,1\n1,5,1,0,0,b,100\n"
  .. "1,5,1,0,2,a,2\n2,4,0,1,0,b,1000\n2,4,0,1,1,a,4\n"
local function log10(x) return math.log(x, 10) end

local function by_marker(data)
  return s.map(data.markers, function(name)
    local columns = data:marker(name):columns{ "subject", "visit_time", "value" }
    local ids = s.map(columns.subject, function(i) return data:columns("id").id[i] end)
    local lines = s.map(
      ids,
      function(id, j) return ("%s %g %g"):format(id, columns.visit_time[j], columns.value[j]) end
    )
    table.sort(lines)
    return name .. ": " .. table.concat(lines, "; ")
  end)
end

t.case("markers come from columns, rows or PARAMCDs, each with its own visits and transform", function()
  local expected = { "a: 1 0 1; 1 2 2; 2 1 4", "b: 1 0 2; 2 0 3; 2 1 1" }
  local wide = js.read{ file = s.file("a.csv", COLUMNS), columns = { value = { "a", "b" } }, transform = { b = log10 } }
  t.equal(by_marker(wide), expected)
  t.equal({ wide.measurements, wide.left_out[1].count, wide.covariates }, { 6, 2, {} })
  local long = { file = s.file("b.csv", ROWS), columns = { value = "x", marker = "test" }, transform = { b = log10 } }
  t.equal(by_marker(js.read(long)), expected)
  t.equal(js.read(s.merge(long, { transform = {  a = log10 }, where = { test = "a" } })).markers, { "a" })
  local adam = js.read_adam{
    adtte = s.file("adtte.csv", "USUBJID,TRTP,STARTDT,AVAL,CNSR\n1,A,2014-03-01,5,0\n2,B,2014-03-02,6,1\n"),
    bds = s.file("bds.csv", "USUBJID,PARAMCD,ADT,AVAL\n1,ALT,2014-03-01,5\n2,AST,2014-03-03,100\n1,GGT,2014-03-01,7\n"),
    biomarker = { "AST", "ALT" },
    codes = { treated = "B" },
    transform = { AST = log10 },
  }
  t.equal(by_marker(adam), { "AST: 2 2 2", "ALT: 1 1 5" })
  s.holds(adam, "1 subject with no measurement of 'ALT'")
end)

t.case("a marker's name that looks mistyped gets a warning", function()
  local function warnings(rows)
    return js.read{ file = s.file("b.csv", ROWS .. rows), columns = { value = "x", marker = "test" } }.warnings
  end
  local often = ""
  for visit = 1, 100 do
    often = often .. ("1,5,1,0,%g,a,2\n"):format(3 + visit / 100)
  end
  t.equal(warnings(often), {})
  s.holds(warnings("1,5,1,0,3,a.,2\n")[1], "'a', 'a.', which may be one with a typing slip")
  s.holds(warnings(often .. "1,5,1,0,3,s,2\n")[1], "the marker 's' in only 1 row,")
end)

t.case("markers that cannot be told apart or found are refused", function()
  local file = s.file("a.csv", COLUMNS)
  local function refused(options, words) t.raises(function() js.read(s.merge({ file = file }, options)) end, words) end
  refused({ columns = { value = { "a", "a" } } }, "has 'a' twice")
  refused({ columns = { value = { "a", "b" } }, transform = { c = log10 } }, 'transform names "c"')
  refused({ columns = { value = { "a", "b" }, marker = "id" } }, "one column of values")
  refused({ columns = { value = { "a", "b" } }, wide = "x" }, "wide takes one marker")
  local long = { value = "x", marker = "test" }
  refused({ file = s.file("b.csv", ROWS .. "1,5,1,0,3,,2\n"), columns = long }, "needs its marker's name")
  local many = ROWS .. ("cdefghi"):gsub(".", "1,5,1,0,3,%0,2\n")
  refused({ file = s.file("c.csv", many), columns = long }, "choose up to 8")
  t.raises(function() js.fit(pbc) end, "takes one marker; choose it from 'bili', 'protime', 'ast'")
  t.raises(function() js.fit(pbc, { markers = "bily" }) end, "did you mean 'bili'")
  t.raises(function() js.fit(pbc, { estimator = "likelihood", sigma2 = { 1, 2 } }) end, "2 values, for 3 markers")
  t.raises(
    function() js.fit(pbc, { estimator = "likelihood", degree = 0, slope = true }) end,
    "need a path with a slope"
  )
  t.raises(function() pbc:columns("baseline") end, "data:marker")
end)

t.case("cuts, subsets and files carry every marker", function()
  local data = TWO:simulate{ n = 120, seed = 3 }
  local files = { subjects = s.path("s.csv"), measurements = s.path("m.csv") }
  local derived =
    data:cut{ time = 5 }:take{ 5, 9, 9, 30, 31, 32, 40, 41 }:with{ treatment = { 0, 1, 0, 1, 0, 1, 0, 1 } }
  derived:write(files)
  t.equal(by_marker(js.read(files)), by_marker(derived))
  t.equal(by_marker(js.data(derived:rows())), by_marker(derived))
  t.equal(data:cut{ time = 5 }:marker("protime"):rows(), data:marker("protime"):cut{ time = 5 }:rows())
  local columns = derived:columns()
  t.equal({ #columns.marker, columns.marker[#columns.value] }, { derived.measurements, "protime" })
end)

t.case("a fit depends on neither the order of the markers nor those it does not use", function()
  for _, estimator in ipairs{ "likelihood", "last_value", "adjusted_cox" } do
    local function fit(data, markers) return js.fit(data, { estimator = estimator, markers = markers }) end
    local one, other = fit(pbc, { "bili", "protime" }), fit(pbc, { "protime", "bili" })
    t.near(
      { one.eta, one.se, one.gamma and one.gamma[1] },
      { other.eta, other.se, other.gamma and other.gamma[2] },
      2e-4
    )
    t.equal(fit(pbc, "ast").coef, fit(pbc:marker("ast")).coef)
    s.holds(fit(pbc), "all the markers are used ('bili', 'protime', 'ast')")
  end
  t.equal(js.fit(pbc, { markers = "ast" }).terms, { "ast", "treatment" })
end)

t.case("the last value takes each marker's latest, and adjusted Cox each one's baseline", function()
  -- survival 3.5-3's coxph, with Breslow's ties and each value in force from half a day before its visit.
  local fit = js.fit(pbc, { estimator = "last_value", markers = { "bili", "protime" } })
  t.near(
    { fit.coef, fit.coef_se },
    { { 1.16105805, 4.0006709, 0.0777641634 }, { 0.0937398557, 0.459029554, 0.210092434 } },
    1e-6
  )
  local with = pbc:with{ first = pbc:marker("protime"):columns("baseline").baseline }
  local both = js.fit(pbc, { estimator = "adjusted_cox", markers = { "bili", "protime" } })
  local as_covariate = js.fit(with, { estimator = "adjusted_cox", markers = "bili", covariates = "first" })
  t.near({ both.eta, both.se }, { as_covariate.eta, as_covariate.se }, 1e-10)
end)

local FIXED = {
  markers = { "a", "b" },
  gamma = { 0.5, -0.3 },
  gamma_slope = { 0.2, 0.4 },
  eta = -0.1,
  sigma2 = 0,
  effects = { mean = { 1, 0.5, 2, -0.2 }, sd = { 0, 0, 0, 0 } },
  slope_effect = { -1, 0.3 },
  bends = { 0.5, 2 },
  bend_changes = { { -0.4, 0.1 }, { 0.2, 0 } },
  bend_effects = { { 1, 0 }, { 0, -0.5 } },
  visits = { { 0, 1 }, { 0.25, 3 } },
  hazard = 0.2,
  dropout = 0,
}

local function true_marker(m, z, time)
  local slope = FIXED.effects.mean[2 * m] + z * FIXED.slope_effect[m]
  local value = FIXED.effects.mean[2 * m - 1] + slope * time
  for j, bend in ipairs(FIXED.bends) do
    local change = time > bend and FIXED.bend_changes[m][j] + z * FIXED.bend_effects[m][j] or 0
    value, slope = value + change * (time - bend), slope + change
  end
  return value, slope
end

local function log_hazard(z, time)
  local sum = math.log(FIXED.hazard) + z * FIXED.eta
  for m = 1, 2 do
    local value, slope = true_marker(m, z, time)
    sum = sum + FIXED.gamma[m] * value + FIXED.gamma_slope[m] * slope
  end
  return sum
end

-- By the midpoint rule, between the bends.
local function integral(f, to)
  local sum, from = 0, 0
  for _, edge in ipairs{ math.min(to, 0.5), math.min(to, 2), to } do
    for i = 1, 2000 do
      sum = sum + f(from + (i - 0.5) * (edge - from) / 2000) * (edge - from) / 2000
    end
    from = edge
  end
  return sum
end

t.case("a model's event times invert its cumulative hazard, and its measurements follow its paths", function()
  local plain = js.model{ gamma = 0, eta = 0, hazard = 1, dropout = 0 }:simulate{ n = 40 }:columns()
  local data = js.model(FIXED):simulate{ n = 40 }
  local columns = data:columns()
  for i, time in ipairs(columns.time) do -- the same subject has the same exponential level in any model
    t.near(
      integral(function(u) return math.exp(log_hazard(columns.treatment[i], u)) end, time),
      plain.time[i],
      { relative = 1e-5 }
    )
  end
  for j, value in ipairs(columns.value) do
    local m = columns.marker[j] == "a" and 1 or 2
    t.near(value, (true_marker(m, columns.treatment[columns.subject[j]], columns.visit_time[j])), 1e-12)
  end
end)

t.case("experiments know the true total effect, and each fit's gamma", function()
  local result = js.experiment{
    model = js.model(s.merge(FIXED, { sigma2 = 1, effects = { mean = FIXED.effects.mean, sd = { 1, 0.3, 1, 0.3 } } })),
    design = js.design{ looks = 1 },
    n = 300,
    at = { events = { 150 } },
    replicates = 3,
    methods = { { name = "b", fit = { estimator = "likelihood", markers = "b", effect = "total", horizon = 4 } } },
  }
  local total = integral(function(u) return log_hazard(1, u) - log_hazard(0, u) end, 4) / 4
  t.near({ result.estimates.b.eta.truth, result.estimates.b.gamma.truth }, { total, -0.3 }, 1e-9)
end)

t.case("fit:model returns the model that a large trial came from", function()
  local truth = js.model(s.merge(FIXED, {
    sigma2 = { 0.1, 0.2 },
    effects = {
      mean = FIXED.effects.mean,
      sd = { 1, 0.5, 1, 0.4 },
      correlation = { { 1, 0.3, -0.5, 0 }, { 0.3, 1, 0, 0.4 }, { -0.5, 0, 1, 0 }, { 0, 0.4, 0, 1 } },
    },
    visits = { { 0, 0.5, 1, 2, 3, 4 }, { 0, 0.25, 1, 2.5, 4 } },
    covariates = { { name = "x", effect = 0.4 } },
  }))
  local options = { estimator = "likelihood", bends = FIXED.bends, slope = true, covariates = "x", knots = {} }
  local fit = js.fit(truth:simulate{ n = 30000 }:cut{ time = 6 }, options)
  t.near(fit.coef, { 0.5, -0.3, 0.2, 0.4, -0.1, 0.4 }, 4 * math.max(table.unpack(fit.coef_se)))
  local model = fit:model()
  for _, name in ipairs{ "markers", "bends", "visits" } do
    t.equal(model[name], truth[name], name)
  end
  for _, name in ipairs{ "sigma2", "effects", "slope_effect", "bend_changes", "bend_effects" } do
    t.near(model[name], truth[name], 0.06, name)
  end
  t.near({ model.hazard.rates[1], model.covariates[1].effect, model.eta }, { 0.2, fit.coef[6], fit.coef[5] }, 0.02)
  for _, row in ipairs(fit:diagnostics().means.rows) do
    t.near(row.observed, row.fitted, 5 * row.se + 0.03)
  end
end)

t.case("what several markers or bends cannot go with is refused by name", function()
  for words, changes in pairs{
    ["path does not go"] = { path = function(time) return { 1, time } end },
    ["detection does not go"] = { detection = { limit = 0 } },
    ["dropout.marker does not go"] = { dropout = { rate = 1, marker = 1 } },
    ["gamma has 3 values"] = { gamma = { 1, 2, 3 } },
    ["a value for each of the 1 bend"] = { bends = { 1 }, bend_effects = { 1, 2 } },
    ["each of the 3 markers in turn"] = { markers = { "a", "b", "c" }, gamma = 1, sigma2 = 1 },
    ["semi-definite"] = {
      effects = { correlation = { { 1, 1, 0, 0 }, { 1, 1, 1, 0 }, { 0, 1, 1, 0 }, { 0, 0, 0, 1 } } },
    },
  } do
    t.raises(function() TWO:with(changes) end, words)
  end
end)

t.case("the total effect says when the mean curves do not fit, and how much it extrapolates", function()
  local quick = js.model(s.real_models.pbc):with{ eta = 0, slope_effect = -2, bends = { 0.25 }, bend_effects = { 2 } }
  local data = quick:simulate{ n = 400 }:cut{ events = 100 }
  local total = { estimator = "likelihood", effect = "total", horizon = 20 }
  s.holds(js.fit(data, total), "mean curves do not fit", "give bends")
  local bent = js.fit(data, s.merge(total, { bends = { 0.25, 15 } }))
  s.lacks(bent, "do not fit")
  s.holds(bent, "the bend at 15 is left out", "of the horizon is extrapolated")
  local columns, last = data:columns(), { 0, 0 }
  for j, time in ipairs(columns.visit_time) do
    local arm = columns.treatment[columns.subject[j]] + 1
    last[arm] = math.max(last[arm], time)
  end
  t.near({ bent.extrapolated, bent.bends }, { 1 - math.min(last[1], last[2]) / 20, { 0.25 } }, 1e-12)
end)

t.case("a subject's outlook is the integral over its path", function()
  local fit = js.fit(pbc, { estimator = "likelihood", markers = "bili", knots = {}, covariates = "age" })
  local visits = { { visit_time = 0, value = 1.2 }, { visit_time = 1.5, value = 2 } }
  local outlook =
    fit:outlook{ treatment = 1, measurements = visits, covariates = { age = 60 }, after = 2, times = { 2, 3, 6 } }
  local law, sums = fit.effects, { 0, 0, 0 }
  for u = -7, 7, 0.05 do
    for v = -7, 7, 0.05 do
      local b0 = law.mean[1] + law.sd[1] * u
      local b1 = law.mean[2]
        + fit.slope_effect
        + law.sd[2] * (law.correlation * u + math.sqrt(1 - law.correlation ^ 2) * v)
      local weight = math.exp(-(u ^ 2 + v ^ 2) / 2 - ((1.2 - b0) ^ 2 + (2 - b0 - 1.5 * b1) ^ 2) / (2 * fit.sigma2))
      local rate = fit.rates[1] * math.exp(fit.gamma * b0 + fit.coef[2] + 60 * fit.coef[3])
      for k, time in ipairs(outlook.times) do
        sums[k] = sums[k] + weight * math.exp(-rate * (math.exp(fit.gamma * b1 * time) - 1) / (fit.gamma * b1))
      end
    end
  end
  t.near(outlook.survival, { 1, sums[2] / sums[1], sums[3] / sums[1] }, 1e-5)
  assert(outlook.low[2] < outlook.survival[2] and outlook.survival[2] < outlook.high[2])
  t.raises(function() fit:outlook{ treatment = 1, times = { 1 } } end, "needs a value of 'age'")
  t.raises(function() fit:outlook{ id = 1, times = { 5 } } end, "had the event")
  t.raises(function() fit:outlook{ id = 2, after = 3, times = { 1 } } end, "must not be before 3")
end)

t.case("a subject in the data has the outlook of a new one like it, with strata and several markers", function()
  local fit = js.fit(pbc, { estimator = "likelihood", markers = { "protime", "bili" }, strata = "sex", bends = { 1 } })
  local rows, visits = pbc:marker{ "protime", "bili" }:rows(), {}
  for _, row in ipairs(rows.measurements) do
    visits[#visits + 1] = row.id == "3" and { visit_time = row.visit_time, value = row.value, marker = row.marker }
      or nil
  end
  local subject, when = rows.subjects[3], { after = 1, times = { 2, 4 } }
  local new =
    s.merge(when, { treatment = subject.treatment, measurements = visits, covariates = { sex = subject.sex } })
  local outlook = fit:outlook(s.merge(when, { id = 3 }))
  t.near(fit:outlook(new).survival, outlook.survival, 1e-12)
  assert(math.abs(fit:outlook(s.merge(new, { covariates = { sex = "f" } })).survival[2] - outlook.survival[2]) > 0.01)
  s.holds(js.plot.outlook{ outlook = outlook }, "protime", "bili", "Chance of no event")
end)

t.case("a record compares each marker with the look before", function()
  local all = TWO:simulate{ n = 300, seed = 2 }
  local function problems(fit, change)
    local record =
      js.record{ file = s.path("r.json"), design = js.design{ looks = 3, max_information = 90 }, fit = fit }
    record:hold{ look = 1, data = all:cut{ time = 4 } }
    local found = record:check{ look = 2, data = change(all:cut{ time = 6 }) }
    return table.concat(found.problems, "; "), table.concat(found.warnings, "; ")
  end
  local function untransformed(data) return js.data(s.merge(data:rows(), { transform = { protime = math.exp } })) end
  t.equal({ problems(LIKELIHOOD, function(data) return data:marker{ "protime", "bili" } end) }, { "", "" })
  s.holds(problems(LIKELIHOOD, untransformed), "for 'protime'. Check the transform")
  s.holds(problems(LIKELIHOOD, function(data) return data:marker("bili") end), "the markers are 'bili', but were")
  local refused, warned = problems({ estimator = "likelihood", markers = "bili" }, untransformed)
  t.equal(refused, "")
  s.holds(warned, "for 'protime'")
end)

t.case("forecasts, diagnostics and the report handle each marker", function()
  local all = TWO:simulate{ n = 400, seed = 5 }
  local data = all:cut{ events = 100 }
  local forecast = js.forecast{ data = data, events = 160, level = 0.999 }
  s.holds(forecast, "its own 'bili', 'protime'")
  assert(all:cut{ time = forecast.interval[1] }.events < 160 and all:cut{ time = forecast.interval[2] }.events > 160)
  local fit = js.fit(data, LIKELIHOOD)
  local diagnostics = fit:diagnostics()
  for _, row in ipairs(diagnostics.residuals.rows) do
    t.near({ row.mean, row.sd }, { 0, 1 }, 4 * row.se, row.marker)
  end
  s.holds(js.plot.diagnostics{ diagnostics = diagnostics }, "Normal plot: protime", "Mean protime")
  local status = js.monitor{ design = js.design{ max_information = 60 }, data = data, fit = LIKELIHOOD }
  local path = s.path("report.html")
  js.report{ status = status, file = path, mask = true }
  s.holds(s.read(path), "protime by arm", "Measurements of bili for each subject")
end)

t.case("a generator may give several markers, and sample sizes and grids take them", function()
  local function generate(_, n)
    local columns = TWO:simulate{ n = n, seed = 8 }:columns()
    columns.id = nil
    return columns
  end
  local study = { design = js.design{ looks = 1 }, n = 200, at = { events = { 80 } }, replicates = 1, seed = 8 }
  study.methods = { "likelihood" }
  local found = {}
  for i, model in ipairs{ TWO, js.model{ markers = TWO.markers, generate = generate } } do
    js.experiment(s.merge(study, { model = model, each = function(r) found[i] = r.outcomes.likelihood.estimate end }))
  end
  t.near(found[2], found[1], 1e-9)
  local grid =
    js.grid(s.merge(study, { model = TWO, vary = { ["fit.markers"] = { "bili", "protime" } }, replicates = 4 }))
  t.equal(s.field(grid.rows, "gamma_truth"), TWO.gamma)
end)
