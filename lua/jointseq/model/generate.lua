-- Runs a model's own generator, and checks what it returns.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local HUGE = math.huge
local STANDARD = { "entry", "time", "event", "treatment", "subject", "visit_time", "value" }

---Written out, since every number of every trial passes through it.
---@param columns table<string, any>
---@param name string
---@param count integer
---@param least number
---@param most number
---@param whole boolean?
---@return number[]
local function checked(columns, name, count, least, most, whole)
  local values = columns[name]
  if type(values) ~= "table" or #values ~= count then
    errors.fail("the function generate must return %s as a list of %d; got %s", name, count, format.value(values))
  end
  local type = type
  for i = 1, count do
    local x = values[i]
    if not (type(x) == "number" and x >= least and x <= most and x - x == 0) or whole and x % 1 ~= 0 then
      local allowed = whole and schema.integer(least, most) or least == 0 and schema.non_negative or schema.number
      schema.check(allowed, x, ("the generated %s[%d]"):format(name, i))
    end
  end
  return values
end

---@param columns table<string, any>
---@param column ModelColumn
---@param n integer
---@return number[]
local function covariate_of(columns, column, n)
  local name = column.name
  if column.binary then return checked(columns, name, n, 0, 1, true) end
  if not column.levels then return checked(columns, name, n, -HUGE, HUGE) end
  local names = schema.check(schema.list(schema.any, n, n), columns[name], "the generated " .. name)
  return lists.map(names, function(level)
    return (
      lists.find(column.levels, level) or errors.fail(
        "the generated stratum %s is not one of the model's", format.value(level)
      )
    ) - 1
  end)
end

---@param trial Map what core.trial takes, with the measurements of all markers
---@param given any the name of each one's marker
---@param names string[]
---@return userdata[]
local function by_marker(trial, given, names)
  local count = #trial.subject
  local each =
    schema.check(schema.list(schema.one_of(table.unpack(names)), count, count), given, "the generated marker")
  return lists.map(names, function(name)
    local rows, own = lists.filter(lists.range(count), function(j) return each[j] == name end), lists.merge(trial)
    for _, column in ipairs{ "subject", "visit_time", "value" } do
      own[column] = lists.pick(trial[column], rows)
    end
    return core.trial(own)
  end)
end

---As core.simulate does.
---@param spec ModelSpec
---@param options { n: integer, replicate: integer }
---@param seed integer
---@return userdata[] handles, number[][] covariates
return function(spec, options, seed)
  local n, names = options.n, lists.join(STANDARD, lists.field(spec.columns, "name"), spec.markers[2] and { "marker" })
  local columns = spec.generate(core.script_stream(seed, options.replicate), n, lists.merge(spec.options))
  for name in pairs(schema.check(schema.table, columns, "what the function generate returns")) do
    if not lists.find(names, name) then
      local hint = errors.suggestion(name, names)
      errors.fail(
        "the function generate returned %s%s; a covariate must be among the model's", format.value(name), hint
      )
    end
  end
  columns = lists.merge({ subject = {}, visit_time = {}, value = {} }, columns)
  local visits = type(columns.subject) == "table" and #columns.subject or 0
  local trial = {
    entry = columns.entry and checked(columns, "entry", n, -HUGE, HUGE) or lists.build(n, function() return 0 end),
    time = checked(columns, "time", n, 0, HUGE),
    event = checked(columns, "event", n, 0, 1, true),
    treatment = checked(columns, "treatment", n, 0, 1, true),
    subject = checked(columns, "subject", visits, 1, n, true),
    visit_time = checked(columns, "visit_time", visits, -HUGE, HUGE),
    value = checked(columns, "value", visits, -HUGE, HUGE),
  }
  local handles = spec.markers[2] and by_marker(trial, columns.marker or {}, spec.markers) or { core.trial(trial) }
  return handles, lists.map(spec.columns, function(column) return covariate_of(columns, column, n) end)
end
