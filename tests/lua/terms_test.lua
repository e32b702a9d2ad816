-- Covariates with no finite coefficient, and subjects who lack a value. Cox estimates are from R's coxph.
local js = require "jointseq"
local s = require "support"
local t = js.test

local function case(name) return js.read{ subjects = "tests/cases/terms/" .. name .. ".csv" } end

t.case("a level with no events is named, and the other terms are their limits", function()
  local fit = js.cox(case("lone_site"), { covariates = "site" })
  t.near(fit.eta, -0.490395, 1e-6)
  s.holds(fit.warnings[1], "'site: ", "infinite")
end)

t.case("an aliased covariate is dropped", function()
  local fit = js.cox(case("aliased"), { covariates = "west", strata = "region" })
  t.near({ fit.eta, fit.terms }, { -0.479923, { "treatment" } }, 1e-6)
  s.holds(fit.warnings[1], "'west: y'", "dropped")
end)

t.case("the fit and the status both say who is left out", function()
  local data, fit = case("missing_stratum"), { estimator = "cox", strata = "region" }
  for _, result in ipairs{ js.fit(data, fit), js.monitor{ design = js.design(), data = data, fit = fit } } do
    s.holds(table.concat(result.warnings), "73 subjects with no region", "57 of the 116 events")
  end
  s.holds(
    js.monitor{ design = js.design(), data = s.trial365():cut{ time = 1.5 } },
    "look 1 leaves out",
    "measurement times"
  )
end)

local trial =
  js.model{ gamma = 0.06, covariates = { { name = "age", effect = 0.3 } } }:simulate{ n = 300 }:cut{ time = 3 }
local columns = trial:columns()

-- The first few censored subjects get the level.
local function with_level(level)
  local left = 6
  return trial:with{ site = s.map(columns.event, function(event, i)
    left = left - (1 - event)
    return event == 0 and left >= 0 and level or i % 2 == 0 and "m" or "n"
  end) }
end

t.case("every estimator has the limit, whether or not the empty level is the reference", function()
  for _, estimator in ipairs{ "cox", "last_value", "conditional_score", "likelihood" } do
    local options = { estimator = estimator, covariates = { "site", "age" } }
    local first, last = js.fit(with_level("a"), options), js.fit(with_level("z"), options)
    t.near({ first.eta, first.se, first.terms }, { last.eta, last.se, last.terms }, 1e-6)
    s.holds(first.warnings[1], "'site: a' has an infinite")
    s.holds(last.warnings[1], "'site: z' has an infinite")
    -- Those subjects leave every risk set, though their measurements still count.
    local data = with_level("z")
    local site = data:columns("site").site
    local without = js.fit(data:subset(function(i) return site[i] ~= "z" end), options)
    t.near(last.eta, without.eta, last.sigma2 and 0.01 or 1e-7, estimator)
  end
  assert(js.fit(with_level("z"), { estimator = "adjusted_cox", covariates = "site" }))
end)

t.case("a likelihood fit at its limit has diagnostics, but is no model", function()
  local fit = js.fit(with_level("z"), { estimator = "likelihood", covariates = "site" })
  t.equal(#fit:diagnostics().survival.rows, 8)
  t.raises(function() fit:model() end, "infinite coefficient")
end)

t.case("diagnostics take a stratum with no events, and many strata", function()
  local plain = js.fit(trial, { estimator = "likelihood" }):diagnostics().survival.rows
  local many = trial:with{ site = s.map(columns.event, function(_, i) return "s" .. i % 60 end) }
  for _, data in ipairs{ with_level("z"), many } do
    local rows = js.fit(data, { estimator = "likelihood", strata = "site" }):diagnostics().survival.rows
    t.near(s.field(rows, "fitted"), s.field(plain, "fitted"), 0.06)
  end
end)

t.case("a rare covariate costs a simulated trial no look", function()
  local result = js.experiment{
    model = js.model{ covariates = { { name = "rare", probability = 0.01 } } },
    design = js.design{ looks = 2 },
    n = 200,
    at = { events = { 50, 100 } },
    methods = {
      "cox",
      "adjusted_cox",
      "last_value",
      "likelihood",
      1,
      { name = "paper", method = 2, fit = { variance = "model" } },
    },
    fit = { covariates = "rare" },
    replicates = 100,
  }
  for name, method in pairs(result.methods) do
    t.equal(method.skipped_looks.no_estimate, 0, tostring(name))
  end
end)
