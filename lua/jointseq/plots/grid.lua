-- js.plot.grid: any column of a table of results against a parameter.
local analyses = require "jointseq.fit.analysis"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local plot = require "jointseq.plots.plot"
local schema = require "jointseq.base.schema"
local tidy = require "jointseq.tables.tidy"

local chart = lazy "jointseq.charts.chart"

local MOST_PANELS = 30
local DODGE = 0.5 -- of the room between two categories, over which their methods spread

---@param value any
---@return string
local function word(value) return type(value) == "number" and format.short(value) or tostring(value) end

---The rows in groups, in order of first appearance.
---@param rows table<string, any>[]
---@param key fun(row: table<string, any>): string
---@return { key: string, [integer]: table<string, any> }[]
local function grouped(rows, key)
  local groups, by_key = {}, {}
  for _, row in ipairs(rows) do
    if not by_key[key(row)] then
      by_key[key(row)] = { key = key(row) }
      groups[#groups + 1] = by_key[key(row)]
    end
    table.insert(by_key[key(row)], row)
  end
  return groups
end

---A grid's other parameters come before its column `method`.
---@param options Options
---@return string[]
local function other_parameters(options)
  local columns = options.table.columns
  local before = lists.find(columns, "cell") and table.move(columns, 1, lists.find(columns, "method") or 0, 1, {}) or {}
  return lists.filter(before, function(name)
    return name ~= options.x and name ~= options.by and #lists.union({}, lists.field(options.table.rows, name)) > 1
  end)
end

---@param rows table<string, any>[] of one line
---@param options Options
---@param position fun(value: any): number
---@return Series
local function series_of(rows, options, position)
  table.sort(rows, function(a, b) return position(a[options.x]) < position(b[options.x]) end)
  local x, errors_of = lists.map(lists.field(rows, options.x), position), options.y .. "_se"
  if #lists.union({}, x) < #x then
    errors.fail("two rows of one line have the same %s; name what tells them apart in panels or by", options.x)
  end
  local least = (options.y == "reject" or options.y:find("coverage$")) and 0 or -math.huge -- of a share
  local function limit(sign)
    return lists.map(rows, function(row)
      return schema.is_finite(row[options.y]) and schema.is_finite(row[errors_of])
        and math.min(least == 0 and 1 or math.huge, math.max(least, row[options.y] + sign * 1.96 * row[errors_of]))
    end)
  end
  return { x = x, y = lists.field(rows, options.y), low = limit(-1), high = limit(1), dots = true }
end

---@param options Options
---@return Chart|{ title: string, panels: Chart[], key: Series[] }
local function make(options)
  local rows = tidy.checked(options.table).rows
  options.by = options.by or lists.find(options.table.columns, "method") and "method" or nil
  options.panels = options.panels or other_parameters(options)
  tidy.check_columns(options.table, lists.join({ options.x, options.y }, { options.by }, options.panels))
  local values = lists.union({}, lists.field(rows, options.x))
  local names = #lists.filter(values, schema.is_finite) < #values and lists.map(values, word) or nil
  local function line_of(row) return options.by and word(row[options.by]) or "" end
  local lines = lists.field(grouped(rows, line_of), "key")
  local key = lists.map(lines, function(line, i)
    local name = options.by == "method" and analyses.label(
      math.tointeger(tonumber(line)) or line
    ) or options.by and options.by .. " = " .. line
    return { name = name, colour = i, dashed = i > 7, unjoined = names ~= nil }
  end)
  local groups = grouped(rows, function(row)
    return table.concat(lists.map(options.panels, function(name) return name .. " = " .. word(row[name]) end), ", ")
  end)
  if #groups == 0 or #groups > MOST_PANELS then
    errors.fail("a plot takes 1 to %d panels; got %d", MOST_PANELS, #groups)
  end
  local title, all = ("%s against %s"):format(options.y_label or options.y, options.x_label or options.x), {}
  local panels = lists.map(groups, function(group)
    local series = lists.map(grouped(group, line_of), function(own)
      local i = lists.find(lines, own.key)
      local function position(value)
        return names and lists.find(values, value) + DODGE * ((i - 0.5) / #lines - 0.5) or value
      end
      return lists.merge(series_of(own, options, position), key[i])
    end)
    all = lists.join(all, series)
    return { title = group.key, series = series, x_names = names, reference = options.reference }
  end)
  local shared = { x_label = options.x_label or options.x, y_label = options.y_label or options.y }
  shared.y_from, shared.y_to = chart.extent({ series = all }, "y")
  panels = lists.map(panels, function(panel) return lists.merge(panel, shared) end)
  return #panels == 1 and lists.merge(panels[1], { title = title }) or { title = title, panels = panels, key = key }
end

plot.define("grid", "Plots a column against a parameter, with 95% error bars if it has a column of errors.", {
  { "table", tidy.schema, "From `js.grid` or `js.table`.", required = true },
  { "x", schema.name, "The parameter.", required = true },
  { "y", schema.name, "The column.", default = "reject" },
  { "by", schema.name, "Each of its values has a line. Left out: `method`." },
  {
    "panels", schema.one_or_more(schema.name, 0, 10), "Their values have panels. Left out: a grid's other parameters.",
  },
  { "reference", schema.number, "A level to mark, such as alpha." },
  { "x_label", schema.text, "Replaces the parameter's name." },
  { "y_label", schema.text, "Replaces the column's." },
}, make)

return true
