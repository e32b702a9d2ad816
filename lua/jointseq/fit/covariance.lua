-- js.covariance: the covariance of the treatment effect between looks.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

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
    local keys, matched = j < k and links[j].keys or {}, false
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

M.of_fits = api.define{
  name = "js.covariance",
  summary = "The covariance of the treatment effect between the fits of successive looks. Subjects are matched by id.",
  arguments = {
    {
      "fits",
      schema.list(fits.schema, 1, core.limits.looks),
      "In order of time; all with the same estimator, effect and variance.",
    },
  },
  returns = "a matrix, as a list of rows.",
  run = function(list)
    local links = lists.field(lists.pick(fits.sources, list), "link")
    local kinds = lists.map(lists.pick(fits.sources, list), function(source)
      return ("%s, %s, %s"):format(source.options.estimator, estimators.effect(source.options), source.options.variance)
    end)
    return M.symmetric(lists.map(kinds, function(kind, k)
      if kind ~= kinds[1] then
        errors.fail("fits must be of one kind; fits[1] is '%s' and fits[%d] is '%s'", kinds[1], k, kind)
      end
      return M.row(links, k)
    end))
  end,
}

return M
