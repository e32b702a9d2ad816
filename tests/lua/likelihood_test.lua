-- The likelihood's quadrature and search, where the data say little about the marker.
local js = require "jointseq"
local s = require "support"
local t = js.test

local LIKELIHOOD = { estimator = "likelihood" }
local pbc, aids = js.model(s.real_models.pbc), js.model(s.real_models.aids)

-- The cumulative hazard of a path that starts at 0, in closed form; and the rate at the end.
local function integrated_rate(fit, growth, time)
  local total, from = 0, 0
  for piece, rate in ipairs(fit.rates) do
    local to = math.min(fit.knots[piece] or time, time)
    total = total + rate * (math.exp(growth * to) - math.exp(growth * from)) / growth
    if to == time then
      return total, rate
    end
    from = to
  end
end

-- By the trapezoid rule over the paths' prior, which knows nothing of the posterior's place or shape.
local function subject_likelihood(fit, subject, visits)
  local mean, sd, rho, total = fit.effects.mean, fit.effects.sd, fit.effects.correlation, 0
  local across, along, exp = 0.25, 0.125, math.exp
  if sd[1] < sd[2] / 10 then -- the slopes' posterior is then the narrow one
    across, along = 0.0125, 1
  end
  local gamma, event, count, precision = fit.gamma, subject.event, #visits, 1 / fit.sigma2
  for u = -6, 6, across do
    local slope, sum, squares = mean[2] + fit.slope_effect * subject.treatment + sd[2] * u, 0, 0
    for _, visit in ipairs(visits) do
      local rest = visit.value - slope * visit.visit_time
      sum, squares = sum + rest, squares + rest ^ 2
    end
    local hazard, rate = integrated_rate(fit, gamma * slope, subject.time)
    local fixed = event * (math.log(rate) + gamma * slope * subject.time) - (u ^ 2 + precision * squares) / 2
    local centre, spread, effect = mean[1] + sd[1] * rho * u, sd[1] * (1 - rho ^ 2) ^ 0.5, fit.eta * subject.treatment
    for v = -6, 6, along do
      local intercept = centre + spread * v
      local offset, measured = gamma * intercept + effect, precision * intercept * (sum - count * intercept / 2)
      total = total + exp(fixed + measured + event * offset - hazard * exp(offset) - v * v / 2)
    end
  end
  return total * across * along / (2 * math.pi) * (precision / (2 * math.pi)) ^ (count / 2)
end

local function log_likelihood(fit, rows)
  local visits, total = {}, 0
  for _, row in ipairs(rows.measurements) do
    visits[row.id] = visits[row.id] or {}
    table.insert(visits[row.id], row)
  end
  for _, subject in ipairs(rows.subjects) do
    total = total + math.log(subject_likelihood(fit, subject, visits[subject.id]))
  end
  return total
end

-- How far one coefficient is from its best value given the rest, in standard errors given the rest.
local function distance_from_peak(fit, name, rows, middle)
  local function at(shift) return log_likelihood(s.merge(fit, { [name] = fit[name] + shift }), rows) end
  local below, above = at(-0.001), at(0.001)
  return (above - below) / 2 / math.sqrt(2 * middle - above - below)
end

t.case("the fit is the maximum of a brute-force integral, even if visits end early or the marker is strong", function()
  local changes = { {}, { visits = { 0, 0.5, 1 } }, { visits = { 0, 0.1, 0.2 } }, { gamma = 2.5 }, { sigma2 = 2 } }
  for _, change in ipairs(changes) do
    local data = pbc:with(change):simulate{ n = 150 }:cut{ time = 10 }
    local fit, rows = assert(js.fit(data, LIKELIHOOD)), data:rows()
    local peak = log_likelihood(fit, rows)
    t.near(fit.log_likelihood, peak, 0.01)
    t.near(distance_from_peak(fit, "gamma", rows, peak), 0, 0.01)
    t.near(distance_from_peak(fit, "eta", rows, peak), 0, 0.01)
  end
end)

t.case("subjects who start almost alike have a fit, which is the maximum of that integral", function()
  local alike = js.model{ effects = { sd = { 0.1, 5 } } }
  local function trial(number)
    return alike:simulate{ n = 300, replicate = number }:cut{ events = 15 + number % 120 }
  end
  for number = 1, 200 do
    assert(js.fit(trial(number), LIKELIHOOD))
  end
  local data = trial(170) -- its search creeps towards a correlation of 1
  local fit, rows = assert(js.fit(data, LIKELIHOOD)), data:rows()
  local peak = log_likelihood(fit, rows)
  t.near(fit.log_likelihood, peak, 0.01)
  t.near(distance_from_peak(fit, "gamma", rows, peak), 0, 0.01)
  t.near(distance_from_peak(fit, "eta", rows, peak), 0, 0.01)
  local looser = s.merge(fit.effects, { sd = { 2 * fit.effects.sd[1], fit.effects.sd[2] }, correlation = 0.5 })
  assert(log_likelihood(s.merge(fit, { effects = looser }), rows) < peak)
end)

