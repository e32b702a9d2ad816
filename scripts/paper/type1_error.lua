-- The paper's table of type 1 error and failures, with the model-based and robust variances side by side.
local js = require "jointseq"
local paper = require "paper"

-- By sigma2 and method: the printed error for each gamma, and then the percentage of failures for each.
local PRINTED = {
  [0] = { { 0.022, 0.022, 0.022, 0.023 }, { 0.022, 0.022, 0.022, 0.023 }, { 0.028, 0.024, 0.023, 0.023 } },
  [1] = { { 0.024, 0.025, 0.026, 0.023 }, { 0.024, 0.025, 0.026, 0.023 }, { 0.028, 0.026, 0.027, 0.023 } },
  [10] = {
    { 0.023, 0.024, 0.023, 0.025 },
    { 0.023, 0.024, 0.023, 0.025, 0.04, 0.1, 0.12, 0.06 },
    { 0.029, 0.025, 0.023, 0.026, 0.14, 0.05, 0.06, 0.31 },
  },
  [100] = {
    { 0.023, 0.028, 0.026, 0.024 },
    { 0.022, 0.028, 0.026, 0.029, 49.14, 37.36, 35.95, 40.42 },
    { 0.024, 0.028, 0.027, 0.029, 1.93, 1.95, 1.84, 1.85 },
  },
}

local replicates, rows = paper.quick and 50 or 10000, {}
for _, sigma2 in ipairs(paper.quick and { 100 } or { 0, 1, 10, 100 }) do
  for g, gamma in ipairs(paper.gammas) do
    local model, found = paper.model(gamma, sigma2, 0), {}
    for _, variance in ipairs{ "model", "robust" } do
      found[variance] = js.experiment{
        model = model,
        design = paper.design,
        n = 365,
        at = paper.at,
        methods = { 1, 2, 3 },
        fit = { variance = variance },
        replicates = replicates,
      }.methods
    end
    for method, printed in ipairs(PRINTED[sigma2]) do
      local by_model, robust = found.model[method], found.robust[method]
      rows[#rows + 1] = {
        sigma2 = sigma2,
        gamma = gamma,
        method = method,
        printed = printed[g],
        model = by_model.reject,
        robust = robust.reject,
        ["printed fail %"] = printed[g + 4] or 0,
        ["model fail %"] = 100 * by_model.failed,
        ["robust fail %"] = 100 * robust.failed,
        ["no root"] = robust.skipped_looks.no_estimate,
      }
    end
  end
end

paper.show(("Type 1 error with 365 subjects, %d trials a cell"):format(replicates), {
  columns = {
    "sigma2",
    "gamma",
    "method",
    "printed",
    "model",
    "robust",
    "printed fail %",
    "model fail %",
    "robust fail %",
    "no root",
  },
  rows = rows,
  seed = 1,
  settings = { n = 365, replicates = replicates },
  notes = {
    ("A rate of 0.025 has a standard error of %.4f."):format(math.sqrt(0.025 * 0.975 / replicates)),
    "'no root' is the mean number of looks in a trial that had no estimate.",
  },
})
