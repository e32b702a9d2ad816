-- js.compare: designs side by side.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local lists = require "jointseq.base.lists"
local optimal = require "jointseq.design.optimal"
local probabilities = require "jointseq.design.probabilities"
local schema = require "jointseq.base.schema"
local tidy = require "jointseq.tables.tidy"

local MEASURES = lists.join(
  { "looks", "max_information", "inflation", "type1_error", "power", "expected_at_null", "expected_at_delta" },
  { "mean_expected", "optimal_mean_expected", "percent_above_optimum" },
  lists.build(core.limits.looks, function(k) return "upper_" .. k end),
  lists.build(core.limits.looks, function(k) return "lower_" .. k end),
  lists.build(core.limits.looks, function(k) return "inner_" .. k end)
)

---@param design Design
---@param criterion Criterion?
---@return table<string, number>
local function measure(design, criterion)
  local null, alternative = probabilities(design, { effect = -design.margin }), probabilities(design)
  local values = {
    looks = design.looks,
    max_information = design.max_information,
    inflation = design.inflation,
    type1_error = probabilities(design, { effect = -design.margin, ignore_futility = not design.binding }).reject,
    power = alternative.power,
    expected_at_null = null.expected_information,
    expected_at_delta = alternative.expected_information,
  }
  for k = 1, design.looks do
    values["upper_" .. k], values["lower_" .. k] = design.upper[k], design.lower and design.lower[k]
    values["inner_" .. k] = design.inner and design.inner[k]
  end
  if criterion then
    values.mean_expected = optimal.mean_information(design, criterion)
    values.optimal_mean_expected = optimal.mean_information(optimal.rival(design, criterion) or design, criterion)
    values.percent_above_optimum = 100 * (values.mean_expected / values.optimal_mean_expected - 1)
  end
  return values
end

return api.define{
  name = "js.compare",
  gives = "table of results",
  summary = "Several designs side by side: their information, errors, expected information and bounds.",
  options = {
    { "designs", schema.named(designs.schema), "The designs.", required = true },
    {
      "optimum",
      schema.either(schema.boolean, schema.record(optimal.criterion_options)),
      "Adds each design's distance from `js.optimal` with the same looks, maximum information, alpha and power.",
    },
  },
  returns = "a table (see `js.table`) with a row for each `measure` and a column for each design.",
  run = function(options)
    local columns, values, settings, rows = { "measure" }, {}, {}, {}
    for i, each in ipairs(options.designs) do
      local name = type(each.name) == "number" and "design " .. each.name or each.name
      values[name] = measure(each.value, options.optimum == true and {} or options.optimum)
      columns[i + 1], settings[name] = name, designs.settings(each.value)
    end
    for _, measure_name in ipairs(MEASURES) do
      local row = {}
      for name, measures in pairs(values) do
        row[name] = measures[measure_name]
      end
      rows[#rows + 1] = next(row) and lists.merge(row, { measure = measure_name })
    end
    return tidy.new{ columns = columns, rows = rows, settings = settings }
  end,
}
