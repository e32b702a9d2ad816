-- Scripts' own generators and methods, and the measures and figures of a study.
local js = require "jointseq"
local s = require "support"
local t = js.test

local function generate(random, n, model)
  local trial = {
    entry = {}, time = {}, event = {}, treatment = {}, age = {}, subject = {}, visit_time = {}, value = {},
  }
  for i = 1, n do
    local marker = random:normal()
    trial.entry[i], trial.treatment[i], trial.event[i], trial.age[i] = random:uniform(), i % 2, 1, random:normal()
    trial.time[i] = random:exponential() / math.exp(model.eta * (i % 2) + model.gamma * marker)
    trial.subject[i], trial.visit_time[i], trial.value[i] = i, 0, marker
  end
  return trial
end

local DESIGN = js.design{ looks = 2 }

local function adjusted(replicate)
  local whole, fits = replicate.data(), {}
  for k, look in ipairs(replicate.looks) do
    local data = whole:cut{ events = look.events }
    fits[k] = js.cox(data:with(data:columns("baseline")), { covariates = "baseline", ties = "breslow" })
  end
  assert(DESIGN:bounds{ information = { 9 } }.upper[1] > 2) -- an object of jointseq's travels too
  return { estimates = s.field(fits, "eta"), information = s.field(fits, "information") }
end

local BASE = {
  model = js.model{ generate = generate, gamma = 1, covariates = { { name = "age" } } },
  design = DESIGN,
  n = 100,
  at = { events = { 40, 80 } },
  replicates = 60,
  methods = {
    "cox",
    { name = "own", analyse = adjusted },
    { name = "kernel", fit = { estimator = "last_value", variance = "model" } },
  },
}

