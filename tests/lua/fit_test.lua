local js = require "jointseq"
local s = require "support"
local t = js.test

local function changed(data, change)
  local rows = data:rows()
  for _, row in ipairs(rows.subjects) do
    (change.subject or type)(row)
  end
  for _, row in ipairs(rows.measurements) do
    (change.measurement or type)(row)
  end
  return js.data(rows)
end

local function sample(seed, n)
  local model = js.model{
    gamma = 0.06,
    jitter = 0.02,
    missed = 0.1,
    covariates = { { name = "age", mean = 60, sd = 10, effect = 0.02 }, { name = "male", probability = 0.5 } },
  }
  return model:simulate{ n = n or 200, seed = seed }:cut{ time = 4 }
end

local ADJUSTED = { covariates = "age", strata = "male" }

-- Three tied events, one measurement each (so theta = 1), and sigma2 = 1 / log 2. At gamma = log 2 and eta = -log 2,
-- an event's S is X + 1 and the weights are 2^(S - Z):
--   S = 1 1 3 0 0 0,  Z = 0 1 1 0 1 1,  18 p = 4 2 8 2 1 1,  E = (5/3, 2/3).
-- The events' S and Z sum to 5 and 2, which is 3 E, so U = 0. B = 3 Var(S, Z). A's first column is B's, less
-- 3 Cov((S, Z), survivor) = (-10/9, -1/9), and at the top less sigma2 times the events' sum of 1 - 3 p, which is 2/3.
-- The residuals (dN - 3 p)(x - E), times 18, are (-4, -4), (-8, 4), (-8, -2), (10, 4), (5, -1) and (5, -1).
t.case("six subjects worked on paper", function()
  local rows = { subjects = {}, measurements = {} }
  for i, z in ipairs{ 0, 1, 1, 0, 1, 1 } do
    rows.subjects[i] = { id = i, time = i <= 3 and 1 or 2, event = i <= 3, treatment = z }
    rows.measurements[i] = { id = i, visit_time = 0, value = i == 3 and 2 or 0 }
  end
  local log2 = math.log(2)
  local a = 52 / 9 - 2 / (3 * log2)
  local determinant = 2 / 3 * a - 10 / 9
  local inverse = { { 2 / 3 / determinant, -1 / determinant }, { -10 / 9 / determinant, a / determinant } }
  for variance, meat in pairs{ model = { 14 / 3, 1, 2 / 3 }, robust = { 294 / 324, 30 / 324, 54 / 324 } } do
    local fit = assert(js.fit(js.data(rows), { degree = 0, sigma2 = 1 / log2, variance = variance }))
    t.near(fit.coef, { log2, -log2 }, 1e-10)
    t.near({ fit.A, fit.B }, { { { a, 1 }, { 10 / 9, 2 / 3 } }, { { 14 / 3, 1 }, { 1, 2 / 3 } } }, 1e-7)
    t.near(
      fit.coef_se,
      s.map(
        inverse,
        function(row) return math.sqrt(row[1] ^ 2 * meat[1] + 2 * row[1] * row[2] * meat[2] + row[2] ^ 2 * meat[3]) end
      ),
      1e-7
    )
    t.near({ fit.z, fit.information }, { log2 / fit.se, 1 / fit.se ^ 2 })
  end
end)

t.case("Cox with ties, a covariate and strata agrees with R's survival", function()
  local data = changed(s.pbc(), { subject = function(row) row.time = math.ceil(row.time / 365.25) end })
  for _, case in ipairs(dofile("tests/reference/cox.lua")) do
    local fit = assert(js.cox(data, { ties = case.ties, covariates = "age", strata = "sex" }))
    t.near({ ties = fit.ties, coef = fit.coef, coef_se = fit.coef_se }, case, 1e-8)
  end
end)

