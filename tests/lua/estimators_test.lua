-- The estimators beyond the paper's. `jointseq validate` holds their reference values.
local js = require "jointseq"
local s = require "support"
local t = js.test

local FITS = {
  likelihood = { estimator = "likelihood" },
  constant = { estimator = "likelihood", degree = 0 },
  quadratic = { estimator = "likelihood", degree = 2 },
  total = { estimator = "likelihood", effect = "total", horizon = 8 },
  last_value = { estimator = "last_value" },
  adjusted_cox = { estimator = "adjusted_cox" },
  cox = { estimator = "cox", variance = "robust" },
  log_rank = { estimator = "log_rank" },
  corrected = { variance = "corrected" },
}
local model = js.model(s.real_models.pbc):with{
  covariates = {
    { name = "age", mean = 50, sd = 10, effect = 0.04 }, { name = "site", probability = 0.4, effect = 0.7 },
  },
}
local trial = model:simulate{ n = 150 }:cut{ time = 11 }

local function same(row) return row end

local function changed_rows(data, subject, measurement)
  local rows = data:rows()
  return js.data{
    subjects = s.map(rows.subjects, subject or same), measurements = s.map(rows.measurements, measurement or same),
  }
end

local function adjusted(options)
  return s.merge(options, { strata = "site", covariates = options.estimator ~= "log_rank" and "age" or nil })
end

t.case("every reference value holds", function()
  s.restricted("heart_valve.csv")
  local report = s.succeed(("%s validate --data %s"):format(s.jointseq, s.restricted("prothro.csv"):match("(.*)/")))
  s.holds(
    report, "0 failed, 0 skipped", "heart_valve by likelihood | passed", "pbc_age by the other estimators | passed"
  )
end)

t.case("results do not depend on row order, units, origin or direction", function()
  local rows = trial:rows()
  for _, list in pairs(rows) do
    table.sort(list, function(a, b) return (a.value or a.age) < (b.value or b.age) end)
  end
  local moved = changed_rows(js.data(rows), function(row)
    return s.merge(row, { entry = 365 * row.entry + 9, time = 365 * row.time, age = 1e4 + row.age / 12 })
  end, function(row) return s.merge(row, { visit_time = 365 * row.visit_time, value = 1e5 - 1e3 * row.value }) end)
  for name, options in pairs(FITS) do
    local fit = assert(js.fit(trial, adjusted(options)))
    local other = assert(js.fit(moved, s.merge(adjusted(options), { horizon = options.horizon and 365 * 8 })))
    t.near({ other.eta, other.se, other.gamma and -1e3 * other.gamma }, { fit.eta, fit.se, fit.gamma }, 1e-6, name)
  end
end)

-- Each subject is in the trial `copies` times, and one of them once more or less. A case weight then moves by
-- 1 / copies. Stored links are the influences, so the record shows them.
local function weighted(rows, copies, id, extra)
  local all = { subjects = {}, measurements = {} }
  for name, list in pairs(rows) do
    for _, row in ipairs(list) do
      for copy = 1, copies + (row.id == id and extra or 0) do
        table.insert(all[name], s.merge(row, { id = row.id .. "-" .. copy }))
      end
    end
  end
  return js.data(all)
end

