-- A program written against 1.0.0. That release stored its snapshots, so neither file may change.
local js = require "jointseq"
local t = js.test

local TOLERANCE = { relative = 1e-7, absolute = 1e-9 }
local OF, SQUARE = js.spending.obrien_fleming(), js.spending.power(2)
local design = js.design{ looks = 4, efficacy = OF, futility = SQUARE }
local trial = js.read{
  subjects = "examples/data/trial365_subjects.csv",
  measurements = "examples/data/trial365_measurements.csv",
}
local model = js.model{
  gamma = 0.05,
  hazard = { shape = 1.2, median = 3 },
  accrual = { rates = { 1, 2 }, durations = { 1, 1 } },
  block = 4,
  jitter = 0.02,
  missed = 0.1,
  covariates = { { name = "age", mean = 60, sd = 10, effect = 0.02 }, { name = "male", probability = 0.4 } },
}

local function pick(object, names)
  local picked = {}
  for name in names:gmatch("%S+") do
    picked[name] = object[name]
  end
  return picked
end

local function pin(name, make)
  t.case("as in 1.0.0: " .. name, function() t.snapshot(name, make(), TOLERANCE) end)
end

local FIT = "gamma eta se z information terms coef coef_se coef_covariance sigma2 A B variance ties subjects events "
  .. "events_left_out left_out"
local BOUNDS = "information upper lower upper_p lower_p upper_hazard_ratio lower_hazard_ratio alpha_spent beta_spent"
local LOOK = "decision final estimate hazard_ratio information z upper lower alpha_spent beta_spent at subjects events"

local function monitored(options)
  local status = js.monitor(options)
  local found = pick(status, "decision stopped_at covariance method")
  for k, look in ipairs(status.looks) do
    found["look " .. k] = pick(look, LOOK)
  end
  found.interim = pick(status:interim{ look = 1 }, "level interval conditional_power predictive_power")
  found.adjusted = status.stopped_at and pick(status:adjusted(), "p estimate interval hazard_ratio")
  return found
end

pin("reading and fitting", function()
  local pbc = js.read{
    file = "examples/data/pbcseq.csv",
    columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = "bili" },
    codes = { event = 2, treated = 1 },
    transform = math.log,
  }
  return {
    data = pick(pbc, "subjects events measurements arms covariates left_out"),
    joint = pick(js.fit(pbc), FIT),
    adjusted = pick(js.fit(pbc, { covariates = "age", strata = "sex", variance = "model", degree = 0 }), FIT),
    known_noise = pick(js.fit(pbc:cut{ events = 90 }, { sigma2 = 0.1 }), FIT),
    cox = pick(js.cox(pbc, { ties = "breslow", covariates = { "age", "sex" } }), FIT),
    covariance = js.covariance{ js.fit(trial:cut{ time = 2 }), js.fit(trial:cut{ time = 3 }), js.fit(trial) },
    cox_covariance = js.covariance{ js.cox(trial:cut{ time = 2 }), js.cox(trial) },
  }
end)

pin("dates", function()
  local data = js.data{
    subjects = {
      { id = "a", entry = "01MAR2014", time = "2014-09-30", event = "yes", treatment = "Drug" },
      { id = "b", entry = "2014-03-15", time = "2015-01-31", event = "no", treatment = "Placebo" },
    },
    measurements = { { id = "a", visit_time = "2014-02-20", value = 1.4 } },
    codes = { treated = "drug" },
    time_unit = "weeks",
  }
  return data:cut{ date = "2014-10-01" }:rows()
end)

pin("random streams", function()
  local drawn = js.model{ effects = function(random) return { random:normal(), random:exponential() } end }
  return {
    rich = model:with{ visits = { 0, 1, 2 } }:simulate{ n = 6, seed = 7, replicate = 3 }:rows(),
    drawn = drawn:with{ visits = { 0, 1 }, slope_effect = -1 }:simulate{ n = 4 }:rows(),
    times = model:event_times{ 0.1, 0.5 },
  }
end)

