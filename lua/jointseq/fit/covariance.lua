-- js.covariance: the covariance of the treatment effect between looks.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local M = {}

---@param link Link
---@return table<string, number>
local function back_by_key(link)
  local values, back = {}, link.back or link.ahead
  for i, key in ipairs(link.keys or {}) do
    values[tostring(key)] = back[i]
  end
  return values
end

---The covariance of look k with each look up to it.
---@param links (Link|false)[]
---@param k integer
---@return (number|false)[]
function M.row(links, k)
  local link = links[k]
  local later = link and back_by_key(link)
  return lists.build(k, function(j)
    if not (link and links[j]) then return false end
    local keys, matched = j < k and link.keys and links[j].keys or {}, false
    local backs = lists.map(keys, function(key)
      matched = matched or later[tostring(key)]
      return later[tostring(key)] or 0
    end)
    if keys[1] and not matched then errors.fail("looks %d and %d have no subject id in common", j, k) end
    return core.covariance(keys[1] and links[j].ahead or {}, backs, link.variance)
  end)
end

---The full matrix from rows that end at the diagonal.
---@param rows (number|false)[][]
---@return (number|false)[][]
function M.symmetric(rows)
  return lists.build(#rows, function(j)
    return lists.build(#rows, function(k) return rows[math.max(j, k)][math.min(j, k)] end)
  end)
end

---Different estimators share only their subjects, so even their variances must come from their influences.
---@param fit Fit
---@param k integer
---@return Link
local function robust_link(fit, k)
  local influence = fits.influence(fit)
    or errors.fail("fits[%d] has no influences, which a covariance between different estimators needs", k)
  return {
    variance = core.vector.dot(influence, influence),
    keys = trial.about[fits.sources[fit].data].ids,
    ahead = influence,
  }
end

---@param fit Fit
---@return string
local function kind_of(fit)
  local options = fits.sources[fit].options
  return ("%p %s %s"):format(
    estimators.of(options),
    estimators.effect(options),
    options.variance or json.compact(options)
  )
end

M.of_fits = api.define{
  name = "js.covariance",
  summary = "The covariance of the treatment effect between fits, of successive looks or by different estimators. "
    .. "Subjects are matched by id.",
  arguments = {
    {
      "fits",
      schema.list(fits.schema, 1, core.limits.looks),
      "In order of time. If their estimators, effects or variances differ, the order is free, and every entry comes "
        .. "from the influences.",
    },
  },
  returns = "a matrix, as a list of rows.",
  run = function(list)
    local is_mixed = #lists.union({}, lists.map(list, kind_of)) > 1
    local links = is_mixed and lists.map(list, robust_link) or lists.field(lists.pick(fits.sources, list), "link")
    return M.symmetric(lists.build(#links, function(k) return M.row(links, k) end))
  end,
}

return M
