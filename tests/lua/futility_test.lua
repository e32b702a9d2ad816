-- Futility by other statistics, its calibration, and the chance of success.
local js = require "jointseq"
local s = require "support"
local t = js.test

local pbc = js.model(s.real_models.pbc)
local SLOW, NULL = pbc:with{ eta = 0, slope_effect = -0.14 }, pbc:with{ eta = 0 }
local LOG_RANK, JOINT = { estimator = "log_rank" }, { estimator = "likelihood", effect = "total", horizon = 8 }
local AT, BOTH = { events = { 50, 100, 195 } }, { LOG_RANK, JOINT }
local METHOD = { name = "both", fit = LOG_RANK, futility_fit = BOTH }
local PLAIN = js.design{ looks = { 0.25, 0.5, 1 }, efficacy = s.obrien_fleming, max_information = 50 }

local function with_bound(bound) return PLAIN:with{ futility = js.boundary.fixed(bound) } end
local DESIGN = with_bound{ z = { 0, 0.5 } }

local function study(changes)
  return s.merge({ model = NULL, design = DESIGN, n = 400, at = AT, methods = { METHOD } }, changes)
end

t.case("a trial stops only if every futility fit is below its bound, and efficacy is untouched", function()
  local seen = {}
  for seed = 1, 30 do
    local data = SLOW:with{ slope_effect = -0.05 }:simulate{ n = 400, seed = seed }
    local options = { design = DESIGN, data = data, at = AT, fit = LOG_RANK }
    local status, plain = js.monitor(s.merge(options, { futility_fit = BOTH })), js.monitor(options)
    for k, look in ipairs(status.looks) do
      t.equal(
        { look.z, look.upper, look.alpha_spent },
        { plain.looks[k].z, plain.looks[k].upper, plain.looks[k].alpha_spent }
      )
      if k < 3 and look.z < look.upper then
        local bound, joint = ({ 0, 0.5 })[k], js.fit(data:cut{ events = AT.events[k] }, JOINT).z
        t.equal(look.decision, look.z < bound and joint < bound and "futility" or "continue")
        t.near({ look.futility[2].z, look.futility[2].lower }, { joint, bound }, 1e-12)
        seen[(look.z < bound and 1 or 0) + (joint < bound and 2 or 0)] = true
      end
    end
    t.equal(status.looks[3].decision, plain.looks[3].decision)
  end
  t.equal(seen, { [0] = true, true, true, true })
end)

t.case("a fixed bound keeps its scale for each fit, and a spent one is a z", function()
  local options = { data = SLOW:simulate{ n = 400 }:cut{ events = 50 }, fit = LOG_RANK, futility_fit = BOTH }
  for _, test in ipairs(js.monitor(s.merge(options,
    { design = with_bound{ hazard_ratio = 0.9 } })).looks[1].futility) do
    t.near(test.lower, -math.log(0.9) * math.sqrt(test.information), 1e-12)
    t.equal(test.below, math.exp(test.estimate) > 0.9)
  end
  local look = js.monitor(s.merge(options, { design = PLAIN:with{ futility = s.square } })).looks[1]
  t.equal(s.field(look.futility, "lower"), { look.lower, look.lower })
end)

t.case("a futility fit with no estimate is not below the bound, and the look says so", function()
  local never = js.estimator{ name = "never", fit = function() return nil, "it is too early" end }
  local data = NULL:simulate{ n = 400 }:cut{ events = 50 }
  local options = { design = with_bound{ z = 2.5 }, data = data, fit = LOG_RANK }
  t.equal(js.monitor(s.merge(options, { futility_fit = "cox" })).decision, "futility")
  local status = js.monitor(s.merge(options, { futility_fit = { "cox", never } }))
  t.equal({ status.decision, status.looks[1].futility[2].reason }, { "continue", "it is too early" })
  s.holds(status, "does not count as below the bound: it is too early")
end)

