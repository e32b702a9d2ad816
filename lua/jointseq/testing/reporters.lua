-- The formats in which `jointseq test` reports.
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local markup = require "jointseq.charts.markup"

---@class Outcome
---@field file string
---@field name string
---@field state "passed"|"failed"|"skipped"
---@field message string?
---@field output string? what it printed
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
        and element(
          outcome.state == "failed" and "failure" or "skipped",
          { message = outcome.message, outcome.message }
        )
      or false,
    outcome.output and element("system-out", { outcome.output }) or false,
  })
end

---Each line as a TAP comment, which no reader takes for a result.
---@param text string?
---@return string
local function tap_comments(text)
  return (markup.printable(text or ""):gsub("([^\r\n]+)[\r\n]*", "# %1\n"):gsub("^[\r\n]+", ""))
end

---Several lines go in a block, so that a person can read them too.
---@param text string
---@return string
local function yaml_text(text)
  if not text:find("\n") or text:find("^%s") then return json.compact(text) end
  return "|-\n    " .. text:gsub("\r\n?", "\n"):gsub("\n", "\n    ")
end

---@type table<string, Reporter>
return {
  text = {
    each = function(outcome)
      local mark = ({ passed = "ok  ", failed = "FAIL", skipped = "skip" })[outcome.state]
      return ("%s%s  %s: %s\n%s"):format(
        outcome.output and outcome.output:gsub("([^\n])$", "%1\n") or "",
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
      local name = markup.printable(outcome.file .. ": " .. outcome.name):gsub("[\\#]", "\\%0"):gsub("[\r\n]", " ")
      local message = outcome.message and markup.printable(outcome.message)
      local detail = outcome.state == "skipped" and " # SKIP " .. message:gsub("[\r\n]", " ")
        or message and ("\n  ---\n  message: %s\n  ..."):format(yaml_text(message))
        or ""
      return ("%s%s %d - %s%s\n%s"):format(
        number == 1 and "TAP version 13\n" or "",
        outcome.state == "failed" and "not ok" or "ok",
        number,
        name,
        detail,
        tap_comments(outcome.output)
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
