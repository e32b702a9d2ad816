-- The supplement's check that with three looks, correlations above the canonical ones lower the type 1 error.
-- It holds when f, the summed chances of crossing two bounds, rises faster than g, that of crossing all three.
local js = require "jointseq"
local paper = require "paper"

-- The printed correlations of looks (1, 2), (1, 3) and (2, 3), and the canonical ones.
local CASES = {
  { raised = { 0.849, 0.693, 0.980 }, canonical = { 0.707, 0.577, 0.816 } },
  { raised = { 0.850, 0.765, 0.990 }, canonical = { 0.772, 0.695, 0.900 } },
  { raised = { 0.751, 0.531, 0.919 }, canonical = { 0.577, 0.408, 0.707 } },
}
local PAIRS, STEPS = { { 1, 2 }, { 1, 3 }, { 2, 3 } }, paper.quick and 2 or 20
local normal = js.dist.normal()

---@param r number[]
---@return number
local function determinant(r) return 1 + 2 * r[1] * r[2] * r[3] - r[1] ^ 2 - r[2] ^ 2 - r[3] ^ 2 end

---@param a number
---@param b number
---@param rho number
---@return number
local function both_above(a, b, rho)
  local sum = 0
  for i = 0, 600 do -- Simpson's rule
    local z = a + i / 100
    sum = sum
      + (i % 600 == 0 and 1 or 2 + i % 2 * 2)
        * normal.density(z)
        * normal.survival((b - rho * z) / math.sqrt(1 - rho ^ 2))
  end
  return sum / 300
end

---@param design table
---@param r number[]
---@return { error: number, f: number, g: number }
local function chances(design, r)
  local covariance, f, singles = { {}, {}, {} }, 0, 0
  for p, pair in ipairs(PAIRS) do
    local j, k = pair[1], pair[2]
    covariance[p][p] = 1 / design.information[p]
    covariance[j][k] = r[p] / math.sqrt(design.information[j] * design.information[k])
    covariance[k][j] = covariance[j][k]
    f, singles = f + both_above(design.upper[j], design.upper[k], r[p]), singles + design.upper_p[p]
  end
  local any = design:probabilities{ effect = 0, covariance = covariance }.power
  return { error = any, f = f, g = any - singles + f }
end

local rows = {}
for number, case in ipairs(CASES) do
  local design = js.design{ looks = { case.canonical[2] ^ 2, case.canonical[3] ^ 2, 1 } }
  local first = chances(design, case.canonical)
  local last, reached, faster = first, 0, true
  for step = 1, STEPS do
    local r = {}
    for p, rho in ipairs(case.canonical) do
      r[p] = rho + step / STEPS * (case.raised[p] - rho)
    end
    if determinant(r) <= 0 then break end
    local now = chances(design, r)
    last, reached, faster = now, step / STEPS, faster and now.f - last.f >= now.g - last.g
  end
  rows[number] = {
    case = number,
    printed = "holds",
    ours = faster and "holds" or "fails",
    determinant = determinant(case.raised),
    reached = reached,
    rise_of_f = last.f - first.f,
    rise_of_g = last.g - first.g,
    canonical_error = first.error,
    error = last.error,
  }
end

paper.show("Three looks with correlations above the canonical ones", {
  columns = {
    "case",
    "printed",
    "ours",
    "determinant",
    "reached",
    "rise_of_f",
    "rise_of_g",
    "canonical_error",
    "error",
  },
  rows = rows,
  notes = {
    "Printed correlations with a negative determinant belong to no distribution.",
    "'reached' is how far towards them, from the canonical ones, a distribution exists and was checked.",
    "The supplement gives no bounds; these spend 0.025 as t^2.",
  },
})
