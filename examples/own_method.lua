-- How does an analysis of my own compare? This one monitors by Cox, which loses no early events, until the
-- third look, and by the joint model from then on.
local js = require "jointseq"

---@param replicate table
---@return table
local function analyse(replicate)
  local estimates, information = {}, {}
  for k in ipairs(replicate.looks) do
    local source = k < 3 and replicate.cox or replicate
    estimates[k], information[k] = source.estimates[k], source.information[k]
  end
  return { estimates = estimates, information = information }
end

local square = js.spending.power(2)
local result = js.experiment{
  model = js.model{ gamma = 0.09, sigma2 = 1, hazard = { median = 3 } },
  design = js.design{ efficacy = square, futility = square },
  n = 365,
  at = { shares = { 0.12, 0.24, 0.36, 0.48, 0.6 } },
  methods = { "cox", 1, { name = "switch", analyse = analyse } },
  replicates = 1000,
}
print(result)
print(("Switching changes power by %.4f (se %.4f) from method 1"):format(result:difference("switch", 1)))
