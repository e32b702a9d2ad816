-- The paper's table of A^-1 B at the first look, under the null.
local js = require "jointseq"
local paper = require "paper"

-- By sigma2, the printed top left and bottom left entries for each gamma. The second column is always (0, 1).
local PRINTED = {
  [0] = { { 1, 0 }, { 1, 0 }, { 1, 0 }, { 1, 0 } },
  [1] = { { 1, 0 }, { 1.01, 0 }, { 1.01, 0 }, { 1.02, 0 } },
  [10] = { { 1.03, 0.01 }, { 1.06, 0 }, { 1.12, -0.02 }, { 1.22, 0 } },
  [100] = { { 1.28, -0.1 }, { 1.63, -0.47 }, { 2.32, -0.01 }, { 3.49, 1 } },
}

local n, rows = paper.quick and 4800 or 48000, {}
for _, sigma2 in ipairs(paper.quick and { 10 } or { 0, 1, 10, 100 }) do
  for g, gamma in ipairs(paper.gammas) do
    local found = js.conditions{
      model = paper.model(gamma, sigma2, 0),
      design = paper.design:with{ binding = false },
      at = paper.at,
      n = n,
    }
    local matrix, printed = found.a_inverse_b[1], PRINTED[sigma2][g]
    rows[#rows + 1] = {
      sigma2 = sigma2,
      gamma = gamma,
      ["[1,1]"] = matrix[1][1],
      ["printed [1,1]"] = printed[1],
      ["[2,1]"] = matrix[2][1],
      ["printed [2,1]"] = printed[2],
      ["[1,2]"] = matrix[1][2],
      ["[2,2]"] = matrix[2][2],
      least_ratio = found.least_ratio,
      type1_error = found.type1_error,
    }
  end
end

paper.show(("A^-1 B at the first look, on %d subjects (the paper used 4800)"):format(n), {
  columns = {
    "sigma2",
    "gamma",
    "[1,1]",
    "printed [1,1]",
    "[2,1]",
    "printed [2,1]",
    "[1,2]",
    "[2,2]",
    "least_ratio",
    "type1_error",
  },
  rows = rows,
  seed = 1,
  settings = { n = n },
  notes = { "least_ratio is the least Cov(j, k) / Var(k), and type1_error is method 1's under that covariance." },
})
