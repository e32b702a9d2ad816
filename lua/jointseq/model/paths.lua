-- The markers of a model that has several, or bends, or a hazard that follows a slope. See src/trial/joint.h.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"

---One marker, as read_marker in src/bind/model.c takes it.
---@class MarkerLaw
---@field gamma number
---@field gamma_slope number
---@field sigma2 number
---@field control number[] the mean's polynomial, and then its change of slope at each bend
---@field treated number[]
---@field visits number[]
---@field root number[][] its rows of a factor of the covariance

local M = {}

local limits = core.limits
local MOST_TERMS = 3
local SINGULAR = 1e-12 -- of a correlation

---A list, or a list with one such for each marker.
---@param list Schema
---@return Schema
function M.list_or_each(list)
  local nested = schema.list(list, 1, limits.markers)
  return lists.merge(list, {
    text = list.text .. ", or one such for each marker",
    type = list.type .. "|" .. nested.type,
    clean = function(value, path)
      return schema.check(type(rawget(value, 1)) == "table" and nested or list, value, path)
    end,
  })
end

---@param model Model
---@return boolean
function M.are_needed(model)
  return model.markers ~= nil and #model.markers > 1
    or (model.bends or model.bend_changes or model.bend_effects or model.gamma_slope) ~= nil
end

---@param effects Effects
---@return number[][]
function M.correlation(effects)
  local terms, given = #effects.mean, effects.correlation
  if #effects.sd ~= terms then errors.fail("effects.sd must have %d entries, as effects.mean has", terms) end
  if type(given) == "table" and #given ~= terms or type(given) == "number" and terms ~= 2 then
    errors.fail("effects.correlation must be a %d by %d matrix, to match effects.mean", terms, terms)
  end
  if type(given) == "table" then return given end
  return lists.build(terms, function(j)
    return lists.build(terms, function(k) return j == k and 1 or given or 0 end)
  end)
end

M.NOT_A_CORRELATION = "effects.correlation must have 1 on its diagonal and be positive semi-definite"

---Takes the column with the largest diagonal out of a matrix, as a step of Cholesky's method.
---@param left number[][]
---@return number[]
local function take_column(left)
  local pivot = 1
  for j, row in ipairs(left) do
    pivot = row[j] > left[pivot][pivot] and j or pivot
  end
  local size = left[pivot][pivot]
  local column = lists.map(left[pivot], function(x) return size > SINGULAR and x / math.sqrt(size) or 0 end)
  for j, row in ipairs(left) do
    for k in ipairs(row) do
      row[k] = row[k] - column[j] * column[k]
    end
  end
  return column
end

---A factor of the covariance. Pivoting keeps it accurate when that is singular, as fits of several markers often are.
---@param effects Effects
---@return number[][]
function M.root(effects)
  local left = lists.map(M.correlation(effects), function(row, j)
    if row[j] ~= 1 then errors.fail(M.NOT_A_CORRELATION) end
    return lists.join(row)
  end)
  local columns = lists.build(#left, function() return take_column(left) end)
  return lists.map(left, function(row, j)
    if lists.filter(row, function(x) return math.abs(x) > 1e-6 end)[1] then errors.fail(M.NOT_A_CORRELATION) end
    return lists.map(columns, function(column) return effects.sd[j] * column[j] end)
  end)
end

---@param model Model
local function refuse_others(model)
  local refused = {
    path = model.path,
    detection = model.detection,
    ["a function for effects"] = type(model.effects) == "function",
    ["dropout.marker"] = type(model.dropout) == "table",
    ["missed.marker"] = type(model.missed) == "table",
  }
  for _, name in ipairs(lists.keys(refused)) do
    if refused[name] then errors.fail("%s does not go with several markers, bends or gamma_slope", name) end
  end
end

---@param model Model
---@param name "visits"|"bend_changes"|"bend_effects"
---@param count integer of markers
---@return number[][]
function M.list_for_each(model, name, count)
  local given = model[name] or lists.map(model.bends or {}, function() return 0 end)
  local each = type(given[1]) == "table" and markers.each(given, count, name)
    or lists.build(count, function() return given end)
  for _, list in ipairs(name ~= "visits" and each or {}) do
    if #list ~= #(model.bends or {}) then
      errors.fail(
        "%s needs a value for each of the %s; got %d",
        name,
        format.count(#(model.bends or {}), "bend"),
        #list
      )
    end
  end
  return each
end

---@param model Model
---@param count integer of markers
---@return Effects effects, integer terms
local function effects_of(model, count)
  local zeros = lists.build(2 * count, function() return 0 end)
  local effects = model.generate and { mean = zeros, sd = zeros } or model.effects
  local terms = #effects.mean // count
  if terms * count ~= #effects.mean or terms > MOST_TERMS then
    errors.fail(
      "effects.mean must list the intercept, the slope and any quadratic term of each of the %s in turn; it has %d",
      format.count(count, "marker"),
      #effects.mean
    )
  end
  return effects, terms
end

---@param model Model
---@param count integer of markers
---@return MarkerLaw[] laws, integer terms
function M.compile(model, count)
  refuse_others(model)
  local effects, terms = effects_of(model, count)
  local root, each = M.root(effects), {}
  for _, name in ipairs{ "gamma", "gamma_slope", "sigma2", "slope_effect" } do
    each[name] = markers.each(model[name] or 0, count, name)
  end
  for _, name in ipairs{ "visits", "bend_changes", "bend_effects" } do
    each[name] = M.list_for_each(model, name, count)
  end
  return lists.build(count, function(m)
    if terms == 1 and (model.bends or each.gamma_slope[m] ~= 0 or each.slope_effect[m] ~= 0) then
      errors.fail("slope_effect, gamma_slope and bends need paths with a slope")
    end
    local function own(list) return table.move(list, (m - 1) * terms + 1, m * terms, 1, {}) end
    local control = lists.join(own(effects.mean), each.bend_changes[m])
    local treated = lists.map(control, function(x, k)
      return x + (k > terms and each.bend_effects[m][k - terms] or k == 2 and each.slope_effect[m] or 0)
    end)
    return {
      gamma = each.gamma[m],
      gamma_slope = each.gamma_slope[m],
      sigma2 = each.sigma2[m],
      control = control,
      treated = treated,
      visits = each.visits[m],
      root = own(root),
    }
  end), terms
end

---@param law MarkerLaw
---@return boolean
function M.is_moved(law)
  return lists.find(lists.map(law.treated, function(x, k) return x ~= law.control[k] end), true) ~= nil
end

---The mean, from entry to the horizon, of what treatment adds to the log hazard through one marker.
---@param law MarkerLaw
---@param bends number[]
---@param horizon number
---@return number
function M.mean_effect(law, bends, horizon)
  local terms = #law.control - #bends
  return terms == 1 and 0 or lists.sum(lists.map(lists.join({ 0 }, bends), function(start, j)
    local k, span = j == 1 and 2 or terms + j - 1, math.max(0, horizon - start)
    return (law.treated[k] - law.control[k]) * (law.gamma * span / 2 + law.gamma_slope) * span / horizon
  end))
end

return M