t.case("a generator and a method give the same results in order and on every thread", function()
  local function run(changes)
    local numbers = {}
    local result = js.experiment(s.merge(BASE, changes, { each = function(replicate)
      numbers[#numbers + 1] = { replicate.number, replicate.outcomes.own, replicate.data(1).events }
    end }))
    return { result.methods, result.estimates, numbers }
  end
  local in_order = run{}
  t.equal(run{ parallel = true, threads = 3 }, in_order)
  t.equal(run{ parallel = true, threads = 1 }, in_order)
  t.near(in_order[1].own, in_order[1].kernel, 1e-6) -- with one visit, the last value is the baseline
  local bare = { { name = "own", analyse = adjusted, fit = false } }
  t.equal(js.experiment(s.merge(BASE, { methods = bare, parallel = true, threads = 2 })).methods.own, in_order[1].own)
end)

t.case("errors in other states reach the script, and what cannot travel runs in order", function()
  local function with(f)
    return s.merge(BASE, { model = BASE.model:with{ generate = f }, parallel = true, threads = 2 })
  end
  t.raises(function() js.experiment(with(function() error("out of ideas") end)) end, "out of ideas")
  for cause, change in pairs{
    ["time[2] must be"] = { time = { 1, -1 } },
    ["event as a list of 2"] = { event = { 1 } },
    ["did you mean 'age'"] = { aeg = {} },
  } do
    t.raises(function()
      BASE.model:with{ generate = function(...) return s.merge(generate(...), change) end }:simulate{ n = 2 }
    end, cause)
  end
  local file <close> = assert(io.open(s.path("log"), "w"))
  local function logged(...) return file:write("x") and generate(...) end
  js.experiment(with(logged))
  assert(file:seek() >= 60)
end)

t.case("data come as columns, take new ones, and give subsets", function()
  local data = s.pbc()
  local c, rows = data:columns(), data:rows()
  t.equal(
    { c.id[3], c.time[3], c.age[3], c.id[c.subject[9]], c.value[9] },
    { "3", rows.subjects[3].time, rows.subjects[3].age, rows.measurements[9].id, rows.measurements[9].value }
  )
  t.equal(c.baseline[1], math.log(14.5))
  local doubled = data:with{ twice = s.map(c.age, function(age) return 2 * age end) }
  t.near(js.cox(doubled, { covariates = "twice" }).coef[2], js.cox(data, { covariates = "age" }).coef[2] / 2, 1e-10)
  local women, kept = doubled:subset(function(i) return c.sex[i] == "f" end), { subjects = {}, measurements = {} }
  for name, list in pairs(rows) do
    for _, row in ipairs(list) do
      kept[name][#kept[name] + 1] = c.sex[tonumber(row.id)] == "f" and row or nil
    end
  end
  t.near(s.fitted(women, { covariates = "age" }), s.fitted(js.data(kept), { covariates = "age" }), 1e-10)
  s.holds(women, "36 subjects outside the subset")
  t.raises(function() data:with{ x = { 1 } } end, "each of the 312 subjects")
  t.raises(function() data:with{ time = c.time } end, "standard column")
end)

t.case("measures of the estimates are those of the replicates", function()
  local fits, options = {}, s.merge(
    BASE, { design = js.design{ looks = 1 }, at = { events = { 80 } }, methods = { "last_value" }, replicates = 200 }
  )
  options.each = function(replicate) table.insert(fits, js.fit(replicate.data(1), { estimator = "last_value" })) end
  local found = js.experiment(options).estimates.last_value
  for j, truth in ipairs{ 1, -0.5 } do
    local function mean(f)
      local sum = 0
      for _, fit in ipairs(fits) do
        sum = sum + f(fit.coef[j] - truth, fit.coef_se[j]) / #fits
      end
      return sum
    end
    local bias, own = mean(function(e) return e end), j == 1 and found.gamma or found.eta
    local sd = math.sqrt(mean(function(e) return (e - bias) ^ 2 end) * 200 / 199)
    t.near({ own.truth, own.bias, own.sd, own.rmse, own.mean_se, own.coverage }, {
      truth, bias, sd,
      math.sqrt(mean(function(e) return e ^ 2 end)),
      mean(function(_, se) return se end),
      mean(function(e, se) return math.abs(e) <= 1.959964 * se and 1 or 0 end),
    }, 1e-6)
    t.near(own.sd_se, sd / math.sqrt(2 * 199), { relative = 0.3 }) -- for normal estimates
  end
end)

t.case("a rejection rate above alpha under no effect is pointed out", function()
  local function eager() return { decision = "efficacy", look = 1 } end
  local options = s.merge(
    BASE,
    {
      model = js.model{ eta = 0 },
      replicates = 200,
      methods = { "cox", { name = "eager", analyse = eager, fit = false } },
    }
  )
  local text = tostring(js.experiment(options))
  s.holds(text, "no effect, yet eager rejects in 1.0000")
  s.lacks(text, "yet Cox")
end)

t.case("a grid calls each, and ends in figures and tables", function()
  local seen = {}
  local grid = js.grid(s.merge(BASE, { replicates = 5, methods = { "cox", "log_rank" }, vary = {
    eta = { 0, -1 }, n = { 90, 100 },
  },
    each = function(replicate, cell, number) seen[number] = { cell.n, replicate.data().subjects } end }))
  t.equal(seen, { { 90, 90 }, { 100, 100 }, { 90, 90 }, { 100, 100 } })
  s.holds(js.plot.grid{ table = grid, x = "eta", y = "rmse" }, "n = 90", "n = 100", "log-rank", "<path")
  t.raises(function() js.plot.grid{ table = grid, x = "eta", panels = {} } end, "same eta")
  t.raises(function() js.plot.grid{ table = grid, x = "eta", y = "rsme" } end, "did you mean 'rmse'")
  local small = js.table{ columns = { "a_b", "x" }, rows = { { a_b = "5% & $", x = -1 / 3 }, { x = 2 } } }
  s.holds(
    small:text("latex", { digits = 2 }),
    "\\begin{tabular}{rr}",
    "a\\_b & x \\\\",
    "5\\% \\& \\$ & $-$0.33 \\\\",
    "- & 2 \\\\"
  )
  s.holds(small:text("csv", { digits = 3, columns = { "x" } }), "\n-0.333,")
end)
