-- Where two options meet. Every way to run one trial must give one result.
local js = require "jointseq"
local s = require "support"
local t = js.test

local function by_cox(replicate)
  local answer = { estimates = {}, information = {} }
  for k in ipairs(replicate.looks) do
    local fit = js.cox(replicate.data(k))
    answer.estimates[k], answer.information[k] = fit.eta, fit.information
  end
  return answer
end

-- Each option changes some of: the model, the design, the fit, the looks, the method, and the experiment.
local OPTIONS = {
  {
    "strata",
    fit = { strata = "stratum" },
    model = { strata = { { name = "a", probability = 0.4 }, { name = "b", probability = 0.6 } } },
  },
  {
    "rare covariate",
    fit = { covariates = "x" },
    model = { covariates = { { name = "x", probability = 0.02, effect = 1 } } },
  },
  { "robust", fit = { variance = "robust" } },
  { "model variance", fit = { variance = "model" } },
  { "cox", fit = { estimator = "cox" } },
  { "log-rank", fit = { estimator = "log_rank" } },
  { "adjusted", fit = { estimator = "adjusted_cox" } },
  { "last value", fit = { estimator = "last_value" } },
  {
    "total effect",
    fit = { estimator = "likelihood", effect = "total", horizon = 3 },
    model = { slope_effect = -0.5 },
  },
  {
    "two markers",
    fit = { markers = "b" },
    model = {
      markers = { "a", "b" },
      gamma = { 0.2, 0.06 },
      sigma2 = { 1, 10 },
      effects = { mean = { 0, 0, 6, 3 }, sd = { 1, 0.5, 3.5, 2.5 } },
    },
  },
  {
    "bends and slope",
    fit = { estimator = "likelihood", bends = { 0.25 }, slope = true },
    model = { bends = { 0.25 }, bend_changes = { -1 }, bend_effects = { 0.5 }, gamma_slope = 0.05 },
  },
  { "method 2", entry = { method = 2 } },
  { "method 3", entry = { method = 3 } },
  { "binding", design = { futility = s.square, binding = true } },
  { "ignored futility", design = { futility = s.square }, study = { ignore_futility = true } },
  {
    "futility fits",
    design = { futility = js.boundary.fixed{ hazard_ratio = 0.85 } },
    entry = { futility_fit = { "last_value", { estimator = "log_rank" } } },
  },
  { "two-sided", design = { sided = 2 } },
  { "margin", design = { margin = 0.2 } },
  { "lesser time", design = { spending_time = "lesser", max_information = 20 } },
  { "information", at = { information = { 8, 16, 24 } } },
  { "gap", at = { gap = 0.7 } },
  { "latest", at = { latest = { 1.6, 2.5, 3 } } },
  { "one arm's events", at = { arm = "control", events = { 15, 30, 45 } } },
  { "follow-up", at = { follow_up = 2 } },
  { "ragged visits", model = { jitter = 0.02, missed = 0.2 } },
  { "blocks", model = { block = 6, allocation = 2 / 3 } },
}

local function study_of(a, b, seed)
  local function part(name, usual) return s.merge(usual or {}, a[name] or {}, b[name] or {}) end
  local fit = part("fit")
  if fit.estimator == "log_rank" then fit.covariates = nil end
  if fit.estimator == "log_rank" or fit.estimator == "cox" then fit.markers = nil end
  if fit.estimator ~= "likelihood" then fit.effect, fit.horizon, fit.bends, fit.slope = nil, nil, nil, nil end
  local design, entry = part("design", { looks = 3 }), part("entry", { name = "tested", fit = fit })
  if design.binding or design.sided then entry.futility_fit = nil end
  return part("study", {
    model = js.model(part("model", { gamma = 0.06, eta = -0.4 })),
    design = js.design(design),
    at = part("at", { events = { 30, 60, 90 } }),
    methods = { entry },
    n = 180,
    replicates = 2,
    seed = seed,
  })
end

