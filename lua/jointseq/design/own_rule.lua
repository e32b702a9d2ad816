-- js.rule: bounds that a script finds. The core still says which looks are tested and final, and what each may spend.
local api = require "jointseq.base.api"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local schema = require "jointseq.base.schema"

---@class OwnRule
---@field name string

local M = {}

---@type table<OwnRule, function>
M.functions = api.private("a rule", function(bounds) return bounds end)

local Rule = api.class("rule", function(rule) return "Rule " .. format.value(rule.name) end)
M.schema = Rule.schema

api.define{
  name = "js.rule",
  summary = "A rule of one's own for the bounds, which serves wherever method 1, 2 or 3 does. See [methods of one's "
    .. "own](extending.md#a-rule-for-the-bounds).",
  options = {
    { "name", schema.name, "Its key in results.", required = true },
    {
      "bounds",
      schema.func,
      "Takes the tested looks so far, and the design. Returns the last one's bound on z for efficacy, and perhaps "
        .. "for futility; without that, method 1 finds it.",
      required = true,
    },
  },
  returns = "a rule, with its `name`.",
  run = function(options)
    local rule = Rule.new{ name = options.name }
    M.functions[rule] = options.bounds
    return rule
  end,
}

---What the script is shown of the tested looks, of which the last has no bounds yet.
---@param looks Look[]
---@param verdicts Verdict[] up to that last
---@return Map
local function view(looks, verdicts)
  local places = lists.filter(lists.range(#verdicts), function(k) return verdicts[k].tested end)
  local tested, count = lists.pick(verdicts, places), #places
  local function matrix(cell)
    return lists.map(places, function(j)
      return lists.map(places, function(k) return cell(looks[math.max(j, k)].covariance[math.min(j, k)], j, k) end)
    end)
  end
  local now, before = tested[count], tested[count - 1] or { alpha_spent = 0, beta_spent = 0 }
  return {
    numbers = places,
    final = now.final,
    z = lists.field(tested, "z"),
    information = lists.field(tested, "information"),
    covariance = matrix(function(cell) return cell end),
    correlation = matrix(function(cell, j, k)
      return j == k and 1 or cell * math.sqrt(verdicts[j].information * verdicts[k].information)
    end),
    upper = lists.merge(lists.field(tested, "upper"), { [count] = math.huge }),
    lower = lists.merge(lists.field(tested, "lower"), { [count] = -math.huge }),
    alpha = now.alpha_spent - before.alpha_spent,
    beta = now.beta_spent - before.beta_spent,
  }
end

---@param rule OwnRule
---@param design Design
---@param shown Map
---@return number upper, number? lower
local function ask(rule, design, shown)
  local is_final = shown.final
  local upper, lower = M.functions[rule](shown, design)
  schema.check(schema.extended, upper, "its bound for efficacy")
  if lower == nil or is_final and not design.harm then return upper end
  if design.sided == 2 or not (design.futility or design.harm) then
    errors.fail("it gave a lower bound, but the design has none for it to set")
  end
  return upper, math.min(upper, schema.check(schema.extended, lower, "its lower bound"))
end

---@param rule OwnRule
---@param design Design
---@param given Look[]
---@param judge fun(looks: Look[]): Verdict[] by method 1, but for the bounds that a look has
---@return Verdict[]
function M.judge(rule, design, given, judge)
  local looks = {}
  for k, look in ipairs(given) do
    looks[k] = look
    local verdicts = not look.upper and look.estimate and judge(looks)
    if verdicts and verdicts[k].tested then
      local ok, upper, lower = pcall(ask, rule, design, view(looks, verdicts))
      if not ok then errors.raise_in(upper, "the rule " .. format.value(rule.name), "look " .. k) end
      looks[k] = lists.merge(look, { upper = upper, lower = look.lower or lower })
    end
  end
  return judge(looks)
end

return M
