-- js.matrix, a list of vectors with LAPACK behind it, and js.mvn.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local vectors = require "jointseq.maths.vectors"

---@alias Matrix Vector[] by row

local kernel, new_vector = core.matrix, core.vector.new
local ASYMMETRY = 1e-8 -- beside the diagonal

local Matrix = api.class("matrix", function(m) return table.concat(lists.map(m, vectors.text), "\n") end)
local metatable = api.metatables.matrix

local ROWS = {
  text = "a matrix, or a list of rows",
  type = "js.Matrix|number[][]",
  test = function(value) return type(value) == "table" and vectors.schema.test(rawget(value, 1)) end,
}

---A script may have changed a matrix's rows, so they are checked at each use.
---@param m Matrix
---@return integer rows, integer columns
local function shape(m)
  for j = 1, math.max(1, rawlen(m)) do
    local row = schema.check(vectors.schema, rawget(m, j), "each row")
    if #row ~= #m[1] or #row == 0 then
      errors.fail("a matrix's rows must have one length, above 0; row 1 has %d, and row %d has %d", #m[1], j, #row)
    end
  end
  return rawlen(m), #m[1]
end

---@param m Matrix
---@return integer
local function order_of(m)
  local rows, columns = shape(m)
  if rows ~= columns then errors.fail("the matrix must be square; it is %d by %d", rows, columns) end
  return rows
end

---@param m Matrix
---@return Matrix
local function copy(m)
  shape(m)
  return Matrix.new(lists.map(m, function(row) return new_vector(row) end))
end

---@param given Matrix
---@return Matrix
local function symmetric(given)
  local m = copy(given)
  for j = 2, order_of(m) do
    for k = 1, j - 1 do
      if math.abs(m[j][k] - m[k][j]) > ASYMMETRY * (math.abs(m[j][k]) + math.sqrt(math.abs(m[j][j] * m[k][k]))) then
        errors.fail("the matrix must be symmetric; [%d][%d] and [%d][%d] differ", j, k, k, j)
      end
    end
  end
  return m
end

for _, event in ipairs{ "__add", "__sub", "__mul", "__div", "__pow" } do
  local operate = core.vector.metatable[event]
  metatable[event] = function(a, b)
    local either = schema.either(schema.extended, ROWS)
    local rows = lists.map({ a, b }, function(each)
      return type(schema.check(either, each, "what is combined with a matrix")) == "table" and shape(each)
    end)
    if rows[1] and rows[2] and rows[1] ~= rows[2] then
      errors.fail("the matrices must have one shape; they have %d and %d rows", rows[1], rows[2])
    end
    return Matrix.new(lists.build(rows[1] and #a or #b, function(j)
      return operate(rows[1] and a[j] or a, rows[2] and b[j] or b)
    end))
  end
end

function metatable.__unm(m) return m * -1 end

function metatable.__plain(m) return lists.map(m, core.vector.list) end

api.define{
  name = "js.matrix",
  summary = "A matrix, whose rows are vectors: `m[j][k]`. Arithmetic works entry by entry. It serves wherever a list "
    .. "of rows does.",
  arguments = { { "rows", ROWS, "To copy." } },
  returns = "a matrix.",
  run = copy,
}

---@param name string
---@param summary string
---@param run function
---@param ... Field
local function method(name, summary, run, ...)
  Matrix.method{ name = "matrix:" .. name, summary = summary, arguments = { ... }, run = run }
end

---Applies a kernel that takes its second matrix transposed. A vector is one column.
---@param run fun(a: Matrix, transposed: Matrix): Matrix?
---@param a Matrix
---@param b Matrix|Vector
---@return Matrix|Vector|nil
local function with_columns(run, a, b)
  local is_matrix, rows, columns = ROWS.test(b), shape(a)
  if columns ~= (is_matrix and shape(b) or #b) then
    errors.fail("a matrix of %d by %d needs another with %s; got %d", rows, columns, format.count(columns, "row"), #b)
  end
  local result = run(a, is_matrix and kernel.transpose(b) or { b })
  return result and (is_matrix and Matrix.new(result) or kernel.transpose(result)[1])
end

local OTHER = schema.either(ROWS, vectors.schema)

method("list", "Its rows as plain lists.", function(m) return metatable.__plain(copy(m)) end)
method("transpose", "Its columns as rows.", function(m) return Matrix.new(kernel.transpose(copy(m))) end)
method("diagonal", "The vector of its diagonal.", function(m)
  return new_vector(lists.build(math.min(shape(m)), function(j) return m[j][j] end))
end)
method("dot", "The matrix product.", function(a, b) return with_columns(kernel.product, a, b) end, {
  "other",
  OTHER,
  "A matrix, or a vector as a column.",
})
method("solve", "The x whose product with it is b; or `nil` and the reason, if it is singular.", function(a, b)
  local order = order_of(a)
  b = b or lists.build(order, function(j) return core.vector.scatter({ 1 }, { j }, order) end)
  local x = with_columns(kernel.solve, a, b)
  return x, not x and "the matrix is singular" or nil
end, { "b", OTHER, "A matrix or a vector. Left out: it gives the inverse.", optional = true })
method("cholesky", "The lower triangular L whose product with L' it is; or `nil` and the reason.", function(m)
  local root = kernel.cholesky(symmetric(m))
  return root and Matrix.new(root), not root and "the matrix is not positive definite" or nil
end)
method("eigen", "A symmetric matrix's rising eigenvalues, and a matrix with their vectors as columns.", function(m)
  local values, columns = kernel.eigen(symmetric(m))
  return values, Matrix.new(columns)
end)

local BY_VARIABLE = schema.list(schema.extended, 1, kernel.most_mvn_order)

---@param options Options
---@return number probability, number error
local function mvn(options)
  local covariance = symmetric(options.covariance)
  local order, given = #covariance, {}
  if order > kernel.most_mvn_order then errors.fail("it takes at most %d variables", kernel.most_mvn_order) end
  for name, default in pairs{ lower = -math.huge, upper = math.huge, mean = 0 } do
    given[name] = new_vector(options[name] or order, default)
    if #given[name] ~= order then
      errors.fail("%s has %d entries, but covariance has %d rows", name, #given[name], order)
    end
  end
  for j = 1, order do
    if given.lower[j] > given.upper[j] then errors.fail("lower[%d] is above upper[%d]", j, j) end
  end
  local probability, error =
    kernel.mvn(covariance, given.lower - given.mean, given.upper - given.mean, options.tolerance)
  if not probability then errors.fail("covariance is not positive semi-definite") end
  return probability, error
end

return api.define{
  name = "js.mvn",
  summary = "The probability that a multivariate normal lies between two limits.",
  options = {
    { "covariance", ROWS, "It may be singular.", required = true },
    { "lower", BY_VARIABLE, "Left out: minus infinity." },
    { "upper", BY_VARIABLE, "Left out: infinity." },
    { "mean", schema.list(schema.number, 1, kernel.most_mvn_order), "Left out: 0." },
    { "tolerance", schema.between(1e-12, 0.1), "The relative error to aim at, with bounded work.", default = 1e-6 },
  },
  returns = "the probability, and an estimate of its error.",
  run = mvn,
}
