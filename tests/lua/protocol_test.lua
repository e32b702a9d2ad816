-- Stopping rules as protocols write them. Expected values are from mvtnorm, rpact and gsDesign, or are derived here.
local js = require "jointseq"
local s = require "support"
local t = js.test

local OF, fixed = js.spending.obrien_fleming(), js.boundary.fixed
local normal = js.dist.normal()

local function summaries(z, information)
  local estimates = s.map(z, function(each, k) return -each / math.sqrt(information[k]) end)
  return { estimates = estimates, information = information }
end

local function monitor(design, z, information, options)
  return js.monitor(s.merge(summaries(z, information), { design = design }, options or {}))
end

local function two_sided_futility(binding)
  return js.design{
    looks = { 0.4, 0.65, 1 }, sided = 2, beta = 0.2, efficacy = OF, futility = js.spending.power(1.5),
    binding = binding,
  }
end

t.case("Haybittle-Peto keeps its interim bound, and the last look spends the rest", function()
  local peto = js.boundary.haybittle_peto(3)
  t.near(js.design{ looks = { 0.35, 0.55, 0.9, 1 }, efficacy = peto }.upper, { 3, 3, 3, 1.97673 }, 1e-5)
  local design = js.design{ looks = 4, efficacy = peto }
  t.near(design.upper[4], 1.9827514, 1e-6)
  local information = s.map({ 0.35, 0.55, 0.9, 1 }, function(x) return x * design.max_information end)
  t.near(design:bounds{ information = information }.upper, { 3, 3, 3, 1.97673 }, 1e-5)
end)

t.case("fixed bounds keep their own scale when the information is off plan", function()
  local design = js.design{
    looks = 4, efficacy = fixed{ p = { false, 0.001, 0.005 } }, futility = fixed{ hazard_ratio = { 1, 0.9 } },
  }
  for _, factor in ipairs{ 0.8, 1.2 } do
    local bounds =
      design:bounds{ information = s.map({ 1, 2, 3 }, function(k) return factor * design.information[k] end) }
    t.near(bounds.lower_hazard_ratio, { 1, 0.9, math.huge })
    t.near(bounds.upper_p, { 0, 0.001, 0.005 })
  end
  t.near(design:probabilities().power, 0.9, 1e-8)
end)

t.case("on a bound of conditional power, the status reports that power", function()
  for _, binding in ipairs{ false, true } do
    for _, effect in ipairs{ 0.5, "estimate" } do
      local futility = fixed{ conditional_power = 0.2, effect = effect }
      local design = js.design{ looks = 2, efficacy = OF, futility = futility, binding = binding }
      local interim = monitor(design, { design.lower[1] + 1e-9 }, { design.information[1] }):interim()
      t.near(effect == 0.5 and interim.conditional_power or interim.conditional_power_at_estimate, 0.2, 1e-6)
    end
  end
  local curtailed = js.design{ looks = 2, efficacy = fixed{ conditional_power = 0.8 } }
  t.near(normal.cdf(curtailed.upper[1] - math.sqrt(2) * curtailed.upper[2]), 0.8, 1e-8)
end)

t.case("a fixed bound never spends more than alpha", function()
  local design = js.design{ looks = 3, efficacy = fixed{ hazard_ratio = 0.45 } }
  local status = monitor(design, { 1.5, 3 }, { 2, design.max_information })
  t.near({ status.looks[1].upper, status.looks[2].upper }, { 1.959964, math.huge }, 1e-6)
  s.holds(tostring(status), "so it is raised")
end)

t.case("spending at the lesser fraction goes on past the maximum information", function()
  local design = js.design{ looks = { 0.5, 0.8, 1 }, efficacy = OF, max_information = 100, spending_time = "lesser" }
  t.near(design:bounds{ information = { 55, 101.25, 117.5 } }.upper, { 2.96259, 2.27174, 2.00676 }, 1e-5)
  t.equal(monitor(design, { 1, 2.1 }, { 55, 101.25 }).decision, "continue")
  t.near(design:bounds{ information = { 40 } }.alpha_spent[1], OF(0.4, 0.025))
end)

t.case("the two bounds can have spending times of their own", function()
  local design = js.design{ looks = 2, efficacy = OF, futility = s.square, spending_time = { 0.3, 1 } }
  local information = { 0.6 * design.max_information }
  local function spent(time)
    local bounds = design:with{ futility_time = time, max_information = design.max_information }:bounds{
      information = information,
    }
    return { bounds.alpha_spent[1], bounds.beta_spent[1] }
  end
  local alpha = OF(0.3, 0.025)
  t.near(
    { spent(nil), spent{ 0.7, 1 }, spent "information", spent "lesser" },
    { { alpha, 0.009 }, { alpha, 0.049 }, { alpha, 0.036 }, { alpha, 0.025 } }
  )
end)

