-- Where a robust variance is too small. docs/estimators.md has the levels behind each limit.
local M = {}

local SMALL_STRATUM, EVENTS_FOR_A_COLUMN, FEW_EVENTS = 25, 15, 150
local ADVICE = ', so this variance is too small and the test rejects too often; give variance = "corrected"'

---@param fit Fit
---@return string?
function M.strata(fit)
  if not fit.strata or #fit.strata < 2 or fit.subjects >= SMALL_STRATUM * #fit.strata then return nil end
  return ("%d subjects lie in %d strata"):format(fit.subjects, #fit.strata) .. ADVICE
end

---@param fit Fit
---@param columns number that the fit adjusts for
---@return string?
function M.columns(fit, columns)
  if columns < 2 or fit.events >= EVENTS_FOR_A_COLUMN * columns then return nil end
  return ("the fit adjusts for %d columns on %d events"):format(columns, fit.events) .. ADVICE
end

---@param fit Fit
---@param treated number subjects
---@return string?
function M.uneven_arms(fit, treated)
  if fit.events >= FEW_EVENTS or treated < 0.6 * fit.subjects then return nil end
  return ('with %d events and more treated than controls, this test rejects too often; give variance = "model"'):format(
    fit.events
  )
end

return M
