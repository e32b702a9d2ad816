-- The record's file: the settings that a trial began with, and its acts. docs/data.md describes it.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local dates = require "jointseq.base.dates"
local designs = require "jointseq.design.design"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local stored = require "jointseq.base.stored"

local M = {}

---Version 1 kept a cut that data:cut had made only as its name, in which a time has six digits.
---@param document Document
local function recover_cuts(document)
  for _, look in ipairs(document.looks) do
    if look.at and not look.cut then
      local time, events = look.at:match("^time (.*)"), look.at:match("^(%d+) event")
      look.cut = time and { kind = "time", value = core.text_number(time, "."), rounded = true }
        or events and { kind = "events", value = tonumber(events) }
        or { kind = "date", value = dates.parse(look.at) }
    end
  end
end

---Version 2 kept looks, with a mark on any that was overruled, and the rises in alpha beside them.
---@param document Document
local function list_acts(document)
  local acts = {}
  local function add_rises(k)
    for _, change in ipairs(document.alpha_changes or {}) do
      acts[#acts + 1] = change.after == k and { act = "alpha", look = k, alpha = change.alpha } or nil
    end
  end
  add_rises(0)
  for k, look in ipairs(document.looks) do
    acts[#acts + 1] = { act = "hold", look = k, reason = look.accepted and look.accepted.reason, held = look }
    acts[#acts + 1] = look.overruled and { act = "overrule", look = k, decision = look.result.decision } or nil
    look.overruled = nil
    add_rises(k)
  end
  document.acts, document.looks, document.alpha_changes, document.settings.source = acts, nil, nil, nil
end

M.FORMAT = stored.format("record", { recover_cuts, list_acts })

---All that must stay the same from one look to the next, unless it is amended.
---@param options Charter
---@return Options
function M.settings(options)
  return {
    design = designs.settings(designs.as_planned(options.design), true),
    method = analyses.plain(options.method),
    fit = analyses.stored(options.fit),
    futility_fit = analyses.plain(options.analysis.futility_fits),
    cox_variance = analyses.cox_variance({ options.method }, options.fit),
  }
end

---@param given Options
---@param recorded Options
---@return Difference?
function M.difference(given, recorded)
  local design = lists.merge(recorded.design)
  stored.add_defaults(design, designs.options)
  local filled = lists.merge(recorded, { design = design, fit = analyses.stored(recorded.fit) })
  return (difference(given, filled, { relative = 1e-7, absolute = 1e-14 }))
end

---@param path string
---@param given Options
---@param recorded Options
---@param amended boolean
function M.check_settings(path, given, recorded, amended)
  local change = M.difference(given, recorded)
  if not change then return end
  local role, point = change.path:match("^design%.(%a+y)%[(%d+)%]$")
  local advice = change.path == "design.alpha" and ". For alpha passed on, use design:with_alpha"
    or change.path:find("^design") and (amended and ". Give the design as it was last amended"
      or ". To change it, use record:amend")
  errors.fail(
    "the record %s was %s another design or analysis: %s is now %s, but was %s%s",
    path,
    amended and "amended to" or "made with",
    role and ("the %s function at t = %s"):format(role, json.compact((point - 1) / 100)) or change.path,
    change.found,
    change.expected,
    advice or ""
  )
end

local KEPT = lists.join(
  { "at", "cut", "roster", "inputs", "subjects", "events", "left_out", "accepted", "skipped" },
  { "reason", "warnings", "data_warnings", "estimate", "covariance", "final", "spending_time", "link", "futility" }
)

---@param verdict Verdict
---@return Verdict
function M.stored_verdict(verdict)
  local kept = lists.merge(verdict)
  kept.outcome, kept.stops = nil, nil -- the committee may yet overrule them
  return kept
end

---@param look Held
---@param verdict Verdict
---@return Held
function M.stored_look(look, verdict)
  local kept = { result = M.stored_verdict(verdict) }
  for _, name in ipairs(KEPT) do
    kept[name] = look[name]
  end
  return kept
end

return M
