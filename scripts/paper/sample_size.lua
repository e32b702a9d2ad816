-- The paper's table of sample sizes: our power at each printed size, and the sizes of a fair comparison.
local js = require "jointseq"
local paper = require "paper"

-- For each gamma.
local PRINTED_COX = {
  [0] = { 351, 371, 401, 439 },
  [2.5] = { 363, 421, 528, 607 },
  [5] = { 366, 462, 720, 990 },
  [7.5] = { 380, 501, 804, 1185 },
}
local PRINTED_JOINT = {
  { phi = 2.5, sigma2 = 1, 364, 365, 365, 369 },
  { phi = 2.5, sigma2 = 0, 363, 365, 364, 365 },
  { phi = 2.5, sigma2 = 10, 364, 364, 365, 375 },
  { phi = 2.5, sigma2 = 100, 373, 374, 420, 522 },
  { phi = 0, sigma2 = 1, 362, 363, 367, 357 },
  { phi = 5, sigma2 = 1, 365, 378, 391, 421 },
  { phi = 7.5, sigma2 = 1, 372, 404, 416, 450 },
}

local POWER_TRIALS, SEARCH_TRIALS = paper.quick and 100 or 5000, paper.quick and 100 or 2000

---@param model table
---@param method string|integer
---@param printed integer
---@return { power: number, size: table }
local function assess(model, method, printed)
  local at = { times = model:event_times(paper.at.shares) }
  return {
    power = js.experiment{
      model = model,
      design = paper.design,
      n = printed,
      at = at,
      methods = { method },
      fit = { variance = "model" },
      replicates = POWER_TRIALS,
    }.methods[method].reject,
    size = js.sample_size{ model = model, design = paper.design, at = at, method = method, replicates = SEARCH_TRIALS },
  }
end

local rows, cox_by_cell = {}, {}
for _, printed in ipairs(paper.quick and { PRINTED_JOINT[1] } or PRINTED_JOINT) do
  for g = paper.quick and 4 or 1, #paper.gammas do
    local model, n_cox = paper.model(paper.gammas[g], printed.sigma2, -0.5, printed.phi), PRINTED_COX[printed.phi][g]
    local cell = printed.phi .. " " .. g -- Cox does not depend on sigma2
    cox_by_cell[cell] = cox_by_cell[cell] or assess(model, "cox", n_cox)
    local cox, joint = cox_by_cell[cell], assess(model, 1, printed[g])
    rows[#rows + 1] = {
      phi = printed.phi,
      sigma2 = printed.sigma2,
      gamma = paper.gammas[g],
      n_C = n_cox,
      power_C = cox.power,
      n_J = printed[g],
      power_J = joint.power,
      RE = n_cox / printed[g],
      fair_C = cox.size.n,
      se_C = cox.size.n_se // 1,
      fair_J = joint.size.n,
      se_J = joint.size.n_se // 1,
      fair_RE = cox.size.n / joint.size.n,
    }
  end
end

paper.show("Sample sizes for power 0.9", {
  columns = {
    "phi",
    "sigma2",
    "gamma",
    "n_C",
    "power_C",
    "n_J",
    "power_J",
    "RE",
    "fair_C",
    "se_C",
    "fair_J",
    "se_J",
    "fair_RE",
  },
  rows = rows,
  seed = 1,
  settings = { power_trials = POWER_TRIALS, search_trials = SEARCH_TRIALS },
  notes = {
    (
      "n_C, n_J and RE are as printed. The powers are ours at those sizes, with the paper's fixed design and variance, "
      .. "from %d trials."
    ):format(POWER_TRIALS),
    ("The fair sizes redesign the trial for each analysis, and use the robust variance and %d trials."):format(
      SEARCH_TRIALS
    ),
  },
})