pin("designs", function()
  local found = {}
  for name, each in pairs{
    default = js.design(),
    binding = design:with{ binding = true, beta = 0.2 },
    two_sided = js.design{ looks = { 0.3, 0.7, 1 }, sided = 2, efficacy = js.boundary.wang_tsiatis(0.25) },
    margin = js.design{ looks = 2, margin = 0.2, delta = 0.1, spending_time = { 0.4, 1 } },
    closure = js.design{ looks = 3, efficacy = function(x, total) return total * x ^ 3 end },
  } do
    found[name] = pick(each, BOUNDS .. " max_information inflation fractions")
    found[name].chances = pick(each:probabilities{ effect = 0.3 }, "efficacy futility harm power expected_information")
  end
  found.held = pick(design:bounds{ information = { 9, 9.001, 30 }, final = true }, BOUNDS)
  found.correlated = pick(design:bounds{ covariance = { { 0.1, 0.04 }, { 0.04, 0.05 } } }, BOUNDS)
  found.compared = js.compare{ designs = { a = design, b = js.design{ looks = 2 } } }.rows
  return found
end)

pin("spending functions and distributions", function()
  local found, s = {}, js.spending
  for name, f in pairs{
    pocock = s.pocock(),
    hsd = s.hwang_shih_decani(-2),
    exponential = s.exponential(0.8),
    xi_gallo = s.xi_gallo(3, 0.3),
    logistic = s.logistic({ 0.2, 0.1 }, { 0.6, 0.5 }),
    t = s.t(-1, 1.5, 4),
    beta = s.beta({ 0.2, 0.1 }, { 0.6, 0.5 }),
    linear = s.linear({ 0.5 }, { 0.2 }),
    mix = s.mix({ OF, s.truncate(SQUARE, 0.2, 0.9) }, { 1, 2 }),
  } do
    found[name] = { f(0.3, 0.025), f(0.75, 0.1) }
  end
  for name, law in pairs{
    student = js.dist.t(5),
    chisq = js.dist.chisq(3),
    f = js.dist.f(3, 9),
    beta_law = js.dist.beta(2, 5),
    gamma = js.dist.gamma(2, 3),
    weibull = js.dist.weibull(2, 3),
  } do
    found[name] = { law.cdf(0.4), law.survival(0.9), law.density(0.4), law.quantile(0.3) }
  end
  return found
end)

for _, method in ipairs{ "cox", 1, 2, 3 } do
  pin("monitoring by " .. method, function()
    return {
      times = monitored{ design = design, data = trial, at = { times = { 2, 3, 4 } }, method = method },
      events = monitored{
        design = design,
        data = trial,
        at = { events = { 40, 80 } },
        method = method,
        fit = { variance = "model" },
        final = true,
      },
      summaries = monitored{ design = design, estimates = { 0.1, 0.2 }, information = { 10, 25 }, method = method },
    }
  end)
end

local STUDY = { model = model, design = design, n = 200, at = { events = { 30, 60, 90, 120 } }, replicates = 40 }

local function study(changes)
  local options = pick(STUDY, "model design n at replicates")
  for name, value in pairs(changes) do
    options[name] = value or nil
  end
  return options
end

pin("experiments", function()
  local seen = {}
  local function own(replicate) return { estimates = replicate.cox.estimates, information = replicate.information } end
  local function each(replicate)
    seen[replicate.number] = replicate.number < 3 and pick(replicate, "estimates covariance cox looks") or nil
  end
  local result = js.experiment(study{ fit = { covariates = "age", strata = "male" }, seed = 5 })
  return {
    methods = result.methods,
    difference = { result:difference(3, "cox") },
    own = js.experiment(study{ methods = { { name = "own", analyse = own } }, each = each }).methods,
    seen = seen,
    paper = js.experiment(study{ model = js.model(), at = { shares = { 0.2, 0.5 } }, ignore_futility = true }).methods,
  }
end)

pin("grids, sizes and conditions", function()
  local rows = {}
  for i, row in ipairs(js.grid(study{ vary = { gamma = { 0, 0.05 }, n = { 150 } }, methods = { "cox", 1 } }).rows) do
    rows[i] = pick(row, "gamma n method reject reject_se difference futility events bias coverage cell")
  end
  local sized = { model = js.model(), design = design, at = { times = { 2, 3, 4, 5 } }, replicates = 200 }
  local conditions = js.conditions{ model = js.model(), design = design, at = sized.at, n = 2000 }
  return {
    rows = rows,
    size = pick(js.sample_size(sized), "n interval power"),
    conditions = pick(conditions, "upper covariance least_ratio a_inverse_b type1_error"),
  }
end)
