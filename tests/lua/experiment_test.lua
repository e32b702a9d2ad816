local js = require "jointseq"
local s = require "support"
local t = js.test

local BASE = {
  model = js.model{ eta = -0.3 },
  design = s.paper_design(),
  n = 200,
  at = { events = { 20, 50, 80, 110, 140 } },
  replicates = 100,
}

local function experiment(changes) return js.experiment(s.merge(BASE, changes or {})) end

t.case("results are identical for any thread count, with closures in the workers", function()
  local power = 2
  local changes = {
    design = s.paper_design{ futility = function(x, beta) return beta * x ^ power end },
    model = js.model{ effects = function(random) return { 6 + 3 * random:normal(), 3 * random:exponential() } end },
  }
  local one = experiment(s.merge(changes, { threads = 1 }))
  for _, threads in ipairs{ 2, 7 } do
    t.equal(experiment(s.merge(changes, { threads = threads })), one)
  end
end)

t.case("js.monitor on replicate r reaches the experiment's decision for it", function()
  local adjusted = js.model{
    gamma = 0.09,
    sigma2 = 60,
    jitter = 0.02,
    hazard = { median = 3 },
    covariates = { { name = "age", effect = 0.3 }, { name = "male", probability = 0.5 } },
  }
  for _, changes in ipairs{
    {},
    { fit = { variance = "model" }, ignore_futility = true, design = BASE.design:with{ binding = false } },
    { model = adjusted, at = { times = { 1.5, 2.5, 3.5 } }, fit = { covariates = "age", strata = "male" } },
  } do
    local options, number = s.merge(BASE, changes, { replicates = 20, seed = 9 }), 0
    js.experiment(s.merge(options, {
      each = function(replicate)
        number = number + 1
        t.equal(replicate.number, number)
        for method, outcome in pairs(replicate.outcomes) do
          local status = js.monitor{
            design = options.design,
            at = options.at,
            method = method,
            fit = options.fit,
            final = true,
            ignore_futility = options.ignore_futility,
            data = options.model:simulate{ n = options.n, seed = 9, replicate = number },
          }
          local look = status.looks[status.stopped_at]
          t.near(outcome, {
            decision = status.decision,
            look = status.stopped_at,
            estimate = look.estimate,
            information = look.information,
          }, { relative = 1e-6, absolute = 1e-6 })
          if method == 2 then t.near(replicate.covariance, status.covariance, { relative = 1e-6 }) end
        end
      end,
    }))
    t.equal(number, 20)
  end
end)

t.case("the summary is that of the replicates, and all methods see the same trials", function()
  local sums, differences =
    { reject = 0, duration = 0, subjects = 0, events = 0, visits = 0, bias = 0, coverage = 0, second = 0 }, {}
  local result = experiment{
    each = function(replicate)
      local outcome = replicate.outcomes[3]
      local data, miss = replicate.data(outcome.look), outcome.estimate + 0.3
      for name, value in pairs{
        reject = outcome.decision == "efficacy",
        duration = replicate.looks[outcome.look].time,
        subjects = data.subjects,
        events = data.events,
        visits = data.measurements,
        bias = miss,
        coverage = math.abs(miss) * math.sqrt(outcome.information) < 1.959964,
        second = outcome.decision == "futility" and outcome.look == 2,
      } do
        sums[name] = sums[name] + (value == true and 1 or value or 0) / 100
      end
      differences[replicate.number] = (outcome.decision == "efficacy" and 1 or 0)
        - (replicate.outcomes.cox.decision == "efficacy" and 1 or 0)
    end,
  }
  local summary = s.merge(result.methods[3], { second = result.methods[3].stops[2].futility })
  for name, value in pairs(sums) do
    t.near(summary[name], value, { relative = 1e-9 }, name)
  end
  t.near(summary.reject_se, math.sqrt(sums.reject * (1 - sums.reject) / 100))
  local mean, square = 0, 0
  for _, d in ipairs(differences) do
    mean, square = mean + d / 100, square + d * d / 100
  end
  t.near({ result:difference(3, "cox") }, { mean, math.sqrt((square - mean ^ 2) / 100) })
  t.equal(experiment{ methods = { 3 } }.methods[3], result.methods[3])
end)

t.case("a method written in Lua that repeats a built-in one gives its results", function()
  local methods = experiment{
    replicates = 40,
    methods = {
      {
        name = "mine",
        analyse = function(r) return { estimates = r.estimates, covariance = r.covariance, method = 3 } end,
      },
      3,
      "cox",
      {
        name = "refit",
        analyse = function(r)
          local fits = s.map(r.looks, function(_, k) return js.cox(r.data(k)) end)
          return { estimates = s.field(fits, "eta"), information = s.field(fits, "information") }
        end,
      },
      {
        name = "even",
        analyse = function(r) return { decision = r.number % 2 == 0 and "efficacy" or "futility", look = 2 } end,
      },
    },
  }.methods
  t.near(methods.mine, methods[3])
  t.near(methods.refit, methods.cox, 1e-7)
  t.equal({ methods.even.reject, methods.even.events }, { 0.5, 50 })
end)

t.case("trials with no estimate or too few events are counted", function()
  local result = experiment{ n = 8, at = { events = { 1, 8 } }, model = js.model{ dropout = 0.3 } }
  assert(result.methods[1].skipped == 1 and result.methods[1].short > 0.5 and result.methods[1].failed == 0)
  s.holds(result, "ran out of events")
end)

