-- What a fit says of covariates that have no finite coefficient: see src/estimators/reduce.h.
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

local M = {}

local KEPT, ALIASED, INFINITE = 0, 1, 2

---The places, among the covariates' columns, of those that the fit has kept.
---@param terms Terms
---@param fates number[]?
---@return integer[]
function M.kept(terms, fates)
  return lists.filter(lists.range(#terms.names), function(j) return not fates or fates[j] == KEPT end)
end

---@param terms Terms
---@param j integer
---@param fate number
---@return string
local function warning(terms, j, fate)
  local name, reference = format.plain(terms.names[j]), terms.references[j]
  if fate == ALIASED then
    return ("'%s' does not vary, or the strata and other terms determine it, so it is dropped"):format(name)
  end
  local infinite = "has an infinite coefficient, as when a level has no events. The other terms are their limits"
  if fate == INFINITE then return ("'%s' %s"):format(name, infinite) end
  local level = reference and ("'%s'"):format(format.plain(reference))
    or ("the level that '%s' is compared with"):format(name)
  return ("%s %s, and '%s' takes its place as the reference"):format(level, infinite, name)
end

---@param terms Terms
---@param fates number[]?
---@return string[]
function M.warnings(terms, fates)
  local warnings = {}
  for j, fate in ipairs(fates or {}) do
    warnings[#warnings + 1] = fate ~= KEPT and warning(terms, j, fate) or nil
  end
  return warnings
end

return M