t.case("alpha that is passed on keeps the planned information, and the record keeps the change", function()
  local planned = js.design{ looks = { 0.5, 0.8, 1 }, alpha = 0.01, efficacy = OF }
  local raised, record = planned:with_alpha(0.025), { record = s.path("alpha.json") }
  local information = { planned.information[1], planned.information[2] }
  t.equal(raised.max_information, planned.max_information)
  monitor(planned, { 1 }, { information[1] }, record)
  t.raises(function() monitor(planned:with{ alpha = 0.025 }, { 1, 2 }, information, record) end, "with_alpha")
  for _ = 1, 2 do
    local status = monitor(raised, { 1, 2 }, information, record)
    t.near({ status.looks[1].upper, status.looks[2].upper }, { 2.9626, 2.2662 }, 1e-4)
    s.holds(tostring(status), "alpha rose to 0.025 after look 1")
  end
  t.raises(function() monitor(planned, { 1, 2 }, information, record) end, "design:with_alpha(0.025)")
  t.raises(function() raised:with_alpha(0.01) end, "alpha can only rise")
end)

t.case("repeated and sequential p-values are the least alpha that rejects", function()
  local design = js.design{ looks = { 0.5, 0.65, 0.8, 1 }, efficacy = OF, max_information = 54.637875 }
  local interim = monitor(design, { 1.5, 2 }, { 25, 40 }):interim()
  t.near({ interim.repeated_p, interim.sequential_p }, { 0.0536337, 0.0536337 }, 1e-7)
  interim = monitor(design, { 2.8, 1 }, { 25, 40 }):interim()
  t.near(OF(25 / 54.637875, interim.sequential_p), normal.cdf(-2.8), { relative = 1e-5 })
  assert(interim.repeated_p > 0.1)
  for _, options in ipairs{ { sided = 2 }, { efficacy = js.boundary.pocock() }, { futility = s.square } } do
    local other = js.design(options)
    local status = monitor(other, { 1, other.upper[2] }, { other.information[1], other.information[2] })
    t.near(status:interim().repeated_p, other.alpha, 1e-7)
  end
end)

t.case("a two-sided design can stop for futility", function()
  local design = two_sided_futility(true)
  t.near(design.inner, { 0.323915, 0.919468, 0 }, 1e-5)
  t.near(design.upper, { 3.356869, 2.554966, 1.935078 }, 1e-5)
  local function outcome(z, options)
    return monitor(design, { z }, { design.information[1] }, options).looks[1].outcome
  end
  t.equal(
    { outcome(-0.3), outcome(-0.4), outcome(-3.4), outcome(0.3, { ignore_futility = true }) },
    { "futility", "continue", "harm", "overruled" }
  )
  local last = monitor(design, { 1, 1.5, design.upper[3] + 1e-9 }, design.information)
  t.near(last:adjusted().p, 0.05, 1e-7)
end)

t.case("conditional power allows for a later two-sided futility stop", function()
  local design, now = two_sided_futility(true), 1
  local information, sum = design.information, 0
  local function density(from, to, k)
    local step = information[k + 1] - information[k]
    return normal.density((to - from - 0.5 * step) / math.sqrt(step)) / math.sqrt(step)
  end
  local function beyond(from, k)
    local step = information[k + 1] - information[k]
    return normal.cdf((from + 0.5 * step - design.upper[k + 1] * math.sqrt(information[k + 1])) / math.sqrt(step))
  end
  local start, width =
    now * math.sqrt(information[1]), (design.upper[2] - design.inner[2]) * math.sqrt(information[2]) / 2000
  for i = 1, 2000 do
    local x = design.inner[2] * math.sqrt(information[2]) + (i - 0.5) * width
    sum = sum + width * (density(start, x, 1) * beyond(x, 2) + density(start, -x, 1) * beyond(-x, 2))
  end
  t.near(monitor(design, { now }, { information[1] }):interim().conditional_power, beyond(start, 1) + sum, 1e-6)
end)

t.case("a bound for harm is spent under the null, and is no rejection", function()
  local design = js.design{ looks = 4, efficacy = OF, harm = js.spending.pocock(), harm_error = 0.2 }
  t.near(design.lower[1], -1.464895, 1e-6)
  local null = design:probabilities{ effect = 0 }
  t.near(null.harm[1] + null.harm[2] + null.harm[3] + null.harm[4], 0.2, 1e-8)
  t.near(design:probabilities{ effect = 0, ignore_futility = true }.reject, 0.025, 1e-8)
  t.equal(monitor(design, { -1.5 }, { design.information[1] }).decision, "harm")
  local result = js.experiment{
    model = js.model{ eta = 0, gamma = 0 }, design = design, n = 365, at = { events = { 43, 86, 129, 172 } },
    methods = { "cox", 2 }, replicates = 4000,
  }
  t.rate(result.methods.cox.harm, 0.2, { replicates = 4000 })
  t.equal(result.methods.cox.reject, result.methods.cox.efficacy)
end)

