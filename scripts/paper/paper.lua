-- The settings under which the tables of Burdon, Hampson and Jennison (arXiv 2211.16138) come out.
local js = require "jointseq"

local M = {
  ---With --quick, a script runs a few cells on few trials.
  quick = arg[1] == "--quick",
  gammas = { 0, 0.03, 0.06, 0.09 },
  at = { shares = { 0.12, 0.24, 0.36, 0.48, 0.6 } },
  design = js.design{ efficacy = js.spending.power(2), futility = js.spending.power(2), binding = true },
}

---@param gamma number
---@param sigma2 number
---@param eta number
---@param phi number? the slopes' standard deviation
---@return table
function M.model(gamma, sigma2, eta, phi)
  return js.model{
    gamma = gamma,
    sigma2 = sigma2,
    eta = eta,
    effects = { sd = { 3.5, phi or 2.5 } },
    hazard = { median = 3 },
  }
end

---Prints the table, and writes it to the file named by the last argument if there is one.
---@param title string
---@param fields table for js.table
function M.show(title, fields)
  local results = js.table(fields)
  print(title .. "\n\n" .. tostring(results))
  if #arg > 0 and arg[#arg] ~= "--quick" then results:write(arg[#arg]) end
end

return M
