-- js.covariance: the covariance of the treatment effect between looks.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local fits = require "jointseq.fit.fit"
local kinds = require "jointseq.base.kinds"
local lists = require "jointseq.base.lists"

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

---@param earlier Link
---@param later table<string, number>
---@return number covariance, integer unmatched
local function between(earlier, later)
  local sum, unmatched = 0.0, 0
  for i, key in ipairs(earlier.keys) do
    local back = later[tostring(key)]
    if back then
      sum = sum + earlier.ahead[i] * back
    else
      unmatched = unmatched + 1
    end
  end
  return sum, unmatched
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
    if j == k or link.kind == "cox" then return link.variance end
    local covariance, unmatched = between(links[j], later)
    if unmatched == #links[j].keys then errors.fail("looks %d and %d have no subject id in common", j, k) end
    return covariance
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
      kinds.list(fits.kind, 1, core.limits.looks),
      "In order of time; all Cox, or all joint with the same variance.",
    },
  },
  returns = "a matrix, as a list of rows.",
  run = function(list)
    local links = lists.pick(fits.links, list)
    return M.symmetric(lists.map(links, function(link, k)
      if link.kind ~= links[1].kind then
        errors.fail("fits must be of one kind; fits[1] is '%s' and fits[%d] is '%s'", links[1].kind, k, link.kind)
      end
      return M.row(links, k)
    end))
  end,
}

return M
