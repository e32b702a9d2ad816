-- Turns the names of covariates and strata into the columns that the kernels take.
local core = require "jointseq.core"
local encoding = require "jointseq.base.encoding"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local trial = require "jointseq.trial.trial"

---@class Terms
---@field names string[]
---@field references table<integer, string> the level that each indicator is compared with
---@field covariates number[][]
---@field stratum integer[]?
---@field excluded integer[]? 1 for a subject who lacks a value
---@field left_out LeftOut[]
---@field strata Stratum[]?
---@field stratum_places integer[]?
---@field warnings string[]

---@class Stratum
---@field name string
---@field subjects integer
---@field events integer

---@param terms Terms
---@param name string
---@param values any[]
local function exclude_missing(terms, name, values)
  local count = 0
  for i = 1, core.has_missing(values) and #values or 0 do
    if not values[i] then
      terms.excluded = terms.excluded or lists.map(values, function() return 0 end)
      count, terms.excluded[i] = count + 1 - terms.excluded[i], 1
    end
  end
  if count > 0 then table.insert(terms.left_out, { count = count, what = "subject", reason = "with no " .. name }) end
end

---@param terms Terms
---@param events integer[]
local function warn_of_excluded(terms, events)
  local lost = lists.sum(lists.map(events, function(event, i) return event * terms.excluded[i] end))
  table.insert(terms.warnings, ("the fit leaves out %s, and so %d of the %s"):format(
    table.concat(trial.left_out_lines(terms.left_out), " and "),
    lost,
    format.count(lists.sum(events), "event")
  ))
end

---The distinct texts among the subjects who take part, in order.
---@param terms Terms
---@param values any[]
---@return string[]
local function levels_of(terms, values)
  local seen, by_fold = {}, {}
  for i, value in ipairs(values) do
    if type(value) == "string" and not seen[value] and not (terms.excluded and terms.excluded[i] == 1) then
      seen[value], by_fold[encoding.fold(value)] = true, value
    end
  end
  return lists.pick(by_fold, lists.keys(by_fold))
end

---@param terms Terms
---@param name string
---@param levels string[]
local function warn_of_twins(terms, name, levels)
  for _, twins in ipairs(encoding.twins(levels)) do
    local doubt = "'%s' has the levels %s, which may be one with a typing slip"
    table.insert(terms.warnings, doubt:format(name, format.names(twins)))
  end
end

---A column of text gives an indicator for each level but the first.
---@param terms Terms
---@param name string
---@param values any[]
local function add_covariate(terms, name, values)
  local is_numeric = not terms.excluded and type(values[1]) == "number" -- the usual case, which needs no copy
  local levels = is_numeric and {} or levels_of(terms, values)
  if #terms.names + math.max(1, #levels - 1) > core.limits.covariates then
    errors.fail("covariate '%s' takes the fit past the limit of %d covariates", name, core.limits.covariates)
  end
  warn_of_twins(terms, name, levels)
  if #levels < 2 then
    table.insert(terms.names, name)
    table.insert(
      terms.covariates,
      is_numeric and values or lists.map(values, function(value) return type(value) == "number" and value or 0 end)
    )
  end
  for l = 2, #levels do
    table.insert(terms.names, name .. ": " .. levels[l])
    terms.references[#terms.names] = name .. ": " .. levels[1]
    table.insert(terms.covariates, lists.map(values, function(value) return value == levels[l] and 1 or 0 end))
  end
end

---Splits each stratum by another column.
---@param stratum integer[]?
---@param values any[]
---@return integer[]
local function subdivide(stratum, values)
  local numbers, count = {}, 0
  return lists.map(values, function(value, i)
    local parent = stratum and stratum[i] or 0
    numbers[parent] = numbers[parent] or {}
    if not numbers[parent][value] then
      numbers[parent][value], count = count, count + 1
    end
    return numbers[parent][value]
  end)
end

---@param terms Terms
---@param columns any[][] of the strata
---@param events integer[]
---@return Stratum[] strata in order of name
---@return integer[] places of each among the kernels' strata
local function count_strata(terms, columns, events)
  local by_number, by_name = {}, {}
  for i, number in ipairs(terms.stratum) do
    if not (terms.excluded and terms.excluded[i] == 1) then
      if not by_number[number] then
        local values = lists.field(columns, i)
        local names = lists.map(values, function(x) return type(x) == "number" and format.short(x) or x end)
        by_number[number] = { name = table.concat(names, ", "), subjects = 0, events = 0 }
        by_name[by_number[number].name .. "\0" .. number] = by_number[number]
      end
      local stratum = by_number[number]
      stratum.subjects, stratum.events = stratum.subjects + 1, stratum.events + events[i]
    end
  end
  local strata, place = lists.pick(by_name, lists.keys(by_name)), {}
  for rank, number in ipairs(lists.keys(by_number)) do
    place[by_number[number]] = rank
  end
  return strata, lists.pick(place, strata)
end

---@param about About
---@param options FitOptions
---@return Terms
return function(about, options)
  options = { covariates = options.covariates or {}, strata = options.strata or {} }
  local terms = { names = {}, references = {}, covariates = {}, left_out = {}, warnings = {} }
  local columns = lists.map(options.covariates, function(name) return about.covariate(name) end)
  local strata = lists.map(options.strata, function(name) return about.covariate(name, true) end)
  for j, name in ipairs(options.covariates) do
    exclude_missing(terms, name, columns[j])
  end
  for j, name in ipairs(options.strata) do
    exclude_missing(terms, name, strata[j])
    warn_of_twins(terms, name, levels_of(terms, strata[j]))
    terms.stratum = subdivide(terms.stratum, strata[j])
  end
  if terms.excluded then warn_of_excluded(terms, core.columns(about.handle, true).event) end
  if terms.stratum then
    terms.strata, terms.stratum_places = count_strata(terms, strata, core.columns(about.handle, true).event)
  end
  for j, name in ipairs(options.covariates) do
    add_covariate(terms, name, columns[j])
  end
  return terms
end
