-- js.vector: numbers in a row, with arithmetic entry by entry.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---@class Vector
---@field [integer] number
---@operator add(Vector|number): Vector
---@operator sub(Vector|number): Vector
---@operator mul(Vector|number): Vector
---@operator div(Vector|number): Vector
---@operator unm: Vector
---@operator len: integer

local M = {}

local kernel, SHOWN = core.vector, 20

---@param v Vector
---@return string
function M.text(v)
  local entries = lists.build(math.min(#v, SHOWN), function(i) return format.number("%.6g", v[i]) end)
  return ("[%s%s]"):format(table.concat(entries, ", "), #v > SHOWN and (", ... %d in all"):format(#v) or "")
end

local Vector = api.class("vector", M.text, kernel)
M.is_vector = Vector.schema.test

---The kernels check a list's entries as they copy them.
---@type Schema
M.schema = {
  text = "a vector, or a list of numbers",
  type = "js.Vector|number[]",
  test = function(value)
    return M.is_vector(value) or type(value) == "table" and not debug.getmetatable(value) and lists.is_list(value)
  end,
}
M.or_number = lists.merge(schema.either(schema.extended, M.schema), {
  clean = false,
  test = function(value) return type(value) == "number" and value == value or M.schema.test(value) end,
})

api.define{
  name = "js.vector",
  summary = "A vector. `+`, `-`, `*`, `/` and `^` work entry by entry, with a number, a list or a vector of its "
    .. "length. It has `#v`, `v[i]` and `ipairs`, and serves wherever a list of numbers does.",
  arguments = {
    { "values", schema.either(schema.integer(0, core.limits.measurements), M.schema), "To copy; or a length." },
    { "fill", schema.extended, "With a length, every entry.", default = 0 },
  },
  returns = "a vector.",
  run = kernel.new,
}

---@param name string
---@param summary string
---@param run function
---@param ... Field
local function method(name, summary, run, ...)
  Vector.method{ name = "vector:" .. name, summary = summary, arguments = { ... }, run = run }
end

---@param name "min"|"max"
---@return fun(v: Vector, other: Vector|number|nil): Vector|number
local function extreme(name)
  return function(v, other)
    if other then return kernel[name](v, other) end
    if #v == 0 then errors.fail("an empty vector has no %s", name) end
    return kernel["cum" .. name](v)[#v]
  end
end

---@param v Vector
---@param f fun(x: number): number
---@return Vector
local function map(v, f)
  return kernel.new(lists.build(#v, function(i) return schema.check(schema.extended, f(v[i]), "what f returns") end))
end

local OTHER = { "other", M.or_number, "A number or a vector.", optional = true }

method("list", "Its entries as a plain list.", kernel.list)
method("sum", "The sum of its entries.", kernel.sum)
method("dot", "The sum of the products with another's.", kernel.dot, { "other", M.schema, "Of its length." })
method("cumsum", "The running sums.", kernel.cumsum)
method("cumprod", "The running products.", kernel.cumprod)
method("min", "Its least entry; or, entry by entry, the lesser of it and another.", extreme "min", OTHER)
method("max", "Its greatest entry; or, entry by entry, the greater of it and another.", extreme "max", OTHER)
method("at_most", "1 for each entry that is at most the limit, and otherwise 0.", kernel.at_most, {
  "limit",
  M.or_number,
  "A number or a vector.",
})
method("map", "What a function gives for each entry.", map, { "f", schema.func, "Such as `math.exp`." })
method(
  "shift",
  "Each entry moved to a later place, in a vector of the same length.",
  kernel.shift,
  { "by", schema.integer(), "How many places; earlier if negative." },
  { "fill", schema.extended, "For the places left empty.", default = 0 }
)
method("take", "The entries at some places.", kernel.take, { "places", M.schema, "From 1, with any repeats." })
method("order", "The places of its entries, from the least. Ties keep their order.", kernel.order)
method("sort", "Its entries from the least, as a new vector.", function(v) return kernel.take(v, kernel.order(v)) end)

return M