t.case("of two maxima the fit is the higher, where the marker is mostly noise", function()
  local noisy = js.model{ effects = { sd = { 0.5, 0.3 } }, gamma = 0.3 }
  -- The lower maxima, at which a search from one start ends.
  for number, lower in pairs{ [308] = -2516.07, [524] = -1895.43, [544] = -2176.91 } do
    local data = noisy:simulate{ n = 300, replicate = number }:cut{ events = 15 + number % 120 }
    local fit = assert(js.fit(data, LIKELIHOOD))
    local peak = log_likelihood(fit, data:rows())
    t.near(fit.log_likelihood, peak, 0.01)
    assert(peak > lower + 0.5, number)
    s.lacks(fit, "only a local one")
  end
  local local_maximum = assert(js.fit(noisy:simulate{ n = 300, replicate = 263 }:cut{ events = 38 }, LIKELIHOOD))
  t.near(local_maximum.gamma, 0.5016, 0.01) -- as 1.1.0 found it
  s.holds(local_maximum, "only a local one")
end)

t.case("trials whose visits end in the first year all have a fit, about the true effect", function()
  local early, total = pbc:with{ visits = { 0, 0.5, 1 }, eta = -0.5 }, 0
  for replicate = 1, 50 do
    local fit = assert(js.fit(early:simulate{ n = 400, replicate = replicate }:cut{ events = 195 }, LIKELIHOOD))
    total = total + (fit.eta + 0.5) / fit.se
  end
  t.near(total / math.sqrt(50), 0, 3.5)
end)

t.case("a path that must be carried decades past its measurements gives no fit, and says why", function()
  local data = pbc:with{ visits = { 0, 0.5, 1 }, hazard = { median = 60 }, gamma = 2.5 }:simulate{ n = 400 }
  local fit, why = js.fit(data:cut{ time = 60 }, LIKELIHOOD)
  t.equal(fit, nil)
  s.holds(why, "too little about the marker late in follow-up")
end)

t.case("the likelihood fits every look of the aids trial", function()
  local columns = {
    id = "patient", time = "Time", event = "death", treatment = "drug", visit_time = "obstime", value = "CD4",
  }
  local data = js.read{ file = s.restricted("aids.csv"), codes = { treated = "ddI" }, columns = columns }
  for _, time in ipairs{ 3, 4, 6, 7, 9, 12, 14, 18, 22 } do
    local fit = assert(js.fit(data:cut{ time = time }, LIKELIHOOD))
    assert(fit.gamma < 0 and fit.events_left_out == 0 and fit.subjects == 467, time)
  end
end)

t.case("equal slopes are a note, and no failure", function()
  local flat, singular = js.model{ effects = { sd = { 3.5, 0 } } }, 0
  for replicate = 1, 10 do
    local fit = assert(js.fit(flat:simulate{ n = 200, replicate = replicate }:cut{ time = 3 }, LIKELIHOOD))
    singular = singular + (tostring(fit):find("Note: the paths' covariance is singular") and 1 or 0)
  end
  assert(singular >= 3, singular) -- half are expected
end)

t.case("a simulation's likelihood, which starts from the last look, has the fit of that look's data alone", function()
  local compared = 0
  for _, options in ipairs{ {}, { degree = 0 }, { degree = 2 }, { sigma2 = 3 }, { effect = "total", horizon = 2 } } do
    options.estimator = "likelihood"
    js.experiment{
      model = aids, design = js.design{ looks = 3 }, at = { events = { 39, 117, 195 } },
      n = 467, methods = { 1 }, fit = options, replicates = 12,
      each = function(replicate)
        for k = 2, 3 do
          local fit = assert(js.fit(replicate.data(k), options))
          t.near(replicate.estimates[k], fit.eta, 0.003 * fit.se)
          t.near(replicate.information[k] / fit.information, 1, 0.01)
          compared = compared + 1
        end
      end,
    }
  end
  t.equal(compared, 120)
end)

t.case("a simulation has a likelihood fit at just the looks where js.fit has one", function()
  local noisy = js.model{ sigma2 = 100, jitter = 0.02, missed = 0.1, eta = 0 }
  for _, model in ipairs{ noisy, aids:with{ visits = { 0, 0.5 } } } do
    local compared = 0
    js.experiment{
      model = model, design = js.design{ looks = 1 }, n = 365, at = { events = { 20 } }, seed = 7, replicates = 250,
      methods = { 1 }, fit = LIKELIHOOD,
      each = function(replicate)
        local fit = js.fit(replicate.data(1), LIKELIHOOD)
        t.equal(replicate.estimates[1] ~= false, fit ~= nil, "trial " .. replicate.number)
        compared = compared + 1
      end,
    }
    t.equal(compared, 250)
  end
end)

-- Two fixed visits have three second moments, and the paths' covariance and sigma2 are four parameters.
t.case("with only two visits the likelihood says that sigma2 is in doubt, unless it is given", function()
  for replicate = 1, 60 do
    local data = aids:with{ visits = { 0, 0.5 } }:simulate{ n = 400, replicate = replicate }:cut{ events = 30 }
    s.holds(assert(js.fit(data, LIKELIHOOD)), "give sigma2")
    s.lacks(assert(js.fit(data, { estimator = "likelihood", sigma2 = 3.05 })), "give sigma2")
  end
  s.lacks(js.fit(pbc:simulate{ n = 150 }:cut{ time = 11 }, LIKELIHOOD), "give sigma2")
end)