t.case("each rule's error rates agree with simulated normal statistics", function()
  local TRIALS = 20000
  -- Correlations that no Markov chain has, so that method 2 needs its lattice.
  local ROOT = { { 1 }, { 0.5, math.sqrt(0.75) }, { 0.7, 0.3, math.sqrt(0.42) } }
  local function simulate(design, effect, method)
    local covariance, se = {}, s.map(design.information, function(x) return 1 / math.sqrt(x) end)
    local root = method == 2 and ROOT or s.map(design.information, function(now, k)
      return s.map({ table.unpack(design.information, 1, k) }, function(x, j)
        return math.sqrt((x - (design.information[j - 1] or 0)) / now)
      end)
    end)
    for j = 1, 3 do
      covariance[j] = s.map(root, function(row, k)
        local sum = 0
        for i = 1, math.min(j, k) do
          sum = sum + row[i] * root[j][i]
        end
        return sum * se[j] * se[k]
      end)
    end
    local bounds, rejections = design:bounds{ covariance = covariance }, 0
    local obeys = design.binding or effect > 0
    for _ = 1, TRIALS do
      local draws = {}
      for k, row in ipairs(root) do
        draws[k] = normal.quantile(math.random() * (1 - 1e-12) + 1e-13)
        local z = effect / se[k]
        for j, weight in ipairs(row) do
          z = z + weight * draws[j]
        end
        local rejects = (design.sided == 2 and math.abs(z) or z) >= bounds.upper[k]
        rejections = rejections + (rejects and 1 or 0)
        local futile = bounds.inner and math.abs(z) < bounds.inner[k] or bounds.lower and z <= bounds.lower[k]
        if rejects or futile and obeys then break end
      end
    end
    return rejections / TRIALS
  end
  math.randomseed(1)
  for _, design in ipairs{
    js.design{ looks = 3, efficacy = js.boundary.haybittle_peto(2.5), futility = s.square, binding = true },
    js.design{ looks = 3, efficacy = fixed{ hazard_ratio = 0.5 }, futility = fixed{ z = { 0, 0.5 } } },
    js.design{ looks = 3, efficacy = OF, futility = fixed{ conditional_power = 0.4 }, binding = true },
    js.design{ looks = 3, harm = js.spending.pocock(), harm_error = 0.4, binding = true, spending_time = "lesser" },
    js.design{ looks = 3, sided = 2, futility = fixed{ z = 0.8 }, binding = true },
    two_sided_futility(true),
    two_sided_futility(false),
  } do
    local allowed = { replicates = TRIALS, errors = 3.5 }
    t.rate(simulate(design, 0, 1), design.alpha, allowed)
    t.rate(simulate(design, 0, 2), design.alpha, allowed)
    t.rate(simulate(design, design.delta, 1), 1 - design.beta, allowed)
  end
end)

t.case("every rule goes through a record, an experiment and a report", function()
  local data, at = js.model():simulate{ n = 365 }, { events = { 60, 110, 170 } }
  for i, design in ipairs{
    js.design{ looks = 3, efficacy = js.boundary.haybittle_peto(6), futility = fixed{ hazard_ratio = 1.5 } },
    js.design{ looks = 3, efficacy = OF, harm = OF, spending_time = "lesser", futility_time = "information" },
    two_sided_futility(false),
  } do
    for method = 1, 3 do
      local options = { design = design, data = data, at = at, method = method }
      local whole, record = js.monitor(options), s.path(("rule%d%d.json"):format(i, method))
      js.monitor(s.merge(options, { at = { events = { 60, 110 } }, record = record }))
      local resumed = js.monitor(s.merge(options, { record = record }))
      t.near({ resumed.looks[3].upper, resumed.decision }, { whole.looks[3].upper, whole.decision })
      s.holds(js.report{ status = resumed }, "<svg")
      local result =
        js.experiment{ model = js.model(), design = design, n = 365, at = at, methods = { method }, replicates = 1 }
      t.equal(result.methods[method][whole.decision], 1)
    end
  end
end)

t.case("rules that make no sense are refused", function()
  for message, options in pairs{
    ["fixes a bound at look 3, but the design has 2 interim looks"] = {
      looks = 3, efficacy = fixed{ z = { 3, 3, 2 } },
    },
    ["spend more than alpha by look 1"] = { efficacy = fixed{ z = 1.5 } },
    ["futility bound of look 1 is not below"] = { looks = 2, futility = fixed{ z = 3 }, max_information = 40 },
    ["boundary.pocock() is for efficacy"] = { futility = js.boundary.pocock() },
    ["goes with neither futility nor sided = 2"] = { harm = OF, futility = OF },
    ["harm_error goes with harm"] = { harm_error = 0.1 },
    ["futility_time goes with"] = { futility_time = "lesser" },
    ["must be called: write js.spending.pocock()"] = { efficacy = js.spending.pocock },
    ["must be called: write js.spending.power(rho)"] = { futility = js.spending.power },
    ["must be called: write js.boundary.haybittle_peto(z)"] = { efficacy = js.boundary.haybittle_peto },
  } do
    t.raises(function() js.design(options) end, message)
  end
end)
