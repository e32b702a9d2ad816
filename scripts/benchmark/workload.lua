-- One measured job, in a process of its own: workload.lua KIND ARGUMENTS
local js = require "jointseq"

---@type table<string, function>
local jobs = {}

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
  js.experiment{
    model = js.model(models[variant] or { eta = 0 }),
    design = js.design{ efficacy = square, futility = square, binding = true },
    n = 365,
    at = { events = { 39, 78, 117, 156, 195 } },
    methods = list,
    replicates = tonumber(replicates),
  }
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

---Prints the mean processor time of several fits, and the coefficients.
---@param data table
---@param rounds integer
---@param options table?
local function time_fit(data, rounds, options)
  local started, fit = os.clock(), nil
  for _ = 1, rounds do
    fit = assert(js.fit(data, options))
  end
  print((os.clock() - started) / rounds, fit.gamma, fit.eta)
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