local function influences(data, options)
  local path = s.path("record.json")
  js.monitor{ design = js.design(), data = data, fit = options, record = path }
  local found = {}
  for number in s.read(path):match('"ahead": %[(.-)%]'):gmatch("[^, ]+") do
    found[#found + 1] = tonumber(number)
  end
  return found
end

t.case("influences are derivatives by case weight", function()
  local rows, copies = trial:rows(), 20
  for name, options in pairs{
    likelihood = { estimator = "likelihood", knots = { 3, 6 } },
    quadratic = { estimator = "likelihood", knots = { 4 }, degree = 2 },
    total = { estimator = "likelihood", knots = { 3, 6 }, effect = "total", horizon = 8 },
    last_value = FITS.last_value,
    cox = { estimator = "cox", variance = "robust", ties = "breslow" },
  } do
    options = adjusted(options)
    local found, se = influences(trial, options), js.fit(trial, options).se
    for _, i in ipairs{ 3, 20, 77 } do
      local function eta(extra) return js.fit(weighted(rows, copies, rows.subjects[i].id, extra), options).eta end
      t.near(found[i], (eta(1) - eta(-1)) * copies / 2, 1e-3 * se, name)
    end
  end
end)

t.case("the log-rank's influence is that of its score, and the adjusted Cox's is right to first order", function()
  local rows, copies = trial:rows(), 20
  local large = model:simulate{ n = 3000 }:cut{ time = 11 }
  local found, plain = influences(trial, { estimator = "log_rank", variance = "robust" }), js.fit(trial, FITS.log_rank)
  local function score(id, extra) -- of Cox's model at 0, as the hypergeometric variance would count copies as ties
    local fit = js.fit(weighted(rows, copies, id, extra), FITS.log_rank)
    return fit.eta * fit.information
  end
  for _, i in ipairs{ 3, 20, 77 } do
    t.near(found[i] * plain.information, (score(rows.subjects[i].id, 1) - score(rows.subjects[i].id, -1)) / 2, 1e-5)
  end
  local own, fit = influences(large, FITS.adjusted_cox), js.fit(large, FITS.adjusted_cox)
  rows = large:rows()
  for _, i in ipairs{ 3, 20, 77 } do
    local left_out = js.fit(weighted(rows, 1, rows.subjects[i].id, -1), FITS.adjusted_cox)
    t.near(own[i], fit.eta - left_out.eta, 0.1 * fit.se / math.sqrt(3000))
  end
end)

t.case("a large trial gives back the likelihood's parameters, on any number of threads", function()
  local truth = { mean = { 0.5, 0.3, -0.02 }, sd = { 1, 0.2, 0.015 } }
  local curved = model:with{
    effects = s.merge(truth, { correlation = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } } }),
    slope_effect = -0.08,
    hazard = 0.03,
  }
  local fit = js.fit(
    curved:simulate{ n = 6000 }:cut{ time = 13 },
    { estimator = "likelihood", degree = 2, covariates = "age", strata = "site", knots = {} }
  )
  for j, value in ipairs{ 1.24, -0.5, 0.04 } do
    t.near(fit.coef[j], value, 3.5 * fit.coef_se[j])
  end
  t.near(
    { fit.effects.mean, fit.effects.sd, fit.sigma2 },
    { truth.mean, truth.sd, 0.12 },
    { relative = 0.15 }
  )
  t.near(fit.slope_effect, -0.08, 3.5 * 0.008) -- its standard deviation over twelve such trials
  t.near(math.log(fit.strata[2].rates[1] / fit.strata[1].rates[1]), 0.7, 0.15)
  local script = s.file("fit.lua", [[local js = require "jointseq"
    local fit = js.fit(js.model():simulate{ n = 5000 }:cut{ time = 3 }, { estimator = "likelihood" })
    print(("%a %a %a"):format(fit.eta, fit.se, fit.log_likelihood))]])
  t.equal(s.succeed(s.jointseq .. " --threads 3 " .. script), s.succeed(s.jointseq .. " --threads 1 " .. script))
end)

t.case("a lone outlier costs the last value no digits", function()
  local function wild(value)
    local done
    return js.fit(changed_rows(trial, nil, function(row)
      if done or row.visit_time < 7 or trial:rows().subjects[tonumber(row.id)].event == 1 then return row end
      done = true
      return s.merge(row, { value = value })
    end), FITS.last_value)
  end
  t.near(wild(-1e3).coef, wild(-40).coef, 1e-9) -- either way the subject has no weight while the value holds
  t.near(wild(-1e3).coef_se, wild(-40).coef_se, 1e-9)
end)

t.case("the log-rank test exists when one arm has no events, and is taken from the margin", function()
  local subjects = {}
  for i = 1, 200 do
    subjects[i] = { id = i, treatment = i > 100 and 1 or 0, time = i <= 20 and i or 30, event = i <= 20 and 1 or 0 }
  end
  local data = js.data{ subjects = subjects, measurements = {} }
  t.near(js.fit(data, FITS.log_rank).z, 4.708, 5e-4) -- R's survdiff
  t.equal(js.monitor{ design = js.design{ looks = 1 }, data = data, method = "log_rank" }.decision, "efficacy")
  local excess, variance = 0, 0
  for controls = 81, 100 do
    local p = 100 * math.exp(0.3) / (100 * math.exp(0.3) + controls)
    excess, variance = excess - p, variance + p * (1 - p)
  end
  local look = js.monitor{ design = js.design{ looks = 1, margin = 0.3 }, data = data, method = "log_rank" }.looks[1]
  t.near({ look.z, look.information }, { -excess / math.sqrt(variance), variance }, 1e-10)
end)

