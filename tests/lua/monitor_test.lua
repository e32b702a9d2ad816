local js = require "jointseq"
local s = require "support"
local t = js.test

local normal, OF = js.dist.normal(), s.obrien_fleming
local design = s.paper_design{ binding = false }

local function from_z(options, z, information)
  local estimates = s.map(z, function(value, k) return value and -value / math.sqrt(information[k]) end)
  return js.monitor(s.merge({ design = design, estimates = estimates, information = information }, options))
end

t.case("a look with no estimate or no growth is skipped, and spends nothing", function()
  local status = from_z({}, { 1, false, 9, 1 }, { 10, false, 10.01, 25 })
  t.equal(s.field(status.looks, "decision"), { "continue", "skipped", "skipped", "continue" })
  t.equal(status.looks[3].alpha_spent, status.looks[1].alpha_spent)
  s.holds(status, "look 2: there is no estimate", "look 3: the information did not grow")
  t.near(status.looks[4].upper, design:bounds{ information = { 10, 25 } }.upper[2], 1e-12)
end)

t.case("a look is final when it is last, declared so, or has the maximum information", function()
  for _, status in ipairs{
    from_z({ final = true }, { 1, 1 }, { 10, 20 }),
    from_z({}, { 1, 1, 5 }, { 10, 50, 60 }),
    from_z({ design = design:with{ looks = 2 } }, { 1, 1 }, { 10, 20 }),
  } do
    local look = status.looks[2]
    t.near(
      { status.decision, status.stopped_at, look.final, look.alpha_spent, look.lower },
      { "futility", 2, true, 0.025, look.upper }
    )
  end
end)

t.case("a final look that did not grow is tested at 1.001 times the last information", function()
  local status = from_z({ final = true }, { 1, 3 }, { 20, 16 })
  t.near(status.looks[2].upper, design:bounds{ information = { 20, 20.0200001 }, final = true }.upper[2], 1e-7)
  t.near({ status.decision, status.looks[2].z, status.looks[2].information }, { "efficacy", 3, 16 })
  t.equal(from_z({ final = true }, { 1, false }, { 20, false }).decision, "futility")
end)

t.case("pbcseq's information falls at ten years", function()
  local looks =
    js.monitor{ design = design, data = s.pbc(), at = { times = { 730.5, 1461, 2191.5, 2922, 3652.5 } } }.looks
  t.near({ looks[4].information, looks[5].information }, { 19.0, 16.3 }, 0.05)
  s.holds(looks[5].reason, "1.001")
end)

t.case("the lower bound never passes the upper, and later looks never move earlier bounds", function()
  local crossed = s.paper_design{ binding = false, max_information = 400 }:bounds{ information = { 300 } }
  t.equal(crossed.lower, crossed.upper)
  for method = 1, 3 do
    local function bounds(times)
      local looks = js.monitor{ design = design, data = s.trial365(), at = { times = times }, method = method }.looks
      return { looks[1].upper, looks[1].lower, looks[2].upper, looks[2].lower }
    end
    t.equal(bounds{ 2, 3, 3.5, 4 }, bounds{ 2, 3 })
  end
end)

t.case("a final look with no new data is no failure", function()
  local data = s.trial365():cut{ time = 2 }
  for _, variance in ipairs{ "robust", "model" } do
    for method = 1, 3 do
      local looks = js.monitor{
        design = design,
        data = data,
        at = { times = { 1.5, 2, 3, 4 } },
        method = method,
        final = true,
        fit = { variance = variance },
      }.looks
      t.equal(s.field(looks, "decision"), { "continue", "continue", "futility" }) -- the cut at 3 is not held
      t.near(looks[3].z, looks[2].z, 1e-7)
    end
  end
  -- The same statistic twice: all that is left of alpha lowers its bound to the fixed-sample one.
  t.near(design:bounds{ covariance = { { 0.05, 0.05 }, { 0.05, 0.05 } }, final = true }.upper[2], 1.959964, 2e-4)
end)

t.case("methods 2 and 3 fail on an indefinite covariance", function()
  for method, reason in pairs{ [2] = "not positive definite", [3] = "no positive variance" } do
    local status = js.monitor{
      design = design,
      method = method,
      estimates = { -0.3, -0.3 },
      covariance = { { 0.1, 0.072 }, { 0.072, 0.05 } },
    }
    t.equal({ status.decision, status.stopped_at }, { "failed", 2 })
    s.holds(status.looks[2].reason, reason)
  end
end)

t.case("futility can be overruled", function()
  t.equal(from_z({}, { -2, 4 }, { 10, 20 }).decision, "futility")
  t.equal(from_z({ ignore_futility = true }, { -2, 4 }, { 10, 20 }).decision, "efficacy")
  s.holds(from_z({ ignore_futility = true }, { -2 }, { 10 }), "Continue", "being ignored")
end)

