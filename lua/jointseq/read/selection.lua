-- The option `where`: which rows of the files are read.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

local cells = lazy "jointseq.read.cells"

---@alias Where function|{ name: string, value: Code[]|{ except: Code[] } }[]

local M = {}

local VALUES = schema.one_or_more(schema.scalar, 1, 1000)
local EXCEPT = schema.record{ { "except", VALUES, "", required = true } }

---@type Field
M.option = {
  "where",
  schema.either(
    schema.func, schema.named(schema.either(VALUES, lists.merge(EXCEPT, { fields = false })))
  ),
  'The rows to read, as in `{ sex = "F", visit = { except = "EOT" } }`, in each file that has the column; or a '
    .. "`function(row, file)` that is true for them. The others are counted.",
}

---The function that tests a row against the conditions on this source's columns, or nil if there are none.
---@param source Source
---@param conditions Where
---@param found table<string, boolean> by name, whether any file has the column
---@return (fun(row: integer): boolean)?
local function by_values(source, conditions, found)
  local columns = {}
  for _, condition in ipairs(conditions) do
    local name, except = schema.check(schema.name, condition.name, "a key of where"), condition.value.except
    local column = source:find(name)
    found[name] = found[name] or column ~= nil
    if column then
      local by_row, levels = cells.categories(source, column)
      local codes = except or condition.value
      cells.check_unambiguous(source, column, levels, codes, "where." .. name)
      for _, code in ipairs(codes) do
        if not lists.filter(levels, function(level) return cells.is_one_of(level, { code }) end)[1] then
          source:warn(column, "has no %s, which where names; it has %s", format.value(code), cells.level_names(levels))
        end
      end
      for _, level in ipairs(levels) do
        level.value = cells.is_one_of(level, codes) == not except
      end
      columns[#columns + 1] = by_row
    end
  end
  return columns[1] and function(row)
    for _, by_row in ipairs(columns) do
      if not by_row[row].value then return false end
    end
    return true
  end
end

---The script's function sees numbers as numbers, but for ids. It sees nil for a missing value or column.
---@param source Source
---@param test function
---@param role string
---@param id integer the column
---@param found table<string, boolean>
---@return fun(row: integer): boolean
local function by_function(source, test, role, id, found)
  local at, columns, literal = 0, {}, {}
  local view = setmetatable({}, {
    __index = function(_, name)
      if columns[name] == nil then
        columns[name] = source:find(schema.check(schema.name, name, "a column's name")) or false
        found[name] = found[name] or columns[name] ~= false
        literal[name] = columns[name] and source:is_literal(columns[name])
      end
      local text = columns[name] and source:cell(at, columns[name]) or ""
      if text == "" or not literal[name] and core.is_missing(text) then return nil end
      return columns[name] ~= id and source:number(at, columns[name]) or text
    end,
  })
  return function(row)
    at = row
    local ok, chosen = pcall(test, view, role)
    if not ok then errors.fail("%s: the function where failed: %s", source:place(row), errors.text(chosen)) end
    return chosen
  end
end

---Drops the rows that fail a test, and remembers whose they were.
---@param source Source
---@param test fun(row: integer): any
---@param reason string
---@param columns { id: integer, arm: integer? }
function M.drop(source, test, reason, columns)
  local kept, dropped = {}, { reason = reason, ids = {}, arms = columns.arm and {} }
  for row = 1, source.count do
    if test(row) then
      kept[#kept + 1] = row
    else
      table.insert(dropped.ids, source:cell(row, columns.id))
      if columns.arm then table.insert(dropped.arms, source:cell(row, columns.arm)) end
    end
  end
  if #kept == 0 and source.count > 0 then errors.fail("%s: every row is %s", source.name, reason) end
  source:keep(kept)
  table.insert(source.dropped, dropped)
end

---@param option string
---@param name string
---@param files { source: Source }[]
local function refuse_unknown(option, name, files)
  local suggestion = errors.suggestion(name, lists.join(files[1].source.names, files[#files].source.names))
  errors.fail("%s names the column '%s', which no file has%s", option, format.plain(name), suggestion)
end

---Records what the option `types` says, in each file that has the column.
---@param types { name: string, value: string }[]?
---@param files { source: Source }[]
function M.tell_types(types, files)
  for _, told in ipairs(types or {}) do
    local name = schema.check(schema.name, told.name, "a key of types")
    local having = lists.filter(files, function(file) return file.source:find(name) end)
    if not having[1] then refuse_unknown("types", name, files) end
    for _, file in ipairs(having) do
      file.source:type(file.source:need(name)).told = told.value
    end
  end
end

---@param where Where?
---@param files { source: Source, role: string, id: integer, arm: integer? }[]
function M.apply(where, files)
  local found = {}
  for _, file in ipairs(where and files or {}) do
    local test = type(where) == "function" and by_function(file.source, where, file.role, file.id, found)
      or by_values(file.source, where, found)
    if test then M.drop(file.source, test, "not chosen by where", file) end
  end
  for _, name in ipairs(lists.keys(found)) do
    if not found[name] then refuse_unknown("where", name, files) end
  end
end

return M