t.case("bad input gets a reason", function()
  local function reason(data, options)
    local fit, why = js.fit(data, options)
    return assert(not fit and why, fit and tostring(fit))
  end
  local rows = trial:rows()
  local bare = js.data{ subjects = rows.subjects, measurements = {} }
  local constant = changed_rows(trial, nil, function(row) return s.merge(row, { value = 0.1 }) end)
  local once = model:with{ visits = { 0 } }:simulate{ n = 150 }
  s.holds(reason(bare, FITS.likelihood), "no measurements")
  s.holds(reason(bare, FITS.last_value), "enough measurements")
  s.holds(reason(bare, FITS.adjusted_cox), "no subject has a baseline")
  s.holds(reason(once, FITS.likelihood), "lower the degree")
  s.holds(reason(once, FITS.constant), "give sigma2")
  for _, name in ipairs{ "likelihood", "last_value", "adjusted_cox" } do
    s.holds(reason(constant, FITS[name]), "marker' is constant")
    s.holds(js.fit(trial, s.merge(FITS[name], { covariates = { "age", "age" } })), "determine it, so it is dropped")
  end
  s.holds(
    reason(trial, { estimator = "likelihood", knots = { 3, 3.000001 } }), "piece of the baseline hazard has no events"
  )
  s.holds(reason(model:with{ sigma2 = 0 }:simulate{ n = 100 }, FITS.likelihood), "without error")
  local fated = changed_rows(trial, function(row) return s.merge(row, { age = row.event }) end)
  s.holds(js.fit(fated, { estimator = "likelihood", covariates = "age" }), "'age' has an infinite coefficient")
  for cause, options in pairs{
    ["knots must be rising"] = { estimator = "likelihood", knots = { 4, 2 } },
    ['"conditional_score" does not use knots'] = { knots = { 2 } },
    ['"cox" does not use degree'] = { estimator = "cox", degree = 1 },
    ['"log_rank" does not use covariates'] = { estimator = "log_rank", covariates = "age" },
    ['variance of estimator "likelihood" must be'] = { estimator = "likelihood", variance = "corrected" },
    ["degree from 0 to 2"] = { estimator = "likelihood", degree = 3 },
    ["horizon go together"] = { estimator = "likelihood", effect = "total" },
  } do
    t.raises(function() js.fit(trial, options) end, cause)
  end
end)

t.case("a fit says which effect it estimates, and when it is not to be trusted", function()
  s.holds(js.fit(trial, FITS.likelihood), "the direct effect")
  s.holds(js.fit(trial, FITS.total), "the total effect of treatment", "total effect ", "adjusted_cox")
  s.lacks(js.fit(s.pbc(), FITS.likelihood), "Warning")
  s.holds(js.fit(s.pbc()), 'not to be trusted; use estimator = "likelihood"')
  local late = changed_rows(
    trial, nil, function(row) return s.merge(row, { visit_time = row.visit_time + (row.id == "1" and 0.01 or 0) }) end
  )
  s.holds(js.fit(late, FITS.adjusted_cox), "baseline marker of 1 subject")
end)

local AT, DESIGN = { events = { 30, 60, 90 } }, s.paper_design{ looks = 3, max_information = 24 }

t.case("experiments, monitoring and records agree for every estimator and method", function()
  for name, options in pairs(FITS) do
    local outcomes = {}
    local settings = { model = model, design = DESIGN, n = 200, at = AT, fit = adjusted(options), replicates = 2 }
    js.experiment(
      s.merge(
        settings,
        { methods = { 1, 2, 3 }, each = function(replicate) outcomes[replicate.number] = replicate.outcomes end }
      )
    )
    local data = model:simulate{ n = 200, replicate = 2 }
    for method = 1, 3 do
      local path, status = s.path("record.json"), nil
      for k = 1, outcomes[2][method].look do
        status = js.monitor{
          design = DESIGN, data = data:cut{ events = AT.events[k] }, method = method, fit = settings.fit, record = path,
        }
      end
      local look = status.looks[status.stopped_at]
      local found = {
        decision = status.decision, look = status.stopped_at, estimate = look.estimate, information = look.information,
      }
      t.near(
        found,
        outcomes[2][method],
        options.estimator == "likelihood" and { relative = 0.01, absolute = 1e-3 } or 1e-6,
        name
      )
      s.holds(js.report{ status = status }, "hazard ratio")
    end
  end
end)

