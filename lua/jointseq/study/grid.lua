-- js.grid: an experiment for each combination of some parameters.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local extras = require "jointseq.study.extras"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local results = require "jointseq.study.result"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"
local tidy = require "jointseq.tables.tidy"

local run = lazy "jointseq.study.run"

local MOST_CELLS = 10000

local PER_CELL = lists.filter(plan.options, function(field) return field[1] ~= "checkpoint" end)

---Who may own a parameter, in order of precedence.
local OWNERS =
  {
    { "experiment", PER_CELL },
    { "model", models.options },
    { "design", designs.options },
    { "fit", estimators.options },
    { "fit", estimators.own_options },
  }

---@param name string
---@return string? owner, string? option
local function owner_of(name)
  local prefix, option = name:match("^(%a+)%.(.*)$")
  for _, owner in ipairs(OWNERS) do
    if (prefix or owner[1]) == owner[1] and lists.find(lists.field(owner[2], 1), option or name) then
      return owner[1], option or name
    end
  end
end

---@param name string
local function refuse_unknown(name)
  local known = {}
  for _, owner in ipairs(OWNERS) do
    known = lists.join(known, lists.field(owner[2], 1))
  end
  errors.fail(
    "vary has '%s'%s, which is no option of the experiment, model, design or fit; a parameter of your own "
      .. "needs the option setup",
    format.plain(name),
    errors.suggestion(name, known)
  )
end

---@param choice { name: string|integer, value: any }
---@return string|number|boolean
local function label_of(choice)
  if type(choice.name) == "string" then return choice.name end
  if schema.scalar.test(choice.value) then return choice.value end
  if estimators.own_schema.test(choice.value) then return choice.value.name end
  local name = type(choice.value) == "function" and spending.name(choice.value) or format.value(choice.value)
  return name:find("^a ") and choice.name or name
end

---Every combination, with the last parameter changing fastest.
---@param vary { name: string, value: Row[] }[]
---@return { values: Options, labels: Row }[]
local function combinations(vary)
  local cells = { { values = {}, labels = {} } }
  for _, parameter in ipairs(vary) do
    local name, longer = schema.check(schema.name, parameter.name, "a key of vary"), {}
    if #cells * #parameter.value > MOST_CELLS then errors.fail("vary makes more than %d cells", MOST_CELLS) end
    for _, cell in ipairs(cells) do
      for _, choice in ipairs(parameter.value) do
        longer[#longer + 1] = {
          values = lists.merge(cell.values, { [name] = choice.value }),
          labels = lists.merge(cell.labels, { [name] = label_of(choice) }),
        }
      end
    end
    cells = longer
  end
  return cells
end

---@param base Options
---@param values table<string, any>
---@param setup function?
---@return Options
local function cell_options(base, values, setup)
  local changes = { experiment = {}, model = {}, design = {}, fit = {} }
  local extra = setup and schema.check(schema.table, setup(lists.merge(values)), "what the function setup returns")
  for name, value in pairs(lists.merge(values, extra)) do
    local owner, option = owner_of(schema.check(schema.name, name, "a key of what the function setup returns"))
    if owner then
      changes[owner][option] = value
    elseif not setup or extra[name] ~= nil then
      refuse_unknown(name)
    end
  end
  local options = schema.check_fields(PER_CELL, lists.merge(base, changes.experiment), "")
  options.fit = schema.check(analyses.fit_schema, lists.merge(options.fit, changes.fit), "fit")
  if next(changes.model) then options.model = models.with(options.model, changes.model) end
  if next(changes.design) then options.design = designs.with(options.design, changes.design) end
  return options
end

local COLUMNS = lists.union(lists.join(results.RELEASED_COLUMNS, { "cell" }), results.COLUMNS)

---A parameter keeps its name, and a result of that name takes another.
---@param varied string[]
---@return table<string, string> renamed, string[] notes
local function renamed_results(varied)
  local renamed, notes = {}, {}
  for _, name in ipairs(varied) do
    if lists.find(COLUMNS, name) and name ~= "replicates" then
      renamed[name] = "result_" .. name
      if lists.find(varied, renamed[name]) then errors.fail("vary cannot have both %s and %s", name, renamed[name]) end
      notes[#notes + 1] = ("the column %s is the parameter, and %s is the result"):format(name, renamed[name])
    end
  end
  return renamed, notes
end

---@param options Options
---@return Tidy
local function grid(options)
  local base, cells, rows, settings = {}, combinations(options.vary), {}, {}
  local varied = lists.field(options.vary, "name")
  local renamed, notes = renamed_results(varied)
  for _, name in ipairs(lists.field(PER_CELL, 1)) do
    base[name] = options[name]
  end
  local experiments = lists.map(cells, function(cell, i)
    local each = options.each and function(replicate) options.each(replicate, lists.merge(cell.labels), i) end
    return lists.merge(cell_options(base, cell.values, options.setup), { each = each })
  end)
  for i, result in ipairs(run(experiments, "Grid", options.checkpoint)) do
    for _, row in ipairs(results.rows(result)) do
      row.cell = i
      for name, other in pairs(renamed) do
        row[other] = row[name]
      end
      rows[#rows + 1] = lists.merge(row, cells[i].labels)
    end
    for _, note in ipairs(result.notes) do
      note = lists.find(results.excess_notes(result), note) and ("cell %d: %s"):format(i, note) or note
      notes[#notes + 1] = not lists.find(notes, note) and note or nil
    end
    settings[i] = result.settings
  end
  local function final_names(names)
    return lists.join(varied, lists.map(names, function(name) return renamed[name] or name end))
  end
  local shown = { "method", "reject", "reject_se", "difference", "difference_se", "failed", "skipped", "events" }
  return tidy.new({
    columns = lists.union(lists.union({}, final_names(COLUMNS)), extras.columns(rows)),
    rows = rows,
    notes = notes,
    seed = not lists.find(varied, "seed") and experiments[1].seed or nil,
    settings = { cells = settings },
  }, final_names(shown))
end

return api.define{
  name = "js.grid",
  gives = "table of results",
  summary = "An experiment for each combination of some parameters. "
    .. "Every cell uses the same seed.",
  options = lists.join({
    {
      "vary",
      schema.named(schema.named(schema.any)),
      "For each parameter, a list of values or a table of them by label. "
        .. 'A parameter is an option of the experiment, model, design or fit, in that order; `["fit.sigma2"]` picks.',
      required = true,
    },
    { "setup", schema.func, "Takes a cell's values by name, and returns more such options. It allows any parameter." },
    { "each", schema.func, "Called in order with every replicate, its cell's labels by name, and the cell's number." },
  }, api.borrowed(plan.options, true)),
  returns = "a table (see `js.table`) with a row for each cell and method, and the columns of `result:table`. It "
    .. "prints the main ones. A result that has a parameter's name is in the column `result_NAME`.",
  run = grid,
}
