-- Vectors, matrices, normal probabilities, calculus and risk tables, for scripts.
local js = require "jointseq"
local s = require "support"
local t = js.test

local INF = math.huge

t.case("vectors work entry by entry, with numbers and lists", function()
  local v = js.vector{ 3, 1, 2 }
  t.equal({ 2 * v - { 1, 1, 1 }, 6 / v, -v, v ^ 2, { 1, 2, 3 } + v }, {
    { 5, 1, 3 }, { 2, 6, 3 }, { -3, -1, -2 }, { 9, 1, 4 }, { 4, 3, 5 },
  })
  t.equal({ v:cumsum(), v:cumprod(), v:sort(), v:order() }, { { 3, 4, 6 }, { 3, 3, 6 }, { 1, 2, 3 }, { 2, 3, 1 } })
  t.equal({ v:min(2), v:max(2), v:at_most(2), v:take{ 3, 3 } }, { { 2, 1, 2 }, { 3, 2, 2 }, { 0, 1, 1 }, { 2, 2 } })
  t.equal({ v:shift(1), v:shift(-1, 9), v:shift(math.mininteger) }, { { 0, 3, 1 }, { 1, 2, 9 }, { 0, 0, 0 } })
  t.equal({ v:sum(), v:dot{ 1, 0, 2 }, v:min(), v:max(), #v, v[3], v[4] }, { 6, 7, 1, 3, 3, 2 })
  t.equal(js.design{ looks = js.vector{ 1, 2 } / 2 }.upper, js.design{ looks = 2 }.upper)
  t.raises(function() return v + { 1, 2 } end, { "kernels_test.lua", "one length; got 3 and 2" })
  t.raises(function() v[4] = 1 end, "from 1 to 3")
  t.raises(function() v:take{ 0 } end, "places[1]")
  t.raises(function() js.vector{ 1, "2" } end, "[2] is a string")
end)

t.case("matrices, against cases worked by hand", function()
  local a, b = js.matrix{ { 4, 2 }, { 2, 10 } }, js.matrix{ { 1, 2, 3 }, { 4, 5, 6 } }
  t.equal({ a:dot(b), a:dot{ 1, -1 }, b:transpose()[3] }, { { { 12, 18, 24 }, { 42, 54, 66 } }, { 2, -8 }, { 3, 6 } })
  t.equal({ a * 2 - a, a:diagonal(), a:cholesky() }, { a, { 4, 10 }, { { 2, 0 }, { 1, 3 } } })
  local skew = js.matrix{ { 1, 2 }, { 3, 4 } }
  t.near({ skew:solve{ 5, 11 }, skew:solve() }, { { 1, 2 }, { { -2, 1 }, { 1.5, -0.5 } } }, 1e-14)
  t.near(skew:solve(skew:dot(b)), b, 1e-13)
  local values, vectors = a:eigen()
  t.near(values, { 7 - 13 ^ 0.5, 7 + 13 ^ 0.5 }, 1e-13)
  t.near(a:dot(vectors:transpose()[1]), values[1] * vectors:transpose()[1], 1e-13)
  t.equal({ js.matrix{ { 1, 2 }, { 2, 4 } }:solve{ 1, 1 } }, { nil, "the matrix is singular" })
  t.equal(js.matrix{ { 1, 2 }, { 2, 1 } }:cholesky(), nil)
  t.raises(function() b:dot(a) end, "2 by 3 needs another with 3 rows")
  t.raises(function() skew:eigen() end, "must be symmetric")
  t.raises(function() js.matrix{ { 1 }, { 1, 2 } } end, "row 2 has 2")
  t.raises(function() return a + b end, "one length")
end)

t.case("normal probabilities, against mvtnorm and closed forms", function()
  local covariance = { { 1, 0.5, 0.3 }, { 0.5, 1, -0.2 }, { 0.3, -0.2, 1 } }
  t.near(js.mvn{ lower = { -1, -INF, 0 }, upper = { 2, 1, 1.5 }, covariance = covariance }, 0.3262713, 1e-7)
  local r = 0.5 ^ 0.5
  t.near(js.mvn{ upper = { 2, 2, 2 }, covariance = { { 1, 0, r }, { 0, 1, r }, { r, r, 1 } } }, 0.9467769612, 1e-7)
  for order = 1, 8 do -- with correlations of a half, each of order + 1 normals is as likely to be the largest
    local rows = {}
    for j = 1, order do
      rows[j] = js.vector(order, 2)
      rows[j][j] = 4
    end
    local p, error =
      js.mvn{ upper = js.vector(order, 3), mean = js.vector(order, 3), covariance = rows, tolerance = 1e-4 }
    t.near(p, 1 / (order + 1), math.max(error, 1e-12))
    assert(error < 1e-4)
  end
  local tail = js.dist.normal().survival
  t.near(js.mvn{ lower = { 6, 7 }, covariance = { { 1, 0 }, { 0, 1 } } }, tail(6) * tail(7), { relative = 1e-7 })
  t.near(
    js.mvn{ upper = { 1, 2, 0 }, covariance = { { 1, -1, 0 }, { -1, 1, 0 }, { 0, 0, 0 } } },
    tail(-2) - tail(1),
    1e-14
  )
  t.raises(function() js.mvn{ covariance = { { 1, 2 }, { 2, 1 } } } end, "not positive semi-definite")
  t.raises(function() js.mvn{ upper = { 1 }, covariance = covariance } end, "upper has 1 entries")
end)

t.case("roots, minima and integrals", function()
  t.near(js.root(math.cos, 0, 3), math.pi / 2, 1e-9)
  t.near({ js.minimum(math.cos, 0, 5) }, { math.pi, -1 }, 1e-6)
  t.near({ js.minimum(math.exp, 0, 5), (js.minimum(function(x) return (x - 0.01) ^ 2 end, 0, 5)) }, { 0, 0.01 }, 1e-8)
  for _, least in ipairs{ -7.5, 0.5, 7.5 } do -- midway between two points of the grid, whose values tie
    t.near(js.minimum(function(x) return (x - least) ^ 2 end, -8, 8), least, 1e-8)
  end
  t.near(js.integral(function(x) return math.exp(-x * x) end, -INF, INF), math.pi ^ 0.5, 1e-9)
  t.near(js.integral(function(x) return x ^ -0.5 end, 0, 4), 4, 1e-9)
  t.raises(function() js.root(math.exp, 0, 1) end, "must change sign")
  t.raises(function() js.root(math.log, -1, 2) end, "finite number; at -1")
  t.raises(function() js.integral(function(x) return 1 / x end, 0, 1) end, "did not converge")
  t.raises(function() js.integral(function() error("mine") end, 0, 1) end, "mine")
end)

t.case("a risk table, worked by hand", function()
  local facts = { { 1, 1, 0, "a" }, { 2, 1, 1, "a" }, { 2, 0, 0, "a" }, { 3, 1, 1, "b" }, { 0.5, 0, 1, "b" } }
  local rows = s.map(facts, function(x, i)
    return { id = i, time = x[1], event = x[2], treatment = x[3], site = x[4] }
  end)
  local data = js.data{ subjects = rows }
  local risk = data:risk_table()
  t.equal({ risk.time, risk.at_risk, risk.treated.at_risk }, { { 1, 2, 3 }, { 4, 3, 1 }, { 2, 2, 1 } })
  t.near(
    { risk.survival, risk.before, risk.control.hazard },
    { { 0.75, 0.5, 0 }, { 1, 0.75, 0.5 }, { 0.5, 0, 0 } },
    1e-15
  )
  t.equal(risk:sums({ 100, 200, 300 }, { 1, 2, 4 }), { 101, 203, 3, 307, 0 })
  t.equal(risk.control:sums(100, 1), { 101, 0, 2, 0, 0 })
  local by_site = data:risk_table{ strata = "site" }
  t.equal({ by_site.stratum, by_site.at_risk, by_site.before[3] }, { { 1, 1, 2 }, { 3, 2, 1 }, 1 })
  t.equal(by_site:sums(0, { 1, 2, 4 }), { 1, 3, 3, 4, 0 })
  t.equal(#data:cut{ time = 0.7 }:risk_table().time, 0)
  t.raises(function() risk:sums{ 1 } end, "3 event times; got 1")
end)

t.case("subjects are taken with repeats, and arms replaced", function()
  local data = s.pbc()
  local all, places = data:columns(), {}
  for i = 1, 2 * data.subjects do
    places[i] = (i + 1) // 2
  end
  local options = { estimator = "last_value", covariates = "age" }
  local once, twice = js.fit(data, options), js.fit(data:take(places), options)
  t.near({ twice.eta, twice.se * 2 ^ 0.5 }, { once.eta, once.se }, 1e-7)
  t.equal(data:take{ 3, 3, 7, 3 }:columns("id").id, { "3", "3#2", "7", "3#3" })
  t.near(js.cox(data:with{ treatment = 1 - js.vector(all.treatment) }).eta, -js.cox(data).eta, 1e-9)
  t.raises(function() data:take{ 313 } end, "from 1 to 312")
  t.raises(function() data:with{ treatment = js.vector(312, 2) } end, "treatment[1] must be 0 or 1")
end)

t.case("tables are read back", function()
  local rows = { { name = "=a, b", n = 3, x = 0.1 + 0.2, ok = true }, { name = "NA", x = -INF, ok = false } }
  local written = js.table{ columns = { "name", "n", "x", "ok" }, rows = rows, seed = 4, settings = { n = { 1, 2 } } }
  for _, ending in ipairs{ "csv", "json" } do
    local path = s.path("table." .. ending)
    written:write(path)
    t.equal(js.read_table(path), written, ending)
  end
  t.raises(function() js.read_table("examples/data/pbcseq.csv") end, "use js.read")
end)

t.case("a vector's memory counts against the sandbox's limit", function()
  local output, status = s.shell(s.jointseq .. " --memory 100 -e \"require('jointseq').vector(20000000)\"")
  assert(status ~= 0)
  s.holds(output, "memory")
end)