local function check_against_monitor(study)
  local entry = study.methods[1]
  js.experiment(s.merge(study, { each = function(replicate)
      local outcome, options =
        replicate.outcomes.tested, {
          design = study.design,
          at = study.at,
          method = entry.method,
          fit = entry.fit,
          futility_fit = entry.futility_fit,
          ignore_futility = study.ignore_futility,
        }
    local record = replicate.number == 1 and s.path("record.json") or nil
    local status = js.monitor(s.merge(options, { data = replicate.data(), record = record }))
    local look = status.looks[status.stopped_at]
      t.near(
        { status.decision, status.stopped_at, look.estimate, look.information },
        { outcome.decision, outcome.look, outcome.estimate, outcome.information },
        -- A simulation takes the likelihood's variance from before a last step of up to 0.03 standard errors.
        entry.fit.estimator == "likelihood" and { relative = 0.01, absolute = 1e-3 }
          or { relative = 1e-6, absolute = 1e-7 }
      )
  end }))
end

-- The checkpoint of a short run, made out to be that of a long run that was cut off.
local function resumed(study)
  local path = s.path("checkpoint.json")
  js.experiment(s.merge(study, { replicates = 1, checkpoint = path }))
  s.reseal(path, (s.read(path):gsub('"replicates": 1,', '"replicates": ' .. study.replicates .. ",")))
  return js.experiment(s.merge(study, { checkpoint = path }))
end

t.case("js.monitor, js.experiment, and parallel and resumed runs agree for pairs of options", function()
  math.randomseed(tonumber(os.getenv("JOINTSEQ_FUZZ_SEED")) or 1)
  for i, a in ipairs(OPTIONS) do
    for j = 1, i - 1 do
      local study = study_of(a, OPTIONS[j], math.random(1000))
      local ok, problem = pcall(function()
        check_against_monitor(study)
        if math.random(4) > 1 then return end
        study.methods[2] = { name = "own", analyse = by_cox, fit = { estimator = "cox" } }
        local serial = js.experiment(s.merge(study, { threads = 1 })).methods
        t.equal(js.experiment(s.merge(study, { threads = 2, parallel = true })).methods, serial)
        t.equal(resumed(study).methods, serial)
      end)
      assert(ok, ("%s with %s, seed %d: %s"):format(a[1], OPTIONS[j][1], study.seed, problem))
    end
  end
end)

local SMALL = {
  model = js.model{ gamma = 0.06 },
  design = js.design{ looks = 2 },
  n = 150,
  at = { events = { 40, 80 } },
  replicates = 20,
}

local function run(changes) return js.experiment(s.merge(SMALL, changes)) end

t.case("a checkpoint notices a changed value beside an open file, or changed data", function()
  local log <close> = io.tmpfile()
  local look, pilot = 1, s.trial365()
  local function analyse() return log and pilot and { decision = "efficacy", look = look } end
  local options = { methods = { { name = "own", analyse = analyse } }, checkpoint = s.path("checkpoint.json") }
  t.equal(run(options), run(options))
  look = 2
  t.raises(function() run(options) end, "other settings")
  look, pilot = 1, pilot:with{ x = pilot:columns().time }
  options.checkpoint = s.path("checkpoint.json")
  run(options)
  pilot = pilot:with{ x = pilot:columns().entry }
  t.raises(function() run(options) end, "other settings")
end)

t.case('method "cox" takes the variance that is asked for', function()
  local data, robust = s.trial365():cut{ time = 3 }, { variance = "robust" }
  local options = { design = SMALL.design, data = data, method = "cox", record = s.path("record.json") }
  t.near(js.monitor(s.merge(options, { fit = robust })).looks[1].information, js.cox(data, robust).information, 1e-9)
  t.raises(function() js.monitor(options) end, "cox_variance")
  local long = { name = "cox", fit = { estimator = "cox", variance = "robust" } }
  t.equal(run{ methods = { "cox" }, fit = robust }.estimates, run{ methods = { long } }.estimates)
end)

t.case("the total effect's truth follows the model's path", function()
  local model =
    js.model{ gamma = 0.2, eta = 0, slope_effect = -1, path = function(x) return { 1, 1 - math.exp(-x) } end }
  local fit = { estimator = "likelihood", effect = "total", horizon = 4 }
  local truth = run{ model = model, methods = { { name = "total", fit = fit } } }.estimates.total.eta.truth
  t.near(truth, -0.2 * (1 - (1 - math.exp(-4)) / 4), 1e-5)
end)

