-- One measured job, in a process of its own: workload.lua KIND ARGUMENTS
local js = require "jointseq"

---By the wall clock, as os.clock would add up the threads' time.
---@return number
local function seconds()
  local pipe <close> = assert(io.popen("exec date +%s.%N"))
  return pipe:read("n")
end

---@type table<string, function>
local jobs = {}

local REAL = dofile("examples/data/real_models.lua")
local SQUARE = js.spending.power(2)
local TRIAL = {
  design = js.design{ efficacy = SQUARE, futility = SQUARE, binding = true },
  at = { events = { 39, 78, 117, 156, 195 } },
}

---Prints the seconds for one trial.
---@param options table<string, any> of js.experiment, but for the looks
local function time_trials(options)
  local started = seconds()
  options.design, options.at = options.design or TRIAL.design, TRIAL.at
  js.experiment(options)
  print((seconds() - started) / options.replicates)
end

---@param methods string such as "cox,1"
---@param replicates string
---@param variant string? "closure" to spend with one of our own, "irregular" for such visits, "noisy" for sigma2 = 100
function jobs.experiment(methods, replicates, variant)
  local rho, list = 2, {}
  local square = variant == "closure" and function(t, total) return total * t ^ rho end or js.spending.power(2)
  for method in methods:gmatch("%w+") do
    list[#list + 1] = tonumber(method) or method
  end
  local models = { irregular = { eta = 0, jitter = 0.02, missed = 0.1 }, noisy = { eta = 0, sigma2 = 100 } }
  time_trials{
    model = js.model(models[variant] or { eta = 0 }),
    design = js.design{ efficacy = square, futility = square, binding = true },
    n = 365,
    methods = list,
    replicates = tonumber(replicates),
  }
end

---@param model "pbc"|"aids"
---@param estimator string or "corrected"
---@param replicates string
function jobs.real(model, estimator, replicates)
  time_trials{
    model = js.model(REAL[model]):with{ eta = 0 },
    n = model == "pbc" and 400 or 467,
    methods = { 1 },
    fit = estimator == "corrected" and { variance = estimator } or { estimator = estimator },
    replicates = tonumber(replicates),
  }
end

---Cox adjusted for the baseline marker, written in Lua.
---@param replicate { looks: any[], data: fun(k: integer): js.TrialData }
---@return { estimates: (number|false)[], information: (number|false)[] }
local function adjusted_in_lua(replicate)
  local estimates, information = {}, {}
  for k in ipairs(replicate.looks) do
    local data = replicate.data(k)
    local fit = js.cox(data:with(data:columns("baseline")), { covariates = "baseline" })
    estimates[k], information[k] = fit and fit.eta or false, fit and fit.information or false
  end
  return { estimates = estimates, information = information }
end

---@param kind "cox"|"lua"
---@param replicates string
function jobs.scripted(kind, replicates)
  time_trials{
    model = js.model{ eta = 0 },
    n = 365,
    methods = { kind == "cox" and kind or { name = "mine", analyse = adjusted_in_lua, fit = false } },
    parallel = kind == "lua" or nil,
    replicates = tonumber(replicates),
  }
end

---The examples of methods written in Lua, on the pbc model.
---@param name string a file in examples/methods, or "cox"
---@param looks string
---@param replicates string
function jobs.own(name, looks, replicates)
  local method = name == "cox" and name or dofile(("examples/methods/%s.lua"):format(name))
  local by_name = {
    max_combo = function() return method.method end,
    method_2 = function() return { name = name, method = method, fit = { estimator = "cox", variance = "robust" } } end,
  }
  local options = {
    model = js.model(REAL.pbc):with{ eta = 0 },
    design = js.design{
      looks = tonumber(looks),
      max_information = 1e6,
      spending_time = looks == "3" and { 0.3, 0.6, 1 } or nil,
    },
    n = 400,
    at = { events = looks == "3" and { 65, 130, 195 } or { 195 } },
    methods = { by_name[name] and by_name[name]() or method },
    replicates = tonumber(replicates),
  }
  local started = seconds()
  js.experiment(options)
  print((seconds() - started) / replicates)
end

---Small trials, so that a million of them take minutes.
---@param replicates string
function jobs.many(replicates)
  js.experiment{
    model = js.model(),
    design = js.design{ looks = 2 },
    n = 80,
    at = { times = { 3, 5 } },
    replicates = tonumber(replicates),
  }
end

---Prints the mean time of several fits, and the coefficients.
---@param data js.TrialData
---@param rounds integer
---@param options table<string, any>?
local function time_fit(data, rounds, options)
  local started, fit = seconds(), nil
  for _ = 1, rounds do
    fit = assert(js.fit(data, options))
  end
  print((seconds() - started) / rounds, ("%.17g %.17g %.17g"):format(fit.coef[1], fit.eta, fit.se))
end

---@param n string
function jobs.likelihood(n)
  local data = js.model(REAL.pbc):simulate{ n = tonumber(n) }:cut{ time = 10 }
  collectgarbage()
  time_fit(data, 1 + 60000 // n, { estimator = "likelihood" })
end

---@param count integer of the markers
---@return js.TrialData
local function pbcseq(count)
  local markers = table.move({ "bili", "protime", "ast" }, 1, count, 1, {})
  return js.read{
    file = "examples/data/pbcseq_markers.csv",
    columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = markers },
    codes = { event = 2 },
    transform = math.log,
  }
end

---@param count string?
---@param bends string?
function jobs.pbcseq(count, bends)
  time_fit(pbcseq(tonumber(count) or 1), 300, { estimator = "likelihood", bends = bends and { 183, 1096 } })
end

---@param n string
function jobs.three_markers(n)
  local data = js.fit(pbcseq(3), { estimator = "likelihood" }):model():simulate{ n = tonumber(n) }:cut{ time = 5000 }
  collectgarbage()
  time_fit(data, 1 + 20000 // n, { estimator = "likelihood" })
end

local LOG_RANK = { estimator = "log_rank" }
local BOTH = {
  name = "both",
  fit = LOG_RANK,
  futility_fit = { LOG_RANK, { estimator = "likelihood", effect = "total", horizon = 8 } },
}

---Prints the seconds that a function takes on a three-look trial, over a count.
---@param f function
---@param options table<string, any>
---@param count integer
local function time_three_looks(f, options, count)
  local futility = js.boundary.fixed{ z = { 0, 0.5 } }
  options.design = js.design{ looks = { 50 / 195, 100 / 195, 1 }, futility = futility, max_information = 195 / 4 }
  options.n, options.at = 400, { events = { 50, 100, 195 } }
  local started = seconds()
  f(options)
  print((seconds() - started) / count)
end

function jobs.futility()
  time_three_looks(
    js.experiment,
    { model = js.model(REAL.pbc):with{ eta = 0 }, methods = { BOTH }, replicates = 2000 },
    2000
  )
end

function jobs.predict()
  time_three_looks(js.predict, { data = js.model(REAL.pbc):simulate{ n = 400 }:cut{ events = 50 }, fit = LOG_RANK }, 1)
end

function jobs.calibrate()
  local pbc, scenarios = js.model(REAL.pbc), {}
  for i, effects in ipairs{ { 0, -0.14 }, { -0.35, -0.07 }, { -0.8, 0 }, { -0.6, -0.03 } } do
    scenarios[i] = pbc:with{ eta = effects[1], slope_effect = effects[2] }
  end
  time_three_looks(js.calibrate, { null = pbc:with{ eta = 0 }, scenarios = scenarios, method = BOTH }, 1)
end

---@param n string
function jobs.irregular(n)
  local data = js.model{ jitter = 0.02, missed = 0.1 }:simulate{ n = tonumber(n) }:cut{ time = 4 }
  collectgarbage()
  time_fit(data, 3 + 40000 // n)
end

---@param subjects string
---@param measurements string
function jobs.noiseless(subjects, measurements)
  local data = js.model{ sigma2 = 0 }:simulate{ n = 4800 }:cut{ time = 4 }
  data:write{ subjects = subjects, measurements = measurements }
  time_fit(data, 10, { sigma2 = 0 })
end

---@param subjects string
---@param measurements string
function jobs.read(subjects, measurements) js.read{ subjects = subjects, measurements = measurements } end

jobs[arg[1]](table.unpack(arg, 2))
