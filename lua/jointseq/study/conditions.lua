-- js.conditions: the paper's check that method 1 is conservative.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local covariance = require "jointseq.fit.covariance"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local model_spec = require "jointseq.model.spec"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local probabilities = require "jointseq.design.probabilities"
local schema = require "jointseq.base.schema"
local timing = require "jointseq.monitor.timing"
local trial = require "jointseq.trial.trial"

local Conditions = api.class("check of conditions", function(c)
  local first = c.a_inverse_b[1]
  return table.concat({
    ("Conditions for method 1 to be conservative, on %s:"):format(format.count(c.n, "simulated subject")),
    ("  1. The bounds never rise: %s (%s)"):format(
      c.bounds_never_rise and "yes" or "no",
      table.concat(lists.map(c.upper, function(bound) return format.fixed(bound, 3) end), ", ")
    ),
    ("  2. Cov(j, k) >= Var(k): %s (the least ratio is %s)"):format(
      c.covariance_holds and "yes" or "no",
      format.fixed(c.least_ratio, 5)
    ),
    ("Method 1's type 1 error under this covariance: %s (nominal %s)"):format(
      format.fixed(c.type1_error, 6),
      format.short(c.alpha)
    ),
    "A^-1 B at the first look:",
    format.aligned(lists.map(first, function(row)
      return lists.map(row, function(x) return format.fixed(x, 4) end)
    end)),
  }, "\n")
end)

---@param fit Fit
---@return number[][]
local function a_inverse_b(fit)
  local columns = lists.map(fit.B, function(column) return core.solve(fit.A, column) end) -- B is symmetric
  return lists.build(#columns, function(j) return lists.field(columns, j) end)
end

---As in the paper, A and B are taken at the true coefficients, which removes the noise of estimating them.
---@param options Options
---@return Fit[]
local function fits_at_truth(options)
  local spec = models.spec(options.model)
  local at = plan.resolve_looks(options.at, spec)
  if spec.paths then errors.fail("the conditions need a model with one marker, no bends and no gamma_slope") end
  if not spec.truth then errors.fail("the conditions need a model with one eta") end
  local times = timing.plain(at) == "times" and at.times
    or errors.fail("give at.times or at.shares, since numbers of events do not carry over to a larger trial")
  local data, truth =
    models.simulate(spec, { n = options.n, seed = options.seed, replicate = 1 }), { spec.gamma, spec.truth }
  local given = estimators.resolve(lists.merge({ sigma2 = spec.sigma2, variance = "model" }, options.fit))
  for j, name in ipairs(given.covariates) do
    truth[j + 2] = spec.covariates[model_spec.covariate(spec, name)].effect
  end
  return lists.map(times, function(time, k)
    local fit, reason = fits.run(trial.cut(data, "time", time), lists.merge(given, { fixed = truth }))
    return fit or errors.fail("at look %d, %s", k, reason)
  end)
end

---@param options Options
---@return Row
local function conditions(options)
  local design, looks = options.design, fits_at_truth(options)
  local matrix = covariance.of_fits(looks)
  local scale, least = 1 / (design.max_information * matrix[#matrix][#matrix]), math.huge
  for k, row in ipairs(matrix) do
    for j in ipairs(row) do
      row[j] = row[j] * scale
    end
    for j = 1, k - 1 do
      least = math.min(least, row[j] / row[k])
    end
  end
  local information = lists.map(matrix, function(row, k) return 1 / row[k] end)
  local upper, never_rise = design:bounds{ information = information, final = true }.upper, true
  for k, bound in ipairs(upper) do
    never_rise = never_rise and bound >= 0 and bound <= (upper[k - 1] or bound)
  end
  return Conditions.new{
    n = options.n,
    alpha = design.alpha,
    upper = upper,
    bounds_never_rise = never_rise,
    covariance = matrix,
    least_ratio = least,
    covariance_holds = least >= 1 - 1e-12,
    a_inverse_b = lists.map(looks, a_inverse_b),
    type1_error = probabilities(
      design,
      { effect = -design.margin, covariance = matrix, final = true, ignore_futility = not design.binding }
    ).reject,
  }
end

local FIT = lists.map(
  api.select(estimators.options, "degree", "covariates", "strata", "variance", "sigma2"),
  function(field) return field[1] == "variance" and lists.merge(field, { implied = "model" }) or field end
)

return api.define{
  name = "js.conditions",
  gives = "check of conditions",
  summary = "Checks on one large simulated trial the paper's two conditions for method 1 to be conservative.",
  options = lists.join(api.borrowed(api.select(plan.options, "model", "design", "at", "seed")), {
    { "n", models.n_option[2], "The number of subjects. The paper used 4,800.", default = 50000 },
    {
      "fit",
      schema.record(api.borrowed(FIT)),
      'The conditional score\'s options of `js.fit`, but `variance` is "model" if left out.',
      default = {},
    },
  }),
  returns = "`bounds_never_rise`, with method 1's `upper` bounds; `covariance_holds`, with the `least_ratio` of a "
    .. "covariance to the later variance; `covariance`, scaled to the design's information; `a_inverse_b` by look; "
    .. "`type1_error` under that covariance, ignoring non-binding futility; `alpha` and `n`.",
  run = conditions,
}
