-- Schemas: what arguments and options may be. Checking a table copies it, so that a script's
-- later changes cannot reach what was checked.
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"

---@class Schema
---@field text string what is allowed, for errors and help
---@field test fun(value: any): any
---@field clean (fun(value: any, path: string): any)? checks the parts of a value that passed `test`
---@field fields Field[]?
---@field type string? for LuaLS, in which "@" stands for the class that `fields` makes

---Named options, as a list of Field describes them.
---@alias Options table<string, any>

---@class Field
---@field [1] string the name
---@field [2] Schema
---@field [3] string what it means
---@field default any
---@field implied any a default that is documented, but left to the function to apply
---@field required boolean? of an option
---@field optional boolean? of an argument given by position

local M = {}

---Lists of fields that may have more, which depend on what is given.
---@type table<Field[], fun(given: Options): Field[]>
M.open = {}

---R cannot tell one value from a list of one.
M.lone_values_are_lists = false

---A vector or a matrix as plain lists. Anything else stays as it is.
---@param value any
---@return any
function M.as_lists(value)
  local convert = rawget(debug.getmetatable(value) or {}, "__plain")
  if convert then return convert(value) end
  return value
end

---@param schema Schema
---@param value any
---@param path string
---@return any
function M.check(schema, value, path)
  if not schema.test(value) then
    value = M.as_lists(value)
    if
      M.lone_values_are_lists
      and M.scalar.test(value)
      and schema ~= M.table
      and pcall(M.check, schema, { value }, path)
    then
      value = { value }
    end
    if not schema.test(value) then errors.fail("%s must be %s; got %s", path, schema.text, format.value(value)) end
  end
  if schema.clean then return schema.clean(value, path) end
  return value
end

---@param value any
---@return boolean
function M.is_finite(value) return type(value) == "number" and value > -math.huge and value < math.huge end

---@param text string
---@param allowed fun(x: number): any
---@return Schema
function M.number_where(text, allowed)
  return { text = text, type = "number", test = function(value) return M.is_finite(value) and allowed(value) end }
end

---@param name string
---@param text string
---@return Schema
local function of_type(name, text)
  return { text = text, type = name, test = function(value) return type(value) == name end }
end

M.any = { text = "anything", test = function() return true end }
M.boolean = of_type("boolean", "true or false")
M.func = of_type("function", "a function")
M.table = of_type("table", "a table")
M.text = of_type("string", "text")
M.name = lists.merge(M.text, {
  text = "text that is not empty",
  test = function(value) return type(value) == "string" and value ~= "" end,
})
M.number = { text = "a finite number", type = "number", test = M.is_finite }
M.extended = lists.merge(M.number, {
  text = "a number",
  test = function(value) return type(value) == "number" and value == value end,
})
M.positive = M.number_where("a positive number", function(x) return x > 0 end)
M.non_negative = M.number_where("a number that is not negative", function(x) return x >= 0 end)
M.probability = M.number_where("a number between 0 and 1", function(x) return x > 0 and x < 1 end)
M.share = M.number_where("a number from 0 to 1", function(x) return x >= 0 and x <= 1 end)
M.fraction = M.number_where("a number above 0 and at most 1", function(x) return x > 0 and x <= 1 end)
M.absent = { text = "false", type = "false", test = function(value) return value == false end }
M.scalar = {
  text = "text, a number or a boolean",
  type = "string|number|boolean",
  test = function(value) return type(value) == "string" or type(value) == "number" or type(value) == "boolean" end,
}

---@param least number
---@param most number
---@return Schema
function M.between(least, most)
  local text = ("a number from %s to %s"):format(format.short(least), format.short(most))
  return M.number_where(text, function(x) return x >= least and x <= most end)
end

---@param least integer?
---@param most integer?
---@return Schema
function M.integer(least, most)
  local text = least and ("a whole number from %d to %d"):format(least, most) or "a whole number"
  local schema = M.number_where(
    text,
    function(x) return math.tointeger(x) and (not least or x >= least and x <= most) end
  )
  schema.type = "integer"
  schema.clean = function(value) return math.tointeger(value) end
  return schema
