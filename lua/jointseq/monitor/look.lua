-- Makes one look of a real trial, from an export, a summary or nothing.
local analyses = require "jointseq.fit.analysis"
local covariance = require "jointseq.fit.covariance"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local exports = require "jointseq.monitor.exports"
local fits = require "jointseq.fit.fit"
local lists = require "jointseq.base.lists"
local reviews = require "jointseq.monitor.review"
local rosters = require "jointseq.monitor.roster"
local trial = require "jointseq.trial.trial"

---@class Accepted
---@field changes string
---@field reason string
---@field unlinked boolean?

---A look that has been held or skipped. docs/data.md describes the stored form.
---@class Held: Look
---@field at string?
---@field cut { kind: string, value: number, time: number?, rule: string?, rounded: boolean? }? as in Cut
---@field roster Roster?
---@field checksum string? of the data, in place of a roster, if 1.0.0 recorded the look
---@field accepted Accepted? the problems that a reason was given for
---@field overruled boolean? the committee went on past its bound
---@field skipped boolean? the meeting did not take place
---@field inputs Input[]?
---@field subjects integer?
---@field events integer?
---@field left_out LeftOut[]? by the fit
---@field reason string? why there is no estimate
---@field warnings string[]? of the fit
---@field data_warnings string[]? of the export
---@field fit Fit? unless the look was read from a record
---@field link Link?
---@field result Verdict? the verdict, once it is recorded

---How a trial is tested.
---@class Protocol
---@field design Design
---@field analysis Analysis

local M = {}

---@param data Data
---@param protocol Protocol
---@param held Held[] of which any from 1.0.0 gain a roster, if these data can be shown to be theirs
---@return Export
function M.export(data, protocol, held)
  local about, fit = trial.about[data], protocol.analysis.fit
  local names = lists.join(fit.covariates or {}, fit.strata or {})
  for _, other in ipairs(protocol.analysis.futility_fits or {}) do
    names = lists.union(names, lists.join(other.covariates or {}, other.strata))
  end
  local complete = about.simulated and about.cut and not about.cut.data_ends
  local export = { data = data, cut = about.cut, complete = complete, roster = rosters.of(data, names) }
  for _, look in ipairs(held) do
    if look.checksum and not look.roster then exports.recover_roster(look, export, names) end
  end
  return export
end

---The last look that was held on data.
---@param held Held[]
---@return Held? look, integer k
function M.last_with_data(held)
  for k = #held, 1, -1 do
    if held[k].subjects then return held[k], k end
  end
  return nil, 0
end

---@param protocol Protocol
---@param name string? left out: any
---@return boolean
function M.reads_marker(protocol, name)
  return lists.filter(analyses.fits(protocol.analysis), function(fit)
    local chosen = name and not estimators.of(fit).code and fit.markers
    return not estimators.of(fit).ignores_marker and (not chosen or lists.find(chosen, name))
  end)[1] ~= nil
end

---@param protocol Protocol
function M.check_takes_summaries(protocol)
  if protocol.analysis.futility_fits then errors.fail("futility_fit needs the data at each look, not a summary") end
end

---@param export Export
---@param protocol Protocol
---@param held Held[]
---@param final boolean? whether the new look is declared so
---@return Review
function M.review(export, protocol, held, final)
  local last, k = M.last_with_data(held)
  return reviews.of(export, last and {
    look = last,
    k = k,
    export = export,
    final = final or #held + 1 >= protocol.design.looks,
    reads_marker = function(name) return M.reads_marker(protocol, name) end,
  })
end

---Where subjects cannot be matched, the looks before the break are linked to later ones as if canonically.
---@param looks Held[] ending with the new one
---@return (number|false)[]
local function covariance_row(looks)
  local links, k, first = lists.field(looks, "link"), #looks, 1
  for j, look in ipairs(looks) do
    first = look.accepted and look.accepted.unlinked and j or first
  end
  local row = covariance.row(table.move(links, first, k, 1, {}), k - first + 1)
  local bridge = lists.filter(row, function(value) return value end)[1] or false
  return lists.join(lists.build(first - 1, function(j) return links[j] and bridge end), row)
end

---The look that follows those held.
---@param export Export whose roster may be left out
---@param protocol Protocol
---@param held Held[]
---@param accepted Accepted?
---@return Held
function M.from_export(export, protocol, held, accepted)
  local data, cut = export.data, export.cut
  local setting = { margin = protocol.design.margin, where = "look " .. #held + 1 }
  local fit, reason = fits.run(data, protocol.analysis.fit, setting)
  ---@type Held
  local look = {
    at = cut and cut.name,
    cut = cut and { kind = cut.kind, value = cut.value, time = cut.time, rule = cut.rule },
    roster = export.roster,
    accepted = accepted,
    inputs = data.inputs,
    subjects = data.subjects,
    events = data.events,
    covariance = {},
    fit = fit,
    reason = reason,
  }
  if fit then
    look.estimate, look.link, look.warnings = fit.eta, fits.sources[fit].link, lists.join(fit.warnings)
    look.left_out = lists.filter(fit.left_out, function(item) return item.what ~= "measurement" end)
  end
  look.futility = protocol.analysis.futility_fits and lists.map(protocol.analysis.futility_fits, function(options)
    local own, why = fits.run(data, options, setting)
    return own and { estimate = own.eta, variance = fits.sources[own].link.variance, warnings = own.warnings }
      or { reason = why }
  end)
  look.covariance = covariance_row(lists.join(held, { look }))
  return look
end

---A look whose covariance with the earlier ones is canonical.
---@param estimate number
---@param information number
---@param held Held[]
---@return Held
function M.from_summary(estimate, information, held)
  local row = lists.map(held, function(look) return look.estimate and 1 / information or false end)
  return { estimate = estimate, covariance = lists.join(row, { 1 / information }) }
end

---@param held Held[]
---@return Held
function M.skipped(held)
  local row = lists.build(#held + 1, function() return false end)
  return { skipped = true, reason = "the meeting was skipped", covariance = row }
end

return M
