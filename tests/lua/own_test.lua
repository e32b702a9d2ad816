-- Estimators, rules and methods that scripts write. The reference values are those of R's survival.
local js = require "jointseq"
local s = require "support"
local t = js.test

local function example(name) return dofile(("examples/methods/%s.lua"):format(name)) end

local rmst, weighted, method_2 = example "rmst", example "fleming_harrington", example "method_2"
local model = js.model{ eta = -0.4, strata = { { name = "a", probability = 0.5 }, { name = "b", probability = 0.5 } } }
local study =
  { model = model, design = s.paper_design { looks = 3 }, n = 200, at = { events = { 40, 80, 120 } }, replicates = 40 }

local function in_years()
  local rows = s.pbc():rows().subjects
  return js.data{ subjects = s.map(rows, function(row) return s.merge(row, { time = row.time / 365.25 }) end) }
end

-- Cox's robust fit, with its sign turned or not.
local function twin(sign)
  return js.estimator{
    name = "twin",
    benefit = sign > 0 and "negative" or "positive",
    options = { strata = {} },
    truth = function(of) return sign * of.eta end,
    fit = function(data, options)
      local fit, reason = js.cox(data, { variance = "robust", strata = options.strata })
      return fit and { estimate = sign * fit.eta, influence = sign * js.vector(fit.influence) }, reason
    end,
  }
end

t.case("the examples on pbcseq", function()
  local data = in_years()
  local fit = js.fit(data, { estimator = rmst, horizon = 8 })
  t.near({ fit.estimate, fit.eta, fit.se, fit.z }, { 0.06303873, 0.06303873, 0.2978954, 0.06303873 / 0.2978954 }, 1e-7)
  s.holds(fit, "gain in mean survival")
  s.lacks(fit, "hazard ratio")
  t.near(js.fit(data, { estimator = weighted, rho = 1, gamma = 0 }).z, 0.142702, 1e-6)
  t.near(js.fit(data, { estimator = weighted }).z, -0.345777, 1e-6)
  t.near(
    js.fit(data, { estimator = weighted, gamma = 0, strata = "sex" }).z,
    js.fit(data, { estimator = "log_rank", strata = "sex" }).z,
    1e-12
  )
  t.near(example("max_combo").p_value(data), 0.57272874, 1e-4)
  t.equal({ js.fit(data, { estimator = rmst, horizon = 80 }) }, { nil, "follow-up is too short" })
end)

