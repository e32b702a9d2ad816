local js = require "jointseq"
local s = require "support"
local t = js.test

local spending = js.spending

local function spent(f, times, total)
  return s.map(times, function(x) return f(x, total or 1) end)
end

t.case("the families agree with R, and pass the check", function()
  for _, case in ipairs(dofile("tests/reference/spending.lua")) do
    local f = spending[case.name](table.unpack(case.arguments))
    t.near(spent(f, { 0.1, 0.5, 0.9 }, 0.025), case.spent, { relative = 1e-8 }, case.name)
    t.near(js.design{ efficacy = f }.alpha_spent[5], 0.025)
  end
end)

t.case("the distributions agree with R", function()
  for _, case in ipairs(dofile("tests/reference/distributions.lua")) do
    local law = js.dist[case.name](table.unpack(case.arguments))
    t.near(
      { law.cdf(0.7), 1 - law.survival(0.7), law.density(0.7), law.quantile(0.3) },
      { case.cdf, case.cdf, case.density, case.quantile },
      1e-8,
      case.name
    )
    t.equal({ law.cdf(-math.huge), law.cdf(math.huge) }, { 0, 1 })
  end
  t.near(js.dist.gumbel(1, 2).cdf(3), math.exp(-math.exp(-1)))
end)

t.case("two-parameter families pass through two points", function()
  for _, name in ipairs{ "logistic", "normal", "cauchy", "extreme_value", "extreme_value2", "beta", "t" } do
    for _, shares in ipairs{ { 0.05, 0.2 }, { 0.4, 0.5 }, { 0.01, 0.9 } } do
      local f = spending[name]({ 0.25, shares[1] }, { 0.5, shares[2] }, name == "t" and 3 or nil)
      t.near(spent(f, { 0.25, 0.5 }), shares, 1e-8, name)
    end
  end
  t.raises(function() spending.normal({ 0.5, 0.2 }, { 0.25, 0.4 }) end, "later and higher")
end)

local SHAPES = { 1e-3, 0.05, 0.5, 1, 15, 955, 1e5, 1e6 }

-- The doubles on either side of x bracket p, up to the error of the cdf itself.
local function check_inverse(law, p, label)
  local x, tail, wanted = law.quantile(p), p < 0.5 and law.cdf or law.survival, math.min(p, 1 - p)
  local held = math.abs(x) < math.huge and x or x > 0 and 1e300 or -1e300
  local step = 1e-12 * math.abs(held) + 1e-300
  local a, b = tail(x == -math.huge and x or held - step), tail(x == math.huge and x or held + step)
  assert(math.min(a, b) <= wanted * (1 + 1e-9) and math.max(a, b) >= wanted * (1 - 1e-9), label .. " at " .. p)
end

t.case("every quantile inverts its cdf, over the whole range of each parameter", function()
  for name, count in pairs{ t = 1, chisq = 1, f = 2, beta = 2, gamma = 2, weibull = 2, exponential = 1, lognormal = 2,
    normal = 2, logistic = 2, cauchy = 2, gumbel = 2 } do
    for _, a in ipairs(SHAPES) do
      for _, b in ipairs(count == 2 and SHAPES or { false }) do
        local law = js.dist[name](a, b or nil)
        for _, p in ipairs{ 1e-300, 1e-100, 1e-12, 1e-4, 0.025, 0.4999, 0.5, 0.7, 0.975, 1 - 1e-9, 1 - 2 ^ -53 } do
          check_inverse(law, p, ("%s(%s, %s)"):format(name, a, b))
        end
      end
    end
  end
  t.near(js.dist.beta(15, 955).quantile(0.975), 0.0241224, 1e-7)
  t.near({ js.dist.beta(1e6, 1e6).quantile(0.5), js.dist.f(0.5, 0.5).quantile(0.5) }, { 0.5, 1 }, 1e-12) -- by symmetry
  t.near(js.dist.t(2).quantile(1e-20), (2e-20 - 1) / math.sqrt(2e-20), { relative = 1e-12 }) -- its closed form
end)

t.case("piecewise functions and combinators", function()
  local times = { 0, 0.2, 0.3, 0.5, 0.8, 1, 2 }
  t.near(spent(spending.linear({ 0.2, 0.6 }, { 0.1, 0.9 }), times), { 0, 0.1, 0.3, 0.7, 0.95, 1, 1 })
  t.near(spent(spending.step({ 0.2, 0.6 }, { 0.1, 0.9 }), times), { 0, 0.1, 0.1, 0.1, 0.9, 1, 1 })
  t.near(spent(spending.truncate(s.square, 0.2, 0.8), times), { 0, 0, 1 / 36, 0.25, 1, 1, 1 })
  t.near(spent(spending.trim(s.square, 0.2, 0.8), times), { 0, 0, 0.09, 0.25, 1, 1, 1 })
  t.near(spent(spending.gap(s.square, 0.3, 0.8), times), { 0, 0.04, 0.09, 0.09, 1, 1, 1 })
  t.near(spending.mix({ s.square, spending.power(1) }, { 3, 1 })(0.5, 1), 0.3125)
  t.near(spending.hwang_shih_decani(0)(0.3, 1), 0.3)
  t.near(spending.xi_gallo(1, 0.5)(0.3, 0.025), s.obrien_fleming(0.3, 0.025))
end)

t.case("amounts by look ignore the information", function()
  local design = js.design{ looks = 3, efficacy = spending.by_look{ 0.2, 0.4, 1 } }
  t.near(design:bounds{ information = { 1, 40 } }.alpha_spent, { 0.005, 0.01 })
end)

t.case("a user's function is checked, and the error gives the t", function()
  for cause, f in pairs{
    ["must give 0 at t = 0"] = function(_, total) return total end,
    ["at t = 1; it gave 0.0125"] = function(x, total) return total * x / 2 end,
    ["at t = 0.5 it falls"] = function(x, total) return x == 0.5 and 0 or total * x end,
    ["at t = 0.25 it gave NaN"] = function(x, total) return x == 0.25 and 0 / 0 or total * x end,
    ['at t = 0 it gave "0"'] = function() return "0" end,
    ["failed at t = 0.75: no luck"] = function(x, total) return x == 0.75 and error("no luck", 0) or total * x end,
  } do
    t.raises(function() js.design{ efficacy = f } end, { "efficacy function", cause })
  end
  t.raises(function() js.design{ futility = spending.xi_gallo(2, 0.01) } end, "futility function")
end)