t.case("an error in a worker thread reaches the script", function()
  local design = s.paper_design{
    efficacy = function(x, alpha)
      if (x * 1000 + 1e-6) % 1 > 2e-6 then error("off the grid") end
      return alpha * x
    end,
  }
  t.raises(
    function() experiment{ design = design, threads = 4 } end,
    { "js.experiment: the efficacy function failed at t = 0.", "off the grid" }
  )
  local calls = 0
  local model = js.model{
    effects = function()
      calls = calls + 1
      return calls < 500 and { 1, 2 } or { 1 }
    end,
  }
  t.raises(function() experiment{ model = model, threads = 4 } end, "must always return 2 finite numbers")
end)

t.case("bad settings are refused with their cause", function()
  for cause, changes in pairs{
    ["did you mean 'replicates'"] = { replications = 5 },
    ["asks for 140 events from n = 100"] = { n = 100 },
    ["a list by look of times, events or information"] = { at = {} },
    ["methods has 1 twice"] = { methods = { 1, 1 } },
    ["the model has no covariate 'age'"] = { fit = { covariates = "age" } },
    ["replicates must be a whole number"] = { replicates = 2e9 },
    ["method 2 takes at most 10 looks"] = {
      design = js.design{ looks = 11 },
      at = { times = { 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 } },
    },
  } do
    t.raises(function() experiment(changes) end, cause)
  end
end)

t.case("a grid's rows are its experiments", function()
  local grid = js.grid(s.merge(BASE, {
    replicates = 20,
    methods = { "cox", 1 },
    vary = {
      phi = { 1, 5 },
      ["fit.variance"] = { "model" },
      sigma2 = { 2 },
      efficacy = { late = s.obrien_fleming },
      n = { 150, 160 },
    },
    setup = function(cell) return { effects = { sd = { 3.5, cell.phi } } } end,
  }))
  local single = experiment{
    replicates = 20,
    methods = { "cox", 1 },
    n = 160,
    fit = { variance = "model" },
    model = BASE.model:with{ sigma2 = 2, effects = { sd = { 3.5, 1 } } },
    design = BASE.design:with{ efficacy = s.obrien_fleming },
  }
  t.equal(#grid.rows, 8)
  t.equal(
    grid.rows[6],
    s.merge(
      single:table().rows[2],
      { phi = 1, ["fit.variance"] = "model", sigma2 = 2, efficacy = "late", n = 160, cell = 3 }
    )
  )
  t.raises(function() js.grid(s.merge(BASE, { vary = { gama = { 0 } } })) end, "did you mean 'gamma'")
end)

t.case("a checkpoint from other settings, or a damaged one, is refused", function()
  local path = s.path("checkpoint.json")
  local result = experiment{ replicates = 20, checkpoint = path }
  t.equal(experiment{ replicates = 20, checkpoint = path }, result)
  t.raises(function() experiment{ replicates = 20, checkpoint = path, seed = 2 } end, "seed is now 2, but was 1")
  t.raises(function()
    experiment{
      replicates = 20,
      checkpoint = path,
      design = s.paper_design{ futility = function(x, beta) return beta * x end },
    }
  end, "from other settings")
  s.write(path, (s.read(path):gsub('"done": 20', '"done": 10')))
  t.raises(function() experiment{ replicates = 20, checkpoint = path } end, "checksum")
end)

t.case("a version 1 checkpoint still opens and goes on", function()
  local stored, options = s.read("tests/stored/checkpoint-1.json"), { replicates = 100, methods = { "cox", 1 } }
  s.holds(stored, '"done": 40')
  t.near(
    experiment(s.merge(options, { checkpoint = s.file("checkpoint.json", stored) })).methods,
    experiment(options).methods,
    1e-6
  )
end)

t.case("without measurement error, A is B and method 1 is exact", function()
  local options = {
    model = js.model{ eta = 0, sigma2 = 0 },
    design = s.paper_design{ binding = false },
    at = { times = { 1.5, 2.5, 4 } },
    n = 3000,
  }
  local exact = js.conditions(options)
  t.near(exact.a_inverse_b[2], { { 1, 0 }, { 0, 1 } }, 1e-10)
  t.near({ exact.least_ratio, exact.type1_error, exact.bounds_never_rise }, { 1, 0.025, true }, 2e-3)
  local noisy = js.conditions(
    s.merge(
      options,
      { model = options.model:with{ sigma2 = 10 }, design = js.design{ efficacy = js.spending.power(0.3) } }
    )
  )
  t.near({ noisy.a_inverse_b[1][1][2], noisy.a_inverse_b[1][2][2], noisy.bounds_never_rise }, { 0, 1, false }, 1e-10)
  assert(noisy.a_inverse_b[1][1][1] > 1.2)
end)

t.case("an unreachable power says why", function()
  local options =
    { model = js.model(), design = BASE.design, at = { times = { 2, 4 } }, method = "cox", replicates = 200 }
  t.raises(function() js.sample_size(s.merge(options, { model = js.model{ eta = 0 } })) end, "is no benefit")
  t.raises(
    function() js.sample_size(s.merge(options, { max_n = 60 })) end,
    { "at n = 60, which is max_n", "raise max_n" }
  )
  t.raises(
    function() js.sample_size(s.merge(options, { at = { events = { 20, 40 } }, max_n = 500 })) end,
    "fixed numbers of events"
  )
end)
