-- The monitoring record: what each look found and used, so that the next can go on from it.
local analyses = require "jointseq.fit.analysis"
local core = require "jointseq.core"
local dates = require "jointseq.data.dates"
local designs = require "jointseq.design.design"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local stored = require "jointseq.base.stored"

---A look that has been held. docs/data.md describes the stored form.
---@class Held: Look
---@field at string?
---@field cut { kind: string, value: number, time: number?, rounded: boolean? }? as in Cut
---@field roster Roster?
---@field checksum string? of the data, in place of a roster, if 1.0.0 recorded the look
---@field accepted { changes: string, reason: string, unlinked: boolean }? how its subjects had changed
---@field overruled boolean? the committee went on past its futility bound
---@field inputs Input[]?
---@field subjects integer?
---@field events integer?
---@field reason string? why there is no estimate
---@field warnings string[]? of the fit
---@field data_warnings string[]? of the export
---@field link Link?
---@field result Verdict? the verdict, once it is recorded

---@class AlphaChange
---@field after integer how many looks had been held
---@field alpha number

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

local FORMAT = stored.format("record", { recover_cuts })

---All that must stay the same from one look to the next.
---@param options Options
---@return Options
function M.settings(options)
  return {
    design = designs.settings(designs.as_planned(options.design), true),
    method = options.method,
    fit = analyses.stored(options.fit),
    source = options.data and "data" or "summaries",
  }
end

---Adds any rise in alpha to those that the record has.
---@param record Document
---@param alpha number
---@param path string
---@return AlphaChange[] changes, boolean rose
local function alpha_changes(record, alpha, path)
  local changes = record.alpha_changes or {}
  local before = changes[1] and changes[#changes].alpha or record.settings.design.alpha
  if alpha < before * (1 - 1e-7) then
    errors.fail("alpha has risen in the record %s; give design:with_alpha(%s)", path, format.exact(before))
  end
  local rose = alpha > before * (1 + 1e-7)
  changes[#changes + 1] = rose and { after = #record.looks, alpha = alpha } or nil
  return changes, rose
end

---@param path string
---@param settings table<string, any>
---@param alpha number as it now stands
---@return Held[] looks, AlphaChange[] changes, boolean alpha_rose
function M.load(path, settings, alpha)
  local record = FORMAT:load(path) or { looks = {}, settings = lists.merge(settings) }
  stored.add_defaults(record.settings.design, designs.options)
  record.settings.fit = analyses.stored(record.settings.fit)
  local change = difference(settings, record.settings, { relative = 1e-7, absolute = 1e-14 })
  if change then
    local role, point = change.path:match("^design%.(%a+y)%[(%d+)%]$")
    errors.fail(
      "the record %s was made with another design or analysis: %s is now %s, but was %s%s",
      path,
      role and ("the %s function at t = %s"):format(role, json.compact((point - 1) / 100)) or change.path,
      change.found,
      change.expected,
      change.path == "design.alpha" and ". For alpha passed on, use design:with_alpha" or ""
    )
  end
  local changes, rose = alpha_changes(record, alpha, path)
  for k, look in ipairs(record.looks) do
    local result, retested = look.result, changes[1] and k <= changes[#changes].after
    result.upper, result.lower = json.number(result.upper), json.number(result.lower)
    if result.tested then
      look.upper, look.lower, look.inner = not retested and result.upper or nil, result.lower, result.inner or 0
    end
  end
  return record.looks, changes, rose
end

local KEPT = {
  "at",
  "cut",
  "roster",
  "checksum",
  "accepted",
  "overruled",
  "inputs",
  "subjects",
  "events",
  "reason",
  "warnings",
  "data_warnings",
  "estimate",
  "covariance",
  "final",
  "spending_time",
  "link",
}

---@param path string
---@param settings Options
---@param looks Held[]
---@param verdicts Verdict[]
---@param changes AlphaChange[]
function M.save(path, settings, looks, verdicts, changes)
  FORMAT:save(path, {
    settings = settings,
    alpha_changes = changes[1] and changes,
    looks = lists.map(looks, function(look, k)
      local kept = { result = lists.merge(look.result or verdicts[k]) }
      kept.result.outcome, kept.result.stops = nil, nil -- the committee may yet overrule them
      for _, name in ipairs(KEPT) do
        kept[name] = look[name]
      end
      return kept
    end),
  })
end

return M