t.case("inference after an early stop, where other tools have failed", function()
  local status = from_z(
    { design = js.design{ looks = 4, efficacy = OF, max_information = 30 } },
    { 1.865, 2.510 },
    { 10.25, 21.5 }
  )
  t.near(s.field(status.looks, "upper"), { 3.660676, 2.406127 }, 1e-6)
  t.equal({ status.decision, status.stopped_at }, { "efficacy", 2 })
  local adjusted = status:adjusted()
  t.near(adjusted.p, 0.006087, 1e-6)
  t.near({ adjusted.hazard_ratio, adjusted.hazard_ratio_interval }, { 0.5821, { 0.3814, 0.8886 } }, 1e-4)
  t.near(status:interim().hazard_ratio_interval, { 0.3464, 0.9778 }, 1e-4)
end)

t.case("a two-sided stop for harm, where other tools have failed", function()
  local status = from_z(
    { design = js.design{ looks = 3, alpha = 0.05, sided = 2, efficacy = OF, max_information = 230 } },
    { -3 },
    { 152 }
  )
  t.near({ status.looks[1].upper, status.looks[1].lower, status.decision }, { 2.522236, -2.522236, "harm" }, 1e-6)
  t.near({ status:adjusted().p, status:adjusted().estimate }, { 0.0026998, 3 / math.sqrt(152) }, 1e-7)
end)

t.case("a margin shifts the null hypothesis", function()
  local margin = math.log(1.3)
  local function status(options, shift)
    return js.monitor{
      design = js.design(options),
      estimates = { -0.1 + shift, -0.2 + shift },
      information = { 60, 140 },
    }
  end
  local inferior, superior =
    status({ looks = 2, margin = margin, delta = 0 }, margin), status({ looks = 2, delta = margin }, 0)
  t.near(s.field(inferior.looks, "z"), s.field(superior.looks, "z"))
  t.near(
    { inferior:adjusted().p, inferior:adjusted().estimate - margin },
    { superior:adjusted().p, superior:adjusted().estimate },
    1e-8
  )
  t.near(inferior:interim{ look = 1 }.conditional_power, superior:interim{ look = 1 }.conditional_power)
  s.holds(inferior, "non-inferiority")
end)

t.case("with one look to come, conditional and predictive power have closed forms", function()
  local two = js.design{ looks = 2, efficacy = OF }
  local now, last, z = 15, two.max_information, 1.2
  local bound = two:bounds{ information = { now, last } }.upper[2]
  local function conditional(effect)
    return normal.cdf((z * math.sqrt(now) + effect * (last - now) - bound * math.sqrt(last)) / math.sqrt(last - now))
  end
  local interim = from_z({ design = two }, { z }, { now }):interim{ effect = 0.3 }
  t.near({ interim.conditional_power, interim.conditional_power_at_estimate, interim.predictive_power }, {
    conditional(0.3),
    conditional(z / math.sqrt(now)),
    normal.cdf((z * math.sqrt(last) - bound * math.sqrt(now)) / math.sqrt(last - now)),
  })
end)

t.case("with several to come, conditional power averages to power, and to predictive power", function()
  local first, step = design.information[1], (design.upper[1] - design.lower[1]) / 100
  local power = design:probabilities().efficacy[1]
  for i = 1, 100 do
    local z = design.lower[1] + (i - 0.5) * step
    power = power
      + step * normal.density(z - 0.5 * math.sqrt(first)) * from_z({}, { z }, { first }):interim().conditional_power
  end
  t.near(power, 0.9, 1e-4)
  local status, mean = from_z({}, { 1 }, { first }), 0
  for x = -6, 6, 0.1 do
    mean = mean + 0.1 * normal.density(x) * status:interim{ effect = (1 + x) / math.sqrt(first) }.conditional_power
  end
  t.near(status:interim().predictive_power, mean, 1e-6)
end)

t.case("a binding design's repeated interval uses the non-binding bound", function()
  local binding = s.paper_design()
  local status = from_z({ design = binding }, { 1, 1, 1.5, 1.8, 2 }, binding.information)
  t.near(status:interim().interval[2], (2.114028325 - 2) / math.sqrt(binding.max_information), 1e-7)
end)

t.case("inference works for every method on a real cut", function()
  for _, method in ipairs{ "cox", 1, 2, 3 } do
    local status =
      js.monitor{ design = design, data = s.trial365(), at = { events = { 40, 80, 150 } }, method = method }
    local adjusted, interim, look = status:adjusted(), status:interim{ look = 1 }, status.looks[status.stopped_at]
    t.equal({ status.decision, status.looks[2].events }, { "efficacy", 80 })
    assert(adjusted.p <= look.alpha_spent and adjusted.p > status.looks[status.stopped_at - 1].alpha_spent)
    assert(adjusted.estimate > look.estimate and adjusted.interval[2] < 0 and interim.interval[2] > 0)
    assert(interim.predictive_power > 0.3 and interim.predictive_power < interim.conditional_power_at_estimate)
  end
end)