t.case("a fit is unchanged by row order, with some values missing", function()
  for seed = 1, 4 do
    math.randomseed(seed)
    local rows, kept = sample(seed):rows(), {}
    for _, row in ipairs(rows.measurements) do
      if math.random() < 0.1 then
        row.value = nil
      else
        kept[#kept + 1] = row
      end
    end
    local expected = s.fitted(js.data{ subjects = rows.subjects, measurements = kept }, ADJUSTED)
    for _, list in ipairs{ rows.subjects, rows.measurements } do
      for i = #list, 2, -1 do
        local j = math.random(i)
        list[i], list[j] = list[j], list[i]
      end
    end
    local shuffled = js.data(rows)
    t.near(s.fitted(shuffled, ADJUSTED), expected, 1e-9)
    t.equal(
      shuffled.left_out,
      { { count = #rows.measurements - #kept, what = "measurement", reason = "with no value" } }
    )
  end
end)

t.case("a fit is unchanged by the unit of time and the marker's origin, and gamma scales with its unit", function()
  for seed = 1, 8 do
    local data, options =
      sample(seed, seed == 1 and 1500 or 200),
      s.merge(ADJUSTED, { degree = seed % 4, sigma2 = seed > 5 and 0.5 or nil })
    local expected = js.fit(data, options)
    for _, days in ipairs{ 12, 365.25, 1e-6 } do
      local moved = js.fit(
        changed(data, {
          subject = function(row)
            row.time, row.entry = row.time * days, row.entry * days
          end,
          measurement = function(row)
            row.visit_time, row.value = row.visit_time * days, (row.value + 1e4) * days
          end,
        }),
        s.merge(options, { sigma2 = options.sigma2 and options.sigma2 * days ^ 2 })
      )
      t.equal(moved == nil, expected == nil)
      if moved then
        t.near(
          { moved.gamma * days, moved.coef_se[1] * days, moved.eta, moved.se, moved.sigma2 / days ^ 2 },
          { expected.gamma, expected.coef_se[1], expected.eta, expected.se, expected.sigma2 },
          1e-7
        )
      end
    end
    assert(expected or options.degree > 1, "lines and constants always fit here")
  end
end)

t.case("a cut of the same trial in days, months or years gives the same fit", function()
  local function in_unit(days)
    local data = changed(s.trial365(), {
      subject = function(row)
        row.time, row.entry = math.ceil(row.time * 52) * 7 / days, math.ceil(row.entry * 52) * 7 / days
      end,
      measurement = function(row) row.visit_time = math.ceil(row.visit_time * 52) * 7 / days end,
    }):cut{ time = 150 * 7 / days }
    return { s.fitted(data), js.cox(data).eta }
  end
  t.near(in_unit(30.4375), in_unit(1), 1e-8)
  t.near(in_unit(365.25), in_unit(1), 1e-8)
end)

t.case("swapping arms flips eta", function()
  for seed = 1, 4 do
    local data = sample(seed)
    local swapped = changed(data, { subject = function(row) row.treatment = 1 - row.treatment end })
    for _, fit in ipairs{ js.fit, js.cox } do
      local one, other = fit(data, ADJUSTED), fit(swapped, ADJUSTED)
      t.near({ other.eta, other.se, other.gamma }, { -one.eta, one.se, one.gamma }, 1e-8)
    end
  end
end)

t.case("text covariates become indicators, and missing ones are counted", function()
  local data = changed(s.pbc(), {
    subject = function(row)
      row.male, row.age = row.sex == "m" and 1 or 0, tonumber(row.id) > 3 and row.age or nil
    end,
  })
  t.near(s.fitted(data, { covariates = { "sex", "age" } }), s.fitted(data, { covariates = { "male", "age" } }), 1e-12)
  s.holds(
    js.fit(data, { covariates = { "sex", "age" } }),
    "sex: m",
    "3 subjects with no age",
    "hazard ratio",
    "95% interval"
  )
  t.equal(js.cox(data, { covariates = "age" }).subjects, 309)
end)

t.case("an event at time 0, a subject with no measurement and a late measurement are counted", function()
  local rows = s.trial365():rows()
  local expected = s.fitted(js.data(rows))
  table.insert(rows.subjects, { id = "zero", entry = 0, time = 0, event = 1, treatment = 1 })
  table.insert(rows.subjects, { id = "none", entry = 0, time = 2, event = 0, treatment = 0 })
  table.insert(rows.measurements, { id = "zero", visit_time = 0, value = 3 })
  table.insert(rows.measurements, { id = "3", visit_time = 5.5, value = 300 })
  local data = js.data(rows)
  t.near(s.fitted(data), expected, 1e-10)
  s.holds(data, "1 measurement after the end of follow-up", "1 subject with no measurement")
  t.equal(js.fit(data).events_left_out, js.fit(s.trial365()).events_left_out + 1)
end)

t.case("data that have no fit give nil and the cause", function()
  for cause, change in pairs{
    ["no events"] = function(row) row.event = 0 end,
    ["only one arm"] = function(row) row.treatment = 1 end,
    ["no events in one arm"] = function(row) row.event = row.event * row.treatment end,
    ["a coefficient is infinite"] = function(row) row.time, row.event = row.time + row.treatment * 100, 1 end,
  } do
    for _, fit in ipairs{ js.fit, js.cox } do
      local result, why = fit(changed(sample(1), { subject = change }), { covariates = { "age", "male" } })
      t.equal(result, nil, cause)
      s.holds(why, cause)
    end
  end
  s.holds(
    select(2, js.fit(changed(sample(1), { measurement = function(row) row.value = 0.1 end }))),
    "'marker' is constant"
  )
  s.holds(select(2, js.fit(sample(1), { sigma2 = 1000 })), "no root")
  s.holds(select(2, js.fit(js.model{ visits = { 0, 0.1 } }:simulate{ n = 100 })), "sigma2 cannot be estimated")
  s.holds(
    select(2, js.fit(changed(sample(1), { measurement = function(row) row.value = row.value * 1e200 end }))),
    "rescale"
  )
end)

t.case("the covariance matches subjects by id, and takes mixed fits by their influences", function()
  local data = s.trial365()
  local early, late = data:cut{ time = 1.5 }, data:cut{ time = 4 }
  local rows, reversed = late:rows(), {}
  for i, row in ipairs(rows.subjects) do
    reversed[#rows.subjects + 1 - i] = row
  end
  t.near(
    js.covariance{ js.fit(early), js.fit(js.data{ subjects = reversed, measurements = rows.measurements }) },
    js.covariance{ js.fit(early), js.fit(late) },
    1e-10
  )
  local first, second = js.cox(early).se ^ 2, js.cox(late).se ^ 2
  t.near(js.covariance{ js.cox(early), js.cox(late) }, { { first, second }, { second, second } })
  t.near(
    js.covariance{ js.fit(early), js.fit(late, { variance = "model" }) },
    js.covariance{ js.fit(early), js.fit(late) }
  )
end)

t.case("a fit warns of lost events and long extrapolation, and a good one does not", function()
  s.holds(js.fit(s.pbc()), "18 of 140 events are lost")
  s.holds(
    js.fit(js.model{ sigma2 = 0.1, visits = { 0, 0.1, 0.2 } }:simulate{ n = 300 }:cut{ time = 4 }),
    "long extrapolation"
  )
  t.equal(js.fit(s.trial365():cut{ time = 4 }).warnings, {})
end)

t.case(
  "the aids data warn that the robust and model errors are far apart",
  function()
    s.holds(
      js.fit(js.read{
        file = s.restricted("aids.csv"),
        codes = { treated = "ddI" },
        columns = {
          id = "patient",
          time = "Time",
          event = "death",
          treatment = "drug",
          visit_time = "obstime",
          value = "CD4",
        },
      }),
      "'marker' is 3.48 times the model-based one"
    )
  end
)
