-- The formats in which `jointseq test` reports.
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local markup = require "jointseq.output.markup"

---@class Outcome
---@field file string
---@field name string
---@field state "passed"|"failed"|"skipped"
---@field message string?
---@field seconds number

---@class Reporter
---@field each fun(outcome: Outcome, number: integer): string
---@field last fun(outcomes: Outcome[]): string

local element = markup.element

---@param outcomes Outcome[]
---@param state string
---@return integer
local function count(outcomes, state)
  return #lists.filter(outcomes, function(outcome) return outcome.state == state end)
end

---@param outcome Outcome
---@return Markup
local function junit_case(outcome)
  return element("testcase", {
    classname = outcome.file,
    name = outcome.name,
    time = format.fixed(outcome.seconds, 3),
    outcome.message
      and element(outcome.state == "failed" and "failure" or "skipped", { message = outcome.message, outcome.message }),
  })
end

---@type table<string, Reporter>
return {
  text = {
    each = function(outcome)
      local mark = ({ passed = "ok  ", failed = "FAIL", skipped = "skip" })[outcome.state]
      return ("%s  %s: %s\n%s"):format(
        mark,
        outcome.file,
        outcome.name,
        outcome.message and "      " .. outcome.message:gsub("\n", "\n      ") .. "\n" or ""
      )
    end,
    last = function(outcomes)
      return ("%d passed, %d failed, %d skipped\n"):format(
        count(outcomes, "passed"),
        count(outcomes, "failed"),
        count(outcomes, "skipped")
      )
    end,
  },
  tap = {
    each = function(outcome, number)
      local name = (outcome.file .. ": " .. outcome.name):gsub("[\\#]", "\\%0"):gsub("\n", " ")
      local detail = outcome.state == "skipped" and " # SKIP " .. outcome.message:gsub("\n", " ")
        or outcome.message and ("\n  ---\n  message: %s\n  ..."):format(json.compact(outcome.message))
        or ""
      return ("%s%s %d - %s%s\n"):format(
        number == 1 and "TAP version 13\n" or "",
        outcome.state == "failed" and "not ok" or "ok",
        number,
        name,
        detail
      )
    end,
    last = function(outcomes) return ("1..%d\n"):format(#outcomes) end,
  },
  junit = {
    each = function() return "" end,
    last = function(outcomes)
      return '<?xml version="1.0" encoding="UTF-8"?>\n'
        .. markup.render(element("testsuites", {
          element("testsuite", {
            name = "jointseq",
            tests = #outcomes,
            failures = count(outcomes, "failed"),
            skipped = count(outcomes, "skipped"),
            lists.map(outcomes, junit_case),
          }),
        }))
    end,
  },
}