t.case("parallel functions have their global aliases and require, and an obstacle is named", function()
  local script = s.file("script.lua", [[
    js, sqrt = require "jointseq", math.sqrt
    local calls, log = 0, arg[1] and io.tmpfile()
    local function analyse(replicate)
      calls = calls + (log and 1 or 1)
      local fit, again = js.cox(replicate.data(1)), require "jointseq".cox(replicate.data(1))
      return { estimates = { fit.eta }, information = { sqrt(again.information ^ 2) } }
    end
    local result = js.experiment{ model = js.model(), design = js.design{ looks = 1 }, n = 99, at = { events = { 50 } },
      replicates = 40, threads = 2, parallel = true, methods = { "cox", { name = "own", analyse = analyse } } }
    print(calls .. " calls here", result:difference("cox", "own"))]])
  t.equal(s.succeed(s.jointseq .. " " .. script), "0 calls here\t0.0\t0.0\n")
  s.holds(s.succeed(s.jointseq .. " " .. script .. " log"), "'log', which holds a file", "40 calls here")
end)

t.case("a thread's copy of a table does not run the original's finaliser", function()
  local path = s.file("kept", "")
  local owner = setmetatable({}, { __gc = function() os.remove(path) end })
  local function analyse() return owner and { decision = "efficacy", look = 1 } end
  run{ methods = { { name = "own", analyse = analyse } }, parallel = true, threads = 2 }
  t.equal({ s.read(path), owner }, { "", owner })
end)

t.case("a scripted method sees the cuts of its own fit", function()
  local own = { name = "own", analyse = by_cox, fit = { estimator = "cox" } }
  local result = run{ at = { information = { 8, 16 } }, methods = { "cox", 1, own } }
  t.near(result.methods.own, result.methods.cox, 1e-7)
end)

t.case("a grid loses neither a parameter nor the result of the same name", function()
  local grid = js.grid(
    s.merge(SMALL, { methods = { "cox" }, vary = { futility = { square = s.square }, visits = { two = { 0, 1 } } } })
  )
  local alone = run{
    methods = { "cox" },
    design = SMALL.design:with{ futility = s.square },
    model = SMALL.model:with{ visits = { 0, 1 } },
  }
  local row = grid.rows[1]
  t.equal({ row.futility, row.visits }, { "square", "two" })
  t.equal({ row.result_futility, row.result_visits }, { alone.methods.cox.futility, alone.methods.cox.visits })
  s.holds(grid:text("csv"), "result_futility", "result_visits")
end)

t.case("a forecast needs entry times", function()
  local rows = s.trial365():cut{ time = 3 }:rows()
  for _, subject in ipairs(rows.subjects) do
    subject.entry = nil
  end
  t.raises(function() js.forecast{ data = js.data(rows), events = 200 } end, "no entry times")
  s.holds(js.report{ data = js.data(rows), open = true, next_events = 200 }, "no entry times")
end)

t.case("js.tune stays within its limits", function()
  for _, sign in ipairs{ 1, -1 } do
    local tuned = js.tune{
      design = function(rho) return js.design{ looks = 2, efficacy = js.spending.power(rho) } end,
      objective = function(design) return sign * design.inflation end,
      start = { 1 + (1 + sign) / 2 }, lower = { 2 }, upper = { 2 },
    }
    t.equal(tuned.parameters, { 2 })
  end
end)

t.case("notes claim only what is so", function()
  local result = run{
    model = js.model{ gamma = 0.5, eta = 0.5 },
    design = js.design{ looks = 2, margin = 0.5 },
    methods = { "cox" },
    replicates = 400,
  }
  assert(result.methods.cox.reject > 0.1)
  s.lacks(result, "type 1 error")
  for method, cites in ipairs{ true, false } do
    local status = js.monitor{
      design = SMALL.design,
      estimates = { 0, 0 },
      covariance = { { 0.1, 0.05 }, { 0.05, 0.1 } },
      method = method,
    }
    t.equal(status.looks[2].reason:find("1.001") ~= nil, cites)
  end
end)

t.case("a missing number is an empty field of a CSV table", function()
  local text = js.table{ columns = { "z", "ok" }, rows = { { z = 1.5, ok = true }, { z = false, ok = false } } }
    :text("csv")
  s.holds(text, "\n1.5,TRUE,", "\n,FALSE,")
end)
