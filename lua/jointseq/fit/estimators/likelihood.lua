-- The joint model by maximum likelihood.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"
local lazy = require "jointseq.base.lazy"
local shared = require "jointseq.fit.estimators.options"
local small = require "jointseq.fit.estimators.small_trials"

local total_checks = lazy "jointseq.fit.estimators.total_effect"

---@param options FitOptions
local function check(options)
  if options.degree > 2 then errors.fail("the likelihood takes a degree from 0 to 2; got %d", options.degree) end
  if options.degree == 0 and (options.slope or options.bends and options.bends[1]) then
    errors.fail("bends and slope need a path with a slope; got degree = 0")
  end
  if lists.find(type(options.sigma2) == "table" and options.sigma2 or { options.sigma2 }, 0) then
    errors.fail("the likelihood needs a positive sigma2; got 0")
  end
  if (options.effect == "total") ~= (options.horizon ~= nil) then
    errors.fail('effect = "total" and horizon go together: the effect is averaged over that much follow-up')
  end
  if options.effect == "total" and options.degree == 0 then
    errors.fail('effect = "total" needs a path with a slope, for treatment to act on; got degree = 0')
  end
end

---@param options FitOptions
---@param count integer
local function check_markers(options, count)
  if count * (options.degree + 1) <= core.limits.coefficients then return end
  errors.fail("the likelihood takes up to %d markers with degree = 2; got %d", core.limits.coefficients // 3, count)
end

---The paths' law, as js.model takes it.
---@param raw RawFit
---@return { mean: number[], sd: number[], correlation: (number|number[][])? }
local function effects_of(raw)
  local function covariance(j, k)
    return lists.sum(lists.map(raw.root[j], function(x, i) return x * raw.root[k][i] end))
  end
  local sd = lists.build(#raw.mean, function(j) return math.sqrt(covariance(j, j)) end)
  local correlation = lists.map(sd, function(_, j)
    return lists.map(sd, function(_, k)
      return j == k and 1 or sd[j] * sd[k] > 0 and math.max(-1, math.min(1, covariance(j, k) / (sd[j] * sd[k]))) or 0
    end)
  end)
  return { mean = raw.mean, sd = sd, correlation = #sd > 2 and correlation or correlation[1][2] }
end

---@param fit Fit
---@param raw RawFit
---@param given number[]
local function add_bends(fit, raw, given)
  local function by_marker(rows) return rows and (rows[2] and rows or rows[1]) end
  fit.bends, fit.bend_changes, fit.bend_effects = raw.bends, by_marker(raw.bend_changes), by_marker(raw.bend_effects)
  for _, bend in ipairs(given) do
    fit.notes[#fit.notes + 1] = not lists.find(raw.bends, bend)
        and ("the bend at %s is left out, as the measurements cannot yet estimate it"):format(format.short(bend))
      or nil
  end
end

---@param fit Fit
---@param raw RawFit
---@param options FitOptions
---@param refit Refit
local function finish(fit, raw, options, refit)
  fit.log_likelihood, fit.sigma2, fit.slope_effect = raw.log_likelihood, raw.sigma2, raw.slope_effect
  fit.effects, fit.knots, fit.horizon = effects_of(raw), raw.knots, options.horizon
  local rates = lists.map(raw.log_rates, function(row)
    return lists.map(row, function(x) return math.exp(x) end)
  end)
  fit.rates = not (fit.strata or raw.stratum) and rates[1] or nil
  for s, stratum in ipairs(not raw.stratum and fit.strata or {}) do
    stratum.rates = rates[raw.stratum_places[s]]
  end
  fit.warnings[#fit.warnings + 1] = options.variance == "robust" and small.uneven_arms(fit, raw.treated) or nil
  fit.warnings[#fit.warnings + 1] = raw.rises_elsewhere == 1
      and "this maximum is only a local one: from another start the likelihood rose higher and did not converge. The "
        .. "data say too little about the marker; use another estimator"
    or nil
  fit.notes = lists.join({
    raw.is_singular == 1 and "the paths' covariance is singular, as it often is while follow-up is short" or nil,
  }, {
    raw.sigma2_is_vague == 1
        and "there are too few visits to tell measurement error from differences in paths; give sigma2 if it is known"
      or nil,
  }, {
    options.effect == "total"
        and "the total effect assumes that moving the marker moves the hazard, so a drug that moves only the marker "
          .. 'can mislead it; estimator = "adjusted_cox" is the safe test of a total effect'
      or nil,
  })
  if options.slope then
    local count = #raw.mean // (options.degree + 1)
    fit.gamma_slope = count > 1 and table.move(raw.coef, count + 1, 2 * count, 1, {}) or raw.coef[2]
  end
  if options.bends then add_bends(fit, raw, options.bends) end
  if options.effect == "total" then total_checks(fit, raw, refit) end
end

---@param values number[]
---@return string
local function listed(values) return table.concat(lists.map(values, format.figure), ", ") end

---@param fit Fit
---@return string[]
local function path_lines(fit)
  local count = fit.markers and #fit.markers or 1
  local terms, lines = #fit.effects.mean // count, {}
  for m, effect in ipairs(markers.each(fit.slope_effect, count, "slope_effect")) do
    local function own(list) return listed(table.move(list, (m - 1) * terms + 1, m * terms, 1, {})) end
    local function at_bends(list) return listed(count > 1 and list[m] or list) end
    lines[#lines + 1] = ("Paths%s: mean %s; sd %s%s."):format(
      count > 1 and " of " .. format.plain(fit.markers[m]) or "",
      own(fit.effects.mean),
      own(fit.effects.sd),
      terms > 1 and "; treatment adds " .. format.figure(effect) .. " to the slope" or ""
    )
    lines[#lines + 1] = fit.bend_changes
      and ("At %s the slope changes by %s, and treatment adds %s to that."):format(
        table.concat(lists.map(fit.bends, format.short), ", "),
        at_bends(fit.bend_changes),
        at_bends(fit.bend_effects)
      )
  end
  lines[#lines] = ("%s Log likelihood %s."):format(lines[#lines], format.fixed(fit.log_likelihood, 2))
  return lines
end

---@type Estimator
return {
  title = "Joint model by likelihood",
  effect = "direct",
  follows_marker = true,
  options = {
    shared.degree,
    shared.covariates,
    shared.strata,
    shared.sigma2,
    {
      "knots",
      schema.list(schema.positive, 0, 19, "rising"),
      "The times at which the baseline hazard may step. Left out: quantiles of each look's event times.",
    },
    {
      "effect",
      schema.one_of("direct", "total"),
      "The total effect adds what treatment does through the marker's slope.",
      implied = "direct",
    },
    { "horizon", schema.positive, "The follow-up over which a total effect is averaged." },
    shared.markers,
    {
      "bends",
      schema.list(schema.positive, 0, core.limits.bends, "rising"),
      "The times at which each arm's mean marker may change direction. See [markers](markers.md).",
    },
    { "slope", schema.boolean, "Whether the hazard also follows each marker's slope. Left out: false." },
  },
  variances = { "robust", "model" },
  instead = "adjusted_cox",
  in_forest = true,
  check = check,
  check_markers = check_markers,
  finish = finish,
  detail = function(fit)
    local each = type(fit.sigma2) == "table" and fit.sigma2 or { fit.sigma2 }
    return "sigma2 = " .. table.concat(lists.map(each, function(x) return format.number("%.4g", x) end), ", ")
  end,
  lines = path_lines,
}
