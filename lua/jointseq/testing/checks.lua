-- js.test: what a test file calls.
local api = require "jointseq.base.api"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"
local spending = require "jointseq.design.spending"

local difference = lazy "jointseq.base.difference"

local M = {
  ---Set by `jointseq test` while it loads a file.
  ---@type { name: string, run: function }[]?
  cases = nil,
  ---Set by `jointseq test` while it runs a file.
  ---@type Snapshots?
  snapshots = nil,
  ---The metatable of what js.test.skip raises.
  Skip = { __tostring = function(skip) return "skipped: " .. skip.reason end },
}

local MOST_LISTED = 20

local TOLERANCE = {
  "tolerance",
  schema.either(
    schema.non_negative,
    schema.record{
      { "absolute", schema.non_negative, "The difference allowed." },
      { "relative", schema.non_negative, "Or this share of the expected value, if that is more." },
    }
  ),
  "An absolute tolerance, or a table.",
  default = { absolute = 1e-12, relative = 1e-9 },
}
local FOUND, EXPECTED =
  { "found", schema.any, "What the code gave." }, { "expected", schema.any, "What it should give." }
local LABEL = { "label", schema.text, "Starts the message of a failure.", optional = true }

---@param found any
---@param expected any
---@param tolerance number|Tolerance
---@param label string?
local function compare(found, expected, tolerance, label)
  tolerance = type(tolerance) == "number" and { absolute = tolerance } or tolerance
  local _, changes = difference(found, expected, tolerance, MOST_LISTED + 1)
  local lines = lists.map(changes, function(change, i)
    local place = change.path ~= "" and "at " .. change.path .. ", " or ""
    return i > MOST_LISTED and "and more"
      or ("%sexpected %s, found %s%s"):format(place, change.expected, change.found, change.detail)
  end)
  if lines[1] then errors.fail("%s%s", label and label .. ": " or "", table.concat(lines, "\n")) end
end

-- Fields of jointseq's objects that tell how a result was run, and not what it is.
local INCIDENTAL = { "seconds", "threads", "ranks", "version", "versions", "instruction_set" }

---A spending function as the error that it has spent by each twentieth of the time, of two totals.
---@param f Spending
---@return table<string, number[]>
local function spent_by(f)
  local spent, looks = {}, spending.looks[f]
  local times = lists.build(looks or 20, function(k) return k / (looks or 20) end)
  for _, total in ipairs{ 0.025, 0.1 } do
    local ok, values = pcall(lists.map, times, function(t, k) return spending.call("spending", f, t, total, k) end)
    if not ok and total == 0.025 then error(values, 0) end
    spent["of " .. format.short(total)] = ok and values or nil -- a script's function may serve only one total
  end
  return spent
end

---A value in which jointseq's objects are plain data, and their functions are names.
---@param value any
---@param in_object boolean?
---@param depth integer
---@return any
local function as_data(value, in_object, depth)
  if type(value) == "function" then return in_object and spending.name(value) or spent_by(value) end
  value = schema.as_lists(value)
  if type(value) ~= "table" or depth > 10 then return value end
  in_object = in_object or api.metatables[format.class_of(value) or ""] ~= nil
  local copy = {}
  for key, entry in next, value do
    if not (in_object and lists.find(INCIDENTAL, key)) then copy[key] = as_data(entry, in_object, depth + 1) end
  end
  return copy
end

api.define{
  name = "js.test.case",
  summary = "Declares a test for `jointseq test`. In a plain script it runs at once.",
  arguments = { { "name", schema.name, "What it shows." }, { "body", schema.func, "It fails if this raises." } },
  run = function(name, body)
    if M.cases then
      table.insert(M.cases, { name = name, run = body })
    else
      body()
    end
  end,
}

api.define{
  name = "js.test.equal",
  summary = "Checks that two values, or nested tables, are exactly equal.",
  arguments = { FOUND, EXPECTED, LABEL },
  run = function(found, expected, label) compare(found, expected, 0, label) end,
}

api.define{
  name = "js.test.near",
  summary = "Checks that two numbers, or nested tables, are equal within a tolerance.",
  arguments = { FOUND, EXPECTED, TOLERANCE, LABEL },
  run = compare,
}

api.define{
  name = "js.test.rate",
  summary = "Checks that a simulated rate is within its Monte Carlo error of a value.",
  arguments = { { "found", schema.share, "The rate." }, { "expected", schema.share, "Its true value." } },
  options = {
    { "replicates", schema.integer(1, math.maxinteger), "How many trials gave the rate.", required = true },
    { "errors", schema.positive, "How many standard errors to allow.", default = 3 },
    { "is", schema.one_of("equal", "at most", "at least"), "How the true rate must compare.", default = "equal" },
  },
  run = function(found, expected, options)
    local se = math.sqrt(expected * (1 - expected) / options.replicates)
    local gap = ({ ["at most"] = found - expected, ["at least"] = expected - found })[options.is]
    if (gap or math.abs(found - expected)) > options.errors * se then
      errors.fail(
        "expected a rate of %s%s, found %s, which is %s standard errors away (allowed: %s)",
        gap and options.is .. " " or "",
        format.short(expected),
        format.short(found),
        format.fixed(math.abs(found - expected) / se, 1),
        format.short(options.errors)
      )
    end
  end,
}

api.define{
  name = "js.test.raises",
  summary = "Checks that a function raises an error.",
  arguments = {
    { "body", schema.func, "Called with no arguments." },
    { "texts", schema.one_or_more(schema.text, 0, 100), "What the message must hold, as plain text.", default = {} },
  },
  returns = "the message.",
  run = function(body, texts)
    local ok, problem = pcall(body)
    if ok then errors.fail("expected an error, but there was none") end
    if getmetatable(problem) == M.Skip then error(problem) end
    local message = errors.text(problem)
    for _, text in ipairs(texts) do
      if not message:find(text, 1, true) then errors.fail("expected an error with '%s', found: %s", text, message) end
    end
    return message
  end,
}

api.define{
  name = "js.test.snapshot",
  summary = "Checks a value against the one stored beside the test file. `jointseq test --update` stores it.",
  arguments = {
    { "name", schema.name, "Unique within the file." },
    {
      "found",
      schema.any,
      "Numbers, text, booleans, spending functions, designs, fits, statuses, results, and tables of them.",
    },
    TOLERANCE,
  },
  run = function(name, found, tolerance)
    if not M.snapshots then errors.fail("snapshots need jointseq test") end
    found = as_data(found, false, 0)
    schema.check_plain(found, "found")
    M.snapshots:check(
      name,
      found,
      function(now, stored) compare(now, stored, tolerance, ("snapshot '%s'"):format(name)) end
    )
  end,
}

api.define{
  name = "js.test.skip",
  summary = "Ends the test, and reports it as skipped.",
  arguments = { { "reason", schema.name, "Why." } },
  run = function(reason) error(setmetatable({ reason = reason }, M.Skip)) end,
}

return M