t.case("designs and looks that futility_fit cannot serve are refused", function()
  local options = { data = NULL:simulate{ n = 100 }, futility_fit = "cox" }
  local gain = js.estimator{ name = "gain", scale = "difference", benefit = "positive", fit = print }
  for words, changes in pairs{
    ["non-binding"] = { design = DESIGN:with{ binding = true } },
    ["one-sided"] = { design = PLAIN:with{ sided = 2, futility = s.square } },
    ["a design with a futility bound"] = { design = PLAIN },
    ["does not apply to it"] = { design = with_bound{ hazard_ratio = 1 }, futility_fit = gain },
    ["does not use horizon"] = { design = DESIGN, futility_fit = { estimator = "cox", horizon = 1 } },
  } do
    t.raises(function() js.monitor(s.merge(options, changes)) end, words)
  end
  t.raises(
    function() js.monitor{ design = DESIGN, estimates = { 0 }, information = { 9 }, futility_fit = "cox" } end,
    "needs the data"
  )
  t.raises(function() js.experiment(study{ design = DESIGN:with{ binding = true } }) end, "non-binding")
  t.raises(function() js.experiment(study{ methods = { s.merge(METHOD, { analyse = print }) } }) end, "analyse")
end)

local function disagreeing()
  for seed = 1, 100 do
    local all = SLOW:simulate{ n = 400, seed = seed }
    local data = all:cut{ events = 50 }
    if js.fit(data, LOG_RANK).z < 0 and js.fit(data, JOINT).z > 0 then return data, all end
  end
end

t.case("a record keeps each futility fit and its bound, through an amendment", function()
  local data, all = disagreeing()
  local options =
    { file = s.path("trial.json"), design = with_bound{ hazard_ratio = 1 }, fit = LOG_RANK, futility_fit = BOTH }
  local first = js.record(options):hold{ look = 1, data = data }
  s.holds(first, "the events so far look futile", "but the marker does not")
  t.raises(function() js.record(s.merge(options, { futility_fit = LOG_RANK })) end, "futility_fit")
  local record = js.record(options)
  t.raises(function() record:hold{ look = 2, estimate = 0, information = 25 } end, "summar")
  local bare = js.data{ subjects = all:cut{ events = 100 }:rows().subjects }
  t.raises(function() record:hold{ look = 2, data = bare } end, "measurements")
  record:amend{ design = with_bound{ hazard_ratio = { 0.5, 0.6 } }, reason = "to stop" }
  local second = record:hold{ look = 2, data = all:cut{ events = 100 } }
  t.equal(second.looks[1].futility, first.looks[1].futility)
  s.holds(second, "Stop for futility: at look 2 log-rank and likelihood (total effect) are below")
  t.equal(record:overrule{ look = 2, reason = "go on" }.decision, "continue")
end)

t.case("the closed report shows each statistic and the chance of success, and the open one neither", function()
  local status = js.monitor{ design = DESIGN, data = disagreeing(), fit = LOG_RANK, futility_fit = BOTH }
  local words = { "The events and the marker disagree", "likelihood (total effect)", "By the joint model" }
  s.holds(js.report{ mask = true, status = status }, "never stops for futility", table.unpack(words))
  s.lacks(js.report{ status = status, open = true }, "chance of success", table.unpack(words))
  s.lacks(js.report{ mask = true, status = status, predict = false }, "By the joint model")
  s.holds(js.plot.bounds{ status = status }, "likelihood (total effect)")
  local undated = js.monitor{ design = PLAIN:with{ max_information = 200 }, data = s.pbc(), fit = LOG_RANK }
  s.holds(js.report{ mask = true, status = undated }, "cannot give a chance of success: the data have no entry times")
end)

t.case("experiments reproduce the reference's rules", function()
  local design = DESIGN:with{ efficacy = js.boundary.fixed{ z = { false } } }
  local methods = { "log_rank", METHOD, { name = "joint", fit = LOG_RANK, futility_fit = JOINT } }
  for model, expected in pairs{ [NULL] = { 0.732, 0.629, 0.729 }, [SLOW] = { 0.264, 0.020, 0.021 } } do
    local result = js.experiment(study{ model = model, design = design, methods = methods, replicates = 1000 })
    for m, name in ipairs{ "log_rank", "both", "joint" } do
      t.near(result.endings[name].futility, expected[m], 3.5 * math.sqrt(expected[m] * (1 - expected[m]) * 11e-4))
    end
  end
end)

