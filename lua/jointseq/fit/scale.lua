-- The scale of an estimate. Bounds and inference work with an effect that is negative for benefit, as a log hazard
-- ratio is, and `sign` turns an estimate into that effect and back.
local format = require "jointseq.base.format"

---@class Scale
---@field kind "log_hazard_ratio"|"log_ratio"|"difference"
---@field sign 1|-1
---@field words string what is shown, such as "hazard ratio"
---@field estimate_words string what is estimated, such as "log hazard ratio"

local M = {}

local WORDS = { log_hazard_ratio = "hazard ratio", log_ratio = "ratio", difference = "difference" }

---@param kind "log_hazard_ratio"|"log_ratio"|"difference"
---@param benefit "negative"|"positive"
---@param measure string?
---@return Scale
function M.new(kind, benefit, measure)
  local words = measure or WORDS[kind]
  return {
    kind = kind,
    sign = benefit == "negative" and 1 or -1,
    words = words,
    estimate_words = kind == "difference" and words or "log " .. words,
  }
end

M.USUAL = M.new("log_hazard_ratio", "negative")

---Whether it is a hazard ratio of events that treatment should prevent.
---@param scale Scale
---@return boolean
function M.is_usual(scale) return scale.kind == M.USUAL.kind and scale.sign == 1 end

---An estimate as people are shown it.
---@param scale Scale
---@param estimate number
---@return number
function M.shown(scale, estimate) return scale.kind == "difference" and estimate or math.exp(estimate) end

---@param scale Scale
---@param interval number[] of estimates
---@return number[]
function M.shown_interval(scale, interval) return { M.shown(scale, interval[1]), M.shown(scale, interval[2]) } end

---@param scale Scale
---@param interval number[] of effects
---@return number[] of estimates
function M.interval(scale, interval) return scale.sign == 1 and interval or { -interval[2], -interval[1] } end

---@param scale Scale
---@param estimate number?
---@return number? only on that scale
function M.hazard_ratio(scale, estimate)
  return estimate and scale.kind == M.USUAL.kind and math.exp(estimate) or nil
end

---For a report. A difference may be of any size, so it gets significant digits.
---@param scale Scale
---@param estimate number
---@return string
function M.text(scale, estimate)
  if scale.kind ~= "difference" then return format.fixed(math.exp(estimate), 2) end
  return math.abs(estimate) >= 100 and format.fixed(estimate, 0) or format.number("%.3g", estimate + 0.0)
end

return M