t.case("each method can have its own fit, over the shared one", function()
  local base = {
    model = model, design = DESIGN, n = 200, at = AT, replicates = 20, checkpoint = s.path("checkpoint.json"),
  }
  local mixed = s.merge(base, {
    fit = { covariates = "age", knots = { 2 } },
    methods = { "cox", 2, "log_rank", { name = "ml", method = 3, fit = { estimator = "likelihood" } } },
  })
  local result = js.experiment(mixed)
  t.equal(js.experiment(mixed).methods, result.methods)
  base.checkpoint = nil
  local function alone(method, fit)
    return js.experiment(s.merge(base, { methods = { method }, fit = fit })).methods[method]
  end
  t.equal(result.methods.ml, alone(3, { estimator = "likelihood", covariates = "age", knots = { 2 } }))
  t.equal(result.methods.cox, alone(1, { estimator = "cox", covariates = "age" }))
  t.equal(result.methods.log_rank, alone(1, FITS.log_rank))
  s.holds(result, "For method 2, ml, eta is the direct effect", "For Cox, log-rank, eta is the total effect")
  t.raises(function() alone("cox", { knots = { 2 } }) end, "does not use knots")
  t.raises(function() alone("cox", { estimator = "likelihood" }) end, "does not use estimator")
  mixed.methods[4].fit.degree = 0
  t.raises(function() js.experiment(mixed) end, "is from other settings")
  local grid = js.grid(s.merge(base, { vary = { estimator = { "cox", "last_value" } }, methods = { 1 } }))
  t.equal(grid.rows[1].reject, alone("cox", {}).reject)
  local size = js.sample_size{
    model = model,
    design = DESIGN,
    at = { times = { 5, 8, 11 } },
    replicates = 100,
    method = { name = "own", fit = FITS.adjusted_cox },
  }
  assert(size.n > 100 and size.method == "own")
end)

t.case("a simulation's quicker search finds the roots that js.fit does, where they must be followed", function()
  local found, missing = 0, 0
  js.experiment{
    model = js.model(s.real_models.aids), design = js.design{ looks = 3 }, n = 467, at = { events = { 20, 78, 195 } },
    methods = { 1 }, replicates = 60,
    each = function(replicate)
      for k, estimate in ipairs(replicate.estimates) do
        local fit = js.fit(replicate.data(k))
        t.near(
          { estimate, replicate.information[k] },
          { fit and fit.eta or false, fit and fit.information or false },
          { relative = 1e-6 }
        )
        found, missing = found + (fit and 1 or 0), missing + (fit and 0 or 1)
      end
    end,
  }
  assert(found > 100 and missing > 0)
end)

t.case("the corrected variances agree with a literal implementation in R, and the others warn", function()
  local data = s.pbc()
  data = data:with{ block = s.map(data:columns("id").id, function(id) return tonumber(id) % 30 end) }
  local options = { strata = "block", variance = "corrected" }
  local cox = js.cox(data, s.merge(options, { ties = "breslow" }))
  local fit = js.fit(data, s.merge(options, { estimator = "adjusted_cox", covariates = "age" }))
  t.near({ cox.eta, cox.se, fit.eta, fit.se }, { -0.01879369, 0.186833, -0.075314087, 0.153431153 }, 1e-6)
  t.equal({ cox.warnings, fit.warnings }, { {}, {} })
  s.holds(js.fit(data, { estimator = "adjusted_cox", strata = "block" }).warnings[1], "30 strata", '"corrected"')
  s.holds(js.cox(data, { variance = "robust", strata = "block" }).warnings[1], "30 strata")
  local few = data:cut{ events = 25 }
  s.holds(js.fit(few, { estimator = "adjusted_cox", covariates = "age" }).warnings[1], "2 columns on 25 events")
end)

t.case("adjusted Cox warns when one arm lacks more baselines", function()
  local rows = js.model():simulate{ n = 400 }:rows()
  local function warnings(lacks)
    local kept = {}
    for _, row in ipairs(rows.measurements) do
      local i = tonumber(row.id)
      kept[#kept + 1] = (row.visit_time > 0 or not lacks(i, rows.subjects[i].treatment)) and row or nil
    end
    return js.fit(js.data{ subjects = rows.subjects, measurements = kept }, { estimator = "adjusted_cox" }).warnings
  end
  s.holds(warnings(function(i, arm) return arm == 1 and i % 10 == 0 end)[1], "baseline marker is missing", "and 0 of")
  t.equal(warnings(function(i) return i % 10 == 0 end), {})
end)