end

---@param ... string|integer
---@return Schema
function M.one_of(...)
  local choices = { ... }
  local shown = lists.map(choices, function(choice) return choice == "\t" and '"\\t"' or format.value(choice) end)
  return {
    text = (#shown > 1 and table.concat(shown, ", ", 1, #shown - 1) .. " or " or "") .. shown[#shown],
    type = table.concat(shown, "|"),
    test = function(value) return lists.find(choices, value) end,
    clean = function(value) return choices[lists.find(choices, value)] end,
  }
end

---The first of the schemas whose test a value passes.
---@param ... Schema
---@return Schema
function M.either(...)
  local options, fields = { ... }, nil
  for _, schema in ipairs(options) do
    fields = fields or schema.fields
  end
  local function choose(value)
    for _, schema in ipairs(options) do
      if schema.test(value) then return schema end
    end
  end
  return {
    text = table.concat(lists.field(options, "text"), ", or "),
    type = table.concat(lists.map(options, function(option) return option.type or "any" end), "|"),
    test = choose,
    clean = function(value, path) return M.check(choose(value), value, path) end,
    fields = fields,
  }
end

---@param value any
---@return boolean
local function is_plain_table(value) return type(value) == "table" and not format.class_of(value) end

---@param list any[]
---@param path string
---@param order "rising"|"never falling"
local function check_order(list, path, order)
  for i = 2, #list do
    if list[i] < list[i - 1] or order == "rising" and list[i] == list[i - 1] then
      errors.fail("%s must be %s; got %s after %s", path, order, format.value(list[i]), format.value(list[i - 1]))
    end
  end
end

---@param entry Schema
---@param least integer
---@param most integer
---@param order? "rising"|"never falling"
---@return Schema
function M.list(entry, least, most, order)
  local size = least == most and least or least .. " to " .. most
  return {
    text = ("a %slist of %s, each %s"):format(order and order .. " " or "", size, entry.text),
    type = ("(%s)[]"):format(entry.type or "any"),
    fields = entry.fields,
    test = function(value)
      return is_plain_table(value) and rawlen(value) >= least and rawlen(value) <= most and lists.is_list(value)
    end,
    clean = function(value, path)
      local list = lists.build(
        rawlen(value),
        function(i) return M.check(entry, rawget(value, i), ("%s[%d]"):format(path, i)) end
      )
      if order then check_order(list, path, order) end
      return list
    end,
  }
end

---One value or a list of them, given back as a list.
---@param entry Schema
---@param least integer
---@param most integer
---@return Schema
function M.one_or_more(entry, least, most)
  local schema = M.either(entry, M.list(entry, least, most))
  local clean = schema.clean
  schema.text = ("%s, or a list of up to %d"):format(entry.text, most)
  schema.clean = function(value, path) return entry.test(value) and { clean(value, path) } or clean(value, path) end
  return schema
end

---A list, or a table whose keys are names. Given back as a list of { name, value }, names in order.
---@param entry Schema
---@return Schema
function M.named(entry)
  return {
    text = "a list, or a table by name, of up to 1000, each " .. entry.text,
    type = not entry.fields and ("table<string|integer, %s>"):format(entry.type or "any") or nil,
    test = function(value)
      return is_plain_table(value) and next(value) ~= nil and rawlen(value) <= 1000 and #lists.keys(value) <= 1000
    end,
    clean = function(value, path)
      return lists.map(lists.keys(value), function(key)
        if math.type(key) ~= "integer" then M.check(M.name, key, "a key of " .. path) end
        return { name = key, value = M.check(entry, rawget(value, key), ("%s[%s]"):format(path, format.value(key))) }
      end)
    end,
  }
end

---@param fields Field[]
---@param given Options
---@param prefix string
local function refuse_unknown(fields, given, prefix)
  local names = lists.field(fields, 1)
  for _, key in ipairs(lists.keys(given)) do
    if not lists.find(names, key) then
      errors.fail(
        "unknown option '%s%s'%s; the options are %s",
        prefix,
        type(key) == "string" and format.plain(key) or "[" .. format.value(key) .. "]",
        errors.suggestion(key, names),
        table.concat(names, ", ")
      )
    end
  end
end

---@param fields Field[]
---@param given Options
---@param prefix string
---@return Options
function M.check_fields(fields, given, prefix)
  fields = M.open[fields] and lists.join(fields, M.open[fields](given)) or fields
  local result, unknown = {}, 0
  for _ in next, given do
    unknown = unknown + 1
  end
  for i = 1, #fields do
    unknown = rawget(given, fields[i][1]) == nil and unknown or unknown - 1
  end
  if unknown > 0 then refuse_unknown(fields, given, prefix) end
  for _, field in ipairs(fields) do
    local name, value = field[1], rawget(given, field[1])
    if value == nil then value = field.default end
    if value ~= nil or field.required then result[name] = M.check(field[2], value, prefix .. name) end
  end
  return result
end

---@param fields Field[]
---@return Schema
function M.record(fields)
  return {
    text = "a table of " .. table.concat(lists.field(fields, 1), ", "),
    type = "@",
    fields = fields,
    test = is_plain_table,
    clean = function(value, path) return M.check_fields(fields, value, path .. ".") end,
  }
end

---A symmetric matrix. Entries may be false if `entry` allows it.
---@param entry Schema
---@param most integer
---@return Schema
function M.symmetric(entry, most)
  local rows = M.list(M.list(entry, 1, most), 1, most)
  return {
    text = ("a symmetric matrix, as a list of up to %d rows"):format(most),
    type = rows.type,
    test = rows.test,
    clean = function(value, path)
      local matrix = rows.clean(value, path)
      for j, row in ipairs(matrix) do
        if #row ~= #matrix then errors.fail("%s must be square; row %d has %d of %d", path, j, #row, #matrix) end
        for k = 1, j do
          local a, b = row[k], matrix[k][j]
          if a ~= b and not (a and b and math.abs(a - b) <= 1e-8 * math.abs(a)) then
            errors.fail("%s must be symmetric; [%d][%d] and [%d][%d] differ", path, j, k, k, j)
          end
        end
      end
      return matrix
    end,
  }
end

---The name of the one option, of those named, that is given.
---@param options Options
---@param names string[]
---@param prefix string?
---@return string
function M.exactly_one(options, names, prefix)
  local given = lists.filter(names, function(name) return options[name] ~= nil end)
  if #given ~= 1 then
    errors.fail(
      "%sgive exactly one of %s; got %s",
      prefix or "",
      table.concat(names, ", "),
      #given == 0 and "none" or table.concat(given, " and ")
    )
  end
  return given[1]
end

---Raises unless the value is a scalar, or a table of them that is not nested too deeply.
---@param value any
---@param path string
---@param depth integer?
function M.check_plain(value, path, depth)
  if type(value) ~= "table" then return M.check(M.scalar, value, path) end
  if depth == 10 then errors.fail("%s is nested too deeply, or holds itself", path) end
  local written = {}
  for key, entry in next, value do
    local text = tostring(M.check(M.scalar, key, "a key of " .. path))
    if text:find("\0") or not utf8.len(text) then errors.fail("a key of %s must be UTF-8 text with no NUL", path) end
    if written[text] then
      errors.fail('%s has the keys %s and "%s", which are one key in a stored file; rename one', path, text, text)
    end
    written[text] = true
    M.check_plain(entry, ("%s[%s]"):format(path, format.value(key)), (depth or 0) + 1)
  end
end

---@param value any
---@return any
local function deep_copy(value)
  if type(value) ~= "table" then return value end
  local copy = {}
  for key, entry in next, value do
    copy[key] = deep_copy(entry)
  end
  return copy
end

---What a stored file can hold.
---@type Schema
M.plain = {
  text = "text, a number, a boolean, or a table of them",
  test = function(value) return M.scalar.test(value) or is_plain_table(value) end,
  clean = function(value, path)
    M.check_plain(value, path)
    return deep_copy(value)
  end,
}

return M