t.case("a script's Cox is the built-in one's equal, by every method and way of running", function()
  local function outcomes(estimator, changes)
    local fit = { estimator = estimator, strata = "stratum", variance = estimator == "cox" and "robust" or nil }
    local result = js.experiment(s.merge(study, { fit = fit, methods = { 1, 2, 3 } }, changes))
    return s.map(
      { 1, 2, 3 },
      function(m) return s.merge(result.methods[m], { bias = math.abs(result.methods[m].bias) }) end
    )
  end
  for _, changes in ipairs{
    {},
    { parallel = true, threads = 2, each = function(replicate) assert(#replicate.fits[2].estimates == 3) end },
    { at = { information = { 10, 20, 30 } }, replicates = 8 },
    { ignore_futility = true, design = js.design{ looks = 3, margin = 0.2, futility = s.square } },
  } do
    local expected = outcomes("cox", changes)
    t.near(outcomes(twin(1), changes), expected, 1e-7)
    t.near(outcomes(twin(-1), changes), expected, 1e-7)
  end
end)

t.case("monitoring and inference are on the estimator's scale", function()
  local options =
    { design = study.design, data = model:simulate{ n = 400 }, at = { events = { 60, 120, 200 } }, method = 2 }
  local usual = js.monitor(s.merge(options, { fit = { estimator = "cox", variance = "robust" } }))
  local turned = js.monitor(s.merge(options, { fit = { estimator = twin(-1) } }))
  t.near(s.field(turned.looks, "z"), s.field(usual.looks, "z"), 1e-9)
  t.near(turned.looks[1].estimate, -usual.looks[1].estimate, 1e-9)
  for _, name in ipairs{ "interim", "adjusted" } do
    local interval = usual[name](usual).interval
    t.near(turned[name](turned).interval, { -interval[2], -interval[1] }, 1e-7)
  end
end)

t.case("a record and its report keep the scale, the options and a digest of the code", function()
  local data, path, design =
    model:simulate{ n = 500 }, s.path("trial.json"), js.design{ looks = 3, delta = 0.05, margin = 0.02 }
  local record = js.record{ file = path, design = design, fit = { estimator = rmst, horizon = 1.5 } }
  local status = record:hold{ look = 1, data = data:cut{ time = 1.8 } }
  local page = js.report{ status = status, mask = true } -- which withholds this script's text
  s.holds(page, "the gain in mean survival is", "is above the margin of -0.02", "Efficacy if at least")
  s.lacks(page:lower() .. tostring(status) .. tostring(status:interim()), "hazard ratio")
  t.equal({ status.looks[1].hazard_ratio, status.estimator, status.warnings }, { nil, "rmst", {} })
  t.raises(function() js.record{ file = path, design = design, fit = { estimator = rmst } } end, "fit.horizon is now 2")
  local moved = assert(load((s.read("examples/methods/rmst.lua"):gsub("\n", ("\n"):rep(20)))))()
  local same = js.record{ file = path, design = design, fit = { estimator = moved, horizon = 1.5 } }
  t.equal(same:status().warnings, {})
  local edited = assert(load((s.read("examples/methods/rmst.lua"):gsub("treated %- control", "control - treated"))))()
  local other = js.record{ file = path, design = design, fit = { estimator = edited, horizon = 1.5 } }
  s.holds(other:status().warnings[1], 'the code of "rmst"', "look 1")
  t.equal(other:status().looks[1].z, status.looks[1].z)
  local by_ratio = js.design{ futility = js.boundary.fixed{ hazard_ratio = 1 } }
  t.raises(function() js.monitor{ design = by_ratio, data = data, method = rmst } end, "a bound on the hazard ratio")
end)

t.case("bias and coverage are from the estimator's own truth, in grids and checkpoints too", function()
  local one = s.merge(
    study,
    { design = js.design{ looks = 1 }, at = { times = { 5 } }, methods = { rmst, weighted }, replicates = 600 }
  )
  local result = js.experiment(one)
  local found = result.estimates.rmst.eta
  assert(math.abs(found.bias) < 3.5 * found.bias_se and found.truth > 0.1)
  t.rate(found.coverage, 0.95, { replicates = 600 })
  t.equal(result.methods["Fleming-Harrington"].bias, nil)
  local grid =
    s.merge(one, { replicates = 20, vary = { horizon = { 1, 2 }, rho = { 0, 1 } }, checkpoint = s.path("grid.json") })
  local rows = js.grid(grid).rows
  assert(rows[1].truth < rows[5].truth and rows[2].sd ~= rows[4].sd)
  t.equal(js.grid(grid).rows, rows)
  local edited = assert(load((s.read("examples/methods/rmst.lua"):gsub("too short", "short"))))()
  t.raises(function() js.grid(s.merge(grid, { methods = { edited, weighted } })) end, "code.rmst")
end)

t.case("a bad answer names the estimator, the replicate and the look", function()
  for answer, problem in pairs{
    [{ estimate = 0 / 0, information = 1 }] = "estimate must be",
    [{ estimate = 1 }] = "needs influence or information",
    [{ estimate = 1, influence = { 1, 2 } }] = "an entry for each of the",
    [{ estimate = 1, informaton = 1 }] = "did you mean 'information'",
    [7] = "its answer must be",
  } do
    local function fit(data) return data.events < 80 and { estimate = 0, information = 5 } or answer end
    local bad = js.estimator{ name = "bad", fit = fit }
    t.raises(
      function() js.experiment(s.merge(study, { methods = { bad } })) end,
      { problem, '"bad", at replicate 1, look 2' }
    )
  end
  t.raises(function() js.fit(s.pbc(), { estimator = rmst, horizn = 1 }) end, "did you mean 'horizon'")
  t.raises(function() js.fit(s.pbc(), { estimator = rmst, strata = "sex" }) end, 'estimator "rmst" does not use strata')
  t.raises(function() js.fit(s.pbc(), { estimator = "cox", rho = 1 }) end, 'estimator "cox" does not use rho')
  t.raises(function() js.estimator{ name = "a", fit = print, scale = "difference" } end, "say whether benefit")
end)

t.case("every estimator's influences are what leaving out a subject does", function()
  local data = model:with{ eta = 0 }:simulate{ n = 1500 }:cut{ time = 3 }
  local keep = {}
  for i = 1, data.subjects do
    keep[i] = i % 25 ~= 0
  end
  local fewer, fits = data:subset(keep), {}
  for k, name in ipairs{ "cox", "log_rank", "adjusted_cox", "last_value", "likelihood", "conditional_score", rmst } do
    fits[k] = js.fit(data, { estimator = name })
    local sum = 0
    for i, influence in ipairs(fits[k].influence) do
      sum = sum + (keep[i] and 0 or influence)
    end
    t.equal(#fits[k].influence, data.subjects)
    t.near(fits[k].eta - js.fit(fewer, { estimator = name }).eta, sum, 0.04 * fits[k].se, fits[k].estimator)
  end
  local early = js.fit(data:cut{ time = 1.5 }, { estimator = "cox", variance = "robust" })
  local mixed = js.covariance{ fits[7], fits[1], early }
  t.near(mixed[1][2], js.vector(fits[7].influence):dot(fits[1].influence), 1e-15)
  t.near(mixed[2][3], js.covariance{ early, js.cox(data, { variance = "robust" }) }[1][2], 1e-15)
end)

t.case("method 2 in Lua is method 2, in experiments and in a record", function()
  local fit = { estimator = "last_value" }
  for _, design in ipairs{ study.design, js.design{ looks = 3, futility = s.square }, js.design{ looks = 3 } } do
    local options =
      { design = design, fit = fit, data = model:simulate{ n = 300, seed = 3 }, at = { events = { 40, 70, 120 } } }
    local own, built_in =
      js.monitor(s.merge(options, { method = method_2 })), js.monitor(s.merge(options, { method = 2 }))
    for _, name in ipairs{ "upper", "lower", "decision", "alpha_spent" } do
      t.near(s.field(own.looks, name), s.field(built_in.looks, name), 2e-4, name)
    end
  end
  local result = js.experiment(s.merge(study, { fit = fit, methods = { 2, method_2 }, parallel = true }))
  t.near(result.methods[method_2.name], result.methods[2], 1e-9)
  local calls, data = 0, model:simulate{ n = 300 }
  local high = js.rule{ name = "high", bounds = function(looks) calls = calls + 1; return looks.final and 2 or 9 end }
  local record = js.record{ file = s.path("rule.json"), design = js.design{ looks = 3 }, method = high, fit = fit }
  record:hold{ look = 1, data = data:cut{ events = 40 } }
  record:skip{ look = 2, reason = "snow" }
  t.equal(s.field(record:hold{ look = 3, data = data:cut{ events = 120 } }.looks, "upper"), { 9, false, 2 })
  t.equal(calls, 2)
  local broken = js.rule{ name = "broken", bounds = function() end }
  t.raises(
    function() js.experiment(s.merge(study, { methods = { broken } })) end,
    { 'rule "broken", at look 1', "replicate 1" }
  )
end)

t.case("a method has its own stream, cuts and further numbers, however it is run", function()
  local function analyse(replicate)
    local u, order = replicate.random:uniform(), replicate.random:sample(3)
    local data = replicate.data():cut{ events = 77 }
    return { decision = "futility", look = 2, data = data, extra = { u = u, first = order[1], low = u < 0.5 or nil } }
  end
  local options = s.merge(study, { methods = { { name = "a", analyse = analyse, fit = false } }, replicates = 400 })
  local alone = js.experiment(options)
  t.equal({ alone.methods.a.events, alone.extras.a.low.mean }, { 77, 1 })
  t.near(
    { alone.extras.a.u.mean, alone.extras.a.u.se * 20, alone.extras.a.first.mean / 4 },
    { 0.5, 12 ^ -0.5, 0.5 },
    0.05
  )
  t.equal(alone:table().rows[1].extra_u, alone.extras.a.u.mean)
  options =
    s.merge(options, { methods = { "cox", { name = "b", analyse = analyse }, options.methods[1] }, parallel = true })
  t.equal(js.experiment(s.merge(options, { each = function() end })).extras.a, alone.extras.a)
  options.checkpoint = s.path("extras.json")
  js.experiment(options)
  local resumed = js.experiment(options)
  t.equal(resumed.extras.a, alone.extras.a)
  assert(resumed.extras.b.u.mean ~= alone.extras.a.u.mean)
end)

t.case("re-estimation and MaxCombo keep their level, and methods that only decide can be sized", function()
  local one = { design = js.design{ looks = 1 }, at = { events = { 154 } }, parallel = true }
  local methods = { example "reestimation", example("max_combo").method }
  local result =
    js.experiment(s.merge(one, { model = js.model{ eta = 0 }, n = 400, methods = methods, replicates = 3000 }))
  for _, method in ipairs(methods) do
    t.rate(result.methods[method.name].reject, 0.025, { replicates = 3000 })
  end
  assert(result.methods["re-estimation"].events > 200)
  local function by_log_rank(replicate)
    return {
      decision = js.fit(replicate.data(1), { estimator = "log_rank" }).z >= 1.959964 and "efficacy" or "futility",
      look = 1,
    }
  end
  local search = s.merge(one, { model = js.model{ eta = -0.8 }, at = { times = { 4 } }, replicates = 400 })
  local size = js.sample_size(s.merge(search, { method = { name = "mine", analyse = by_log_rank, fit = false } }))
  t.near(size.n, js.sample_size(s.merge(search, { method = "log_rank" })).n, 2 * size.n_se)
  assert(js.sample_size(s.merge(search, { method = rmst, design = js.design{ looks = 1, delta = 0.3 } })).power > 0.85)
end)