local function cox_in_lua(data)
  local fit = js.cox(data)
  return { estimate = -fit.eta, information = fit.information }
end

t.case("a script's estimator decides futility as a built-in one does, in parallel and under any looks", function()
  local own = js.estimator{ name = "own", scale = "log_ratio", benefit = "positive", fit = cox_in_lua }
  for _, at in ipairs{ AT, { information = { 12, 25, 45 } } } do
    local function run(first, changes)
      local method = { name = "m", fit = { estimator = "adjusted_cox" }, futility_fit = { first, "last_value" } }
      return js.experiment(study(s.merge({ at = at, methods = { method }, replicates = 40 }, changes))).methods.m
    end
    local built_in = run("cox", {})
    assert(built_in.stops[1].futility > 0 and built_in.stops[2].futility > 0)
    t.near(run(own, {}), built_in, 1e-9)
    t.near(run(own, { parallel = true, threads = 2 }), built_in, 1e-9)
  end
end)

t.case("futility_fit goes with checkpoints, grids and sample sizes, whatever else is compared", function()
  local small = study{ replicates = 30, checkpoint = s.path("checkpoint.json") }
  local alone = js.experiment(small).methods.both
  t.raises(
    function() js.experiment(s.merge(small, { methods = { s.merge(METHOD, { futility_fit = JOINT }) } })) end,
    "futility_fit"
  )
  t.equal(
    js.experiment(study{ replicates = 30, methods = { { name = "j", fit = JOINT }, METHOD } }).methods.both,
    alone
  )
  t.equal(js.grid(study{ replicates = 30, vary = { eta = { 0, -1 } } }).rows[1].events, alone.events)
  local search =
    { model = pbc:with{ eta = -1 }, design = DESIGN, at = { times = { 3, 5, 8 } }, replicates = 300, power = 0.8 }
  local size =
    js.sample_size(s.merge(search, { method = s.merge(METHOD, { futility_fit = { LOG_RANK, "last_value" } }) }))
  t.near(size.power, 0.8, 0.05)
end)

local CALIBRATION = {
  design = PLAIN,
  n = 400,
  at = AT,
  method = s.merge(METHOD, { futility_fit = { LOG_RANK, "last_value" } }),
  null = NULL,
  scenarios = { direct = pbc:with{ eta = -0.6 }, mixed = pbc:with{ eta = -0.35, slope_effect = -0.07 } },
  replicates = 1500,
  power_loss = 0.04,
}

