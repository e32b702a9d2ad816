-- js.calibrate: the futility bounds to write in a protocol.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local schema = require "jointseq.base.schema"

local calibration = lazy "jointseq.study.calibration"

---@class Calibration: CalibratedRule
---@field name string of what decides futility
---@field alone Calibration?
---@field power_loss number
---@field replicates integer
---@field notes string[]

local M = {}

---@param rule Calibration
---@return string
local function rule_text(rule)
  local bounds = {}
  for k, z in ipairs(rule.bounds) do
    bounds[#bounds + 1] = z and ("%s at look %d"):format(format.fixed(z, 2), k) or nil
  end
  return ("Futility by %s: stop if z is below %s\n%s"):format(rule.name, table.concat(bounds, ", or "), rule.table)
end

local Calibration = api.class("calibration", function(found)
  local lines = {
    ("Calibrated to lose at most %s of power. Each row is from %s."):format(
      format.short(found.power_loss),
      format.count(found.replicates, "fresh trial")
    ),
    rule_text(found),
    found.alone and "\n" .. rule_text(found.alone),
  }
  format.append(lines, "Note: ", found.notes)
  return table.concat(lines, "\n")
end)
M.schema = Calibration.schema

---@param rule CalibratedRule
---@param options Options
---@return string[]
local function notes_on(rule, options)
  local null, notes = rule.table.rows[1] --[[@as Row]], {}
  notes[1] = null.power_without > options.design.alpha + 4 * null.power_without_se
      and ("the null succeeds in %s of trials, so it is not useless"):format(format.fixed(null.power_without, 3))
    or nil
  for s = 2, #rule.table.rows do
    local row = rule.table.rows[s]
    notes[#notes + 1] = row.power_without <= 2 * options.power_loss
        and ("'%s' has next to no power to lose, so it does not limit the bounds"):format(row.scenario)
      or nil
  end
  notes[#notes + 1] = options.power_loss * options.replicates < 50
      and "the bounds rest on under 50 trials of each scenario; give more replicates"
    or nil
  return notes
end

local OF_EXPERIMENTS = api.borrowed(api.select(plan.options, "design", "n", "at", "fit", "seed", "threads", "parallel"))

api.define{
  name = "js.calibrate",
  gives = "calibration",
  summary = "Finds by simulation the futility bounds with the fewest expected events under the null, at a limited loss "
    .. "of power. See [futility](futility.md).",
  options = lists.join(OF_EXPERIMENTS, {
    {
      "method",
      lists.merge(plan.method_schema, { fields = false }),
      "An entry of `methods`, with any `futility_fit`.",
      required = true,
    },
    { "null", models.schema, "The model of a useless treatment.", required = true },
    { "scenarios", schema.named(models.schema), "Models of treatments that work.", required = true },
    { "power_loss", schema.between(1e-4, 0.5), "The most power that any scenario may lose.", default = 0.02 },
    {
      "looks",
      schema.list(schema.integer(1, core.limits.looks), 1, core.limits.looks, "rising"),
      "Those that may stop for futility. Left out: every interim look.",
    },
    {
      "replicates",
      schema.integer(2, 1000000),
      "Of each scenario for the search, and as many again for the table.",
      default = 10000,
    },
  }),
  returns = "the `design` with its futility `bounds` (z by look) and its efficacy bounds unchanged; a `table` by "
    .. "scenario, from the next seed, of `power_without` futility, `power`, their difference `loss`, the shares "
    .. "`stopped` for futility and `stop_K` at look K, and the mean `events`, `subjects` and `duration`, each with its "
    .. "`_se`; a `curve` of the null's `stopped` against the greatest `loss`; `alone`, the same for futility by the "
    .. "efficacy statistic; `name`, `power_loss`, `replicates` and `notes`.",
  run = function(options)
    local rule, alone, analysis = calibration.run(options)
    local label = estimators.of(analysis.fit).label
    return Calibration.new(lists.merge(rule, {
      name = alone and analyses.futility_words(analysis) or label,
      alone = alone and lists.merge(alone, { name = label .. " alone" }),
      power_loss = options.power_loss,
      replicates = options.replicates,
      notes = notes_on(rule, options),
    }))
  end,
}

return M