t.case("a calibration's bounds are the highest within the limit, and its table is that of fresh experiments", function()
  local found = js.calibrate(CALIBRATION)
  t.equal({ found.design.upper, found.design.max_information }, { PLAIN.upper, PLAIN.max_information })
  local function run(model, design, changes)
    local options = study{ model = model, design = design, methods = { CALIBRATION.method }, replicates = 1500 }
    return js.experiment(s.merge(options, changes)).methods.both
  end
  local losses, raised = {}, with_bound{ z = { found.bounds[1], found.bounds[2] + 0.01 } }
  for _, row in ipairs(found.table.rows) do
    local model = CALIBRATION.scenarios[row.scenario] or NULL
    local fresh = run(model, found.design, { seed = 2 })
    t.near({ row.power, row.stop_1, row.stop_2, row.events, row.duration },
      { fresh.reject, fresh.stops[1].futility, fresh.stops[2].futility, fresh.events, fresh.duration }, 1e-9)
    t.near(row.power_se, fresh.reject_se, 1e-5)
    local power = model ~= NULL and run(model, found.design, { ignore_futility = true }).reject
    if power then
      assert(power - run(model, found.design, {}).reject <= 0.04 + 1e-9)
      losses[#losses + 1] = power - run(model, raised, {}).reject
    end
  end
  assert(math.max(table.unpack(losses)) > 0.04)
  local alone =
    js.experiment(study{ design = found.alone.design, methods = { "log_rank" }, replicates = 1500, seed = 2 })
  t.near(found.alone.table.rows[1].events, alone.methods.log_rank.events, 1e-9)
  s.holds(js.plot.calibration{ calibration = found }, "log-rank alone", "last value")
end)

t.case("a calibration takes scripts' estimators, and refuses what it cannot search", function()
  local own = js.estimator{ name = "own", scale = "log_ratio", benefit = "positive", fit = cox_in_lua }
  local function bounds(fit, changes)
    local method = s.merge(METHOD, { futility_fit = fit })
    return js.calibrate(s.merge(CALIBRATION, { method = method, replicates = 60, looks = { 2 } }, changes)).bounds
  end
  t.equal(bounds(own, { parallel = true }), bounds("cox", {}))
  t.equal(bounds("cox", {})[1], false)
  t.raises(function() bounds("cox", { looks = { 3 } }) end, "interim")
  t.raises(function() bounds("cox", { at = { information = { 5, 10, 20 } } }) end, "at.information")
  t.raises(function() bounds("cox", { design = PLAIN:with{ sided = 2 } }) end, "one-sided")
end)

t.case("with the true model, chances of success average to the outcomes, while subjects still enter", function()
  local truth = pbc:with{
    eta = -0.4,
    accrual = 9,
    strata = { { name = "a", probability = 0.5 }, { name = "b", probability = 0.5, eta = -0.6 } },
  }
  local fit = { estimator = "adjusted_cox", strata = "stratum" }
  local excess, variance, covered, trials = 0, 0, 0, 150
  for replicate = 1, trials do
    local whole = truth:simulate{ n = 400, replicate = replicate }
    local options = { design = PLAIN, at = AT, fit = fit }
    local found = js.predict(
      s.merge(
        options,
        { data = whole:cut{ events = 60 }, model = truth, n = 400, replicates = 30, level = 0.8, seed = replicate }
      )
    )
    local status = js.monitor(s.merge(options, { data = whole }))
    local events = AT.events[status.stopped_at]
    excess = excess + (status.decision == "efficacy" and 1 or 0) - found.probability
    variance = variance + found.probability * (1 - found.probability)
    local inside = whole:cut{ time = found.interval[1] - 1e-9 }.events < events
      and whole:cut{ time = found.interval[2] + 1e-9 }.events >= events
    covered = covered + (inside and 1 or 0)
  end
  t.near(excess, 0, 3.5 * math.sqrt(variance))
  t.near(covered / trials, 0.8, 3.5 * math.sqrt(0.16 / trials))
end)

t.case("with no marker effect, the chance of success is near the predictive power", function()
  local model = pbc:with{ gamma = 0, eta = -0.3 }
  for seed = 1, 3 do
    local options =
      { design = PLAIN, data = model:simulate{ n = 400, seed = seed }:cut{ events = 100 }, at = AT, fit = LOG_RANK }
    local status = js.monitor(s.merge(options, { at = { events = { 50, 100 } } }))
    t.near(js.predict(options).probability, status:interim().predictive_power, 0.05)
  end
end)

t.case("a prediction refuses blind data, unknown entries, and looks that cannot be reached", function()
  local data = SLOW:simulate{ n = 400 }:cut{ events = 50 }
  local function refused(changes, words)
    t.raises(
      function()
        js.predict(s.merge({ design = PLAIN, data = data, at = AT, fit = LOG_RANK, replicates = 20 }, changes))
      end,
      words
    )
  end
  refused({ data = js.data(s.merge(data:rows(), { columns = { treatment = false } })) }, "unblinded")
  refused({ data = s.pbc() }, "no entry times")
  refused({ at = { events = { 50, 100, 399 } } }, "look 3 can never be reached")
  refused({ at = { events = { 50, 100, 375 } } }, "out of reach")
  refused({ at = { events = { 100, 195 } } }, "all 3 looks")
  refused({ n = 300 }, "have entered already")
  refused({ model = SLOW:with{ noise = { df = 4 } } }, "noise")
  local _, reason =
    js.predict{ design = PLAIN, data = js.data{ subjects = data:rows().subjects }, at = AT, fit = LOG_RANK }
  s.holds(reason, "the joint model has no fit")
  local over = js.predict{ design = PLAIN, data = SLOW:simulate{ n = 400 }, at = AT, fit = LOG_RANK }
  s.holds(over, "ended already")
end)
