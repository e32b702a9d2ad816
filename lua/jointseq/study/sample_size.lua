-- js.sample_size and js.relative_efficiency. Subject i of replicate r is the same at every n, so the simulated
-- power is nearly smooth in n.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local numeric = require "jointseq.base.numeric"
local plan = require "jointseq.study.plan"
local results = require "jointseq.study.result"
local schema = require "jointseq.base.schema"

local run = lazy "jointseq.study.run"

local PILOT_TRIALS, PILOT_N, LEAST_N = 400, 400, 10
local NARROW = 1.15 -- between two sizes this close, interpolation is as good as simulation
local Z95 = 1.959963984540054

---@class Search
---@field options Options
---@field solved Design the design, with the information that has the power
---@field points table<integer, { power: number, design: Design }>
---@field designs table<integer, table> by n, as a pilot run and a full one may share a size
---@field least integer
---@field most integer
local Search = {}
Search.__index = Search

---@param n integer
---@param changes Options
---@return Result
function Search:simulate(n, changes)
  local options =
    lists.merge(self.options, { n = n, methods = { self.options.method }, needs_no_truth = true }, changes)
  return run({ options }, "Sample size, n = " .. n)[1]
end

---@param n integer
---@return number? nil if no trial has an estimate there
function Search:expected_information(n)
  local replicates = math.min(PILOT_TRIALS, self.options.replicates)
  return results.last_information(self:simulate(n, { every_look = true, replicates = replicates }))
end

---Bounds on z depend on the effect only through delta * sqrt(max_information).
---@param n integer
---@return Design
function Search:design_at(n)
  local solved, information = self.solved, self.options.redesign and self:expected_information(n)
  if not information then return self.options.design end
  local drift = (solved.delta + solved.margin) * math.sqrt(solved.max_information / information)
  return designs.with(solved, { max_information = information, delta = math.min(1e4, drift - solved.margin) })
end

---@param n integer
---@param replicates integer?
---@return { power: number, design: Design }
function Search:point(n, replicates)
  if self.points[n] then return self.points[n] end
  local design = self.designs[n] or self:design_at(n)
  self.designs[n] = design
  local result = self:simulate(n, { design = design, replicates = replicates })
  local point = { power = result.methods[plan.name_of(self.options.method)].efficacy, design = design }
  point.stops = result.methods[plan.name_of(self.options.method)].stops
  if not replicates then self.points[n] = point end
  return point
end

---The means at each look, in trials that go on to it whatever they have found.
---@param n integer
---@return table<string, number>[]
function Search:expected_looks(n)
  local point, name, seen = self:point(n), plan.name_of(self.options.method), {}
  local function each(replicate)
    local fit = replicate.fits[name]
    for k, look in ipairs(fit.looks) do
      seen[k] = seen[k] or {}
      table.insert(seen[k], lists.merge(look, { information = fit.information[k] }))
    end
  end
  self:simulate(
    n, { design = point.design, each = each, replicates = math.min(2 * PILOT_TRIALS, self.options.replicates) }
  )
  return lists.map(seen, function(trials, k)
    local means = { efficacy = point.stops[k].efficacy }
    for _, measure in ipairs{ "time", "subjects", "events", "information" } do
      local values = lists.filter(lists.field(trials, measure), function(value) return value end)
      means[measure] = values[1] and lists.sum(values) / #values
    end
    return means
  end)
end

---The scale on which power is nearly proportional to the square root of n.
---@param power number
---@return number
function Search:drift(power)
  local alpha = self.solved.alpha / self.solved.sided
  return numeric.critical(alpha) - numeric.critical(math.max(1.5 * alpha, math.min(power, 1 - 1e-6)))
end

---The size that large-sample theory expects to reach a power, given the power at n.
---@param n integer
---@param power number
---@param wanted number
---@param margin number a factor to go past it by
---@return integer
function Search:extrapolate(n, power, wanted, margin)
  local factor = math.max(0.25, math.min(4, (self:drift(wanted) / self:drift(power)) ^ 2 * margin))
  return math.max(self.least, math.min(self.most, (factor > 1 and math.ceil or math.floor)(n * factor)))
end

---@param n integer
---@param power number
function Search:give_up(n, power)
  errors.fail(
    "power %s is out of reach: at n = %d, which is max_n, it is only %s. %s",
    format.short(self.options.power),
    n,
    format.fixed(power, 3),
    self.options.at.events and "Looks at fixed numbers of events cap the information, whatever n is"
      or "The effect may be too small, or the looks too early; raise max_n to search further"
  )
end

---Cheap runs bring n near the answer.
---@param n integer
---@return integer
function Search:approach(n)
  local target, trials = self.options.power, math.min(PILOT_TRIALS, self.options.replicates)
  for _ = 1, 10 do
    local power = self:point(n, trials).power
    if math.abs(power - target) < 3 * math.sqrt(target * (1 - target) / trials) then break end
    if n == self.most and power < target then self:give_up(n, power) end
    n = self:extrapolate(n, power, target, 1)
  end
  return n
end

---The least simulated size that has the power, and the one before it.
---@param wanted number
---@return integer? below, integer? above
function Search:bracket(wanted)
  local below
  for _, n in ipairs(lists.keys(self.points)) do
    if self.points[n].power >= wanted then return below, n end
    below = n
  end
  return below
end

---The n at which the simulated power first reaches a level. Infinite if it does not by max_n.
---@param wanted number
---@return number
function Search:crossing(wanted)
  local margin = 1.04
  while true do
    local below, above = self:bracket(wanted)
    if not above and below == self.most then return math.huge end
    if not below and above == self.least then return above end
    if below and above then
      local low, high = self:drift(self.points[below].power), self:drift(self.points[above].power)
      local along = high > low and (self:drift(wanted) - low) / (high - low) or 0.5
      local n = (math.sqrt(below) + along * (math.sqrt(above) - math.sqrt(below))) ^ 2
      if above <= NARROW * below + 1 then return n end
      self:point(math.floor(math.max(below * 1.07 + 1, math.min(above / 1.07, n))))
    else
      local edge = below or above
      self:point(self:extrapolate(edge, self.points[edge].power, wanted, below and margin or 1 / margin))
      margin = margin ^ 1.5
    end
  end
end

---@param options Options
---@return Search
local function new_search(options)
  local spec = models.spec(options.model)
  options.at, options.power = plan.resolve_looks(options.at, spec), options.power or 1 - options.design.beta
  local is_own = estimators.of(analyses.resolve({ options.method }, options.fit)[1].fit).code
  if not is_own and math.min(table.unpack(spec.etas)) >= options.design.margin and not spec.moves_marker then
    errors.fail(
      "power %s is out of reach: the model's eta, %s, is no benefit",
      format.short(options.power),
      format.short(math.min(table.unpack(spec.etas)))
    )
  end
  return setmetatable({
    options = options,
    points = {},
    designs = {},
    least = math.max(LEAST_N, plan.most_events(options.at)),
    solved = designs.with(options.design, { max_information = false, beta = 1 - options.power }),
  }, Search)
end

local Size = api.class(
  "sample size",
  function(size)
    return ("Sample size for %s, %s: n = %d (se %s; 95%% interval %s to %s), with power %s (se %s)\n%s"):format(
      analyses.label(size.method),
      size.redesign and "redesigned at each n" or "with the design fixed",
      size.n,
      format.fixed(size.n_se, 1),
      format.fixed(size.interval[1], 0),
      format.fixed(size.interval[2], 0),
      format.fixed(size.power, 4),
      format.fixed(size.power_se, 4),
      format.aligned(format.rows(#size.looks, {
        { "look", tostring },
        format.column("time", lists.field(size.looks, "time"), 2),
        format.column("subjects", lists.field(size.looks, "subjects"), 1),
        format.column("events", lists.field(size.looks, "events"), 1),
        format.column("information", lists.field(size.looks, "information"), 2),
        format.column("efficacy", lists.field(size.looks, "efficacy"), 3),
      }))
    )
  end
)

---@param options Options
---@return Row
local function sample_size(options)
  local search = new_search(options)
  local pilot = math.max(PILOT_N, search.least)
  local information = search:expected_information(pilot)
  if not information and not (type(options.method) == "table" and options.method.analyse) then
    errors.fail("power is out of reach: no trial of %d subjects has an estimate at its last look", pilot)
  end
  options.redesign = options.redesign and information ~= nil -- a method that only decides has no information
  local guess = information and pilot * search.solved.max_information / information or pilot
  guess = math.ceil(math.min(guess, core.limits.subjects / 1000))
  search.most = math.max(search.least, options.max_n or 20 * guess)
  search:point(search:approach(math.max(search.least, math.min(guess, search.most))))
  local se = math.sqrt(options.power * (1 - options.power) / options.replicates)
  if search:crossing(options.power) == math.huge then search:give_up(search.most, search.points[search.most].power) end
  local interval =
    { search:crossing(options.power - Z95 * se), search:crossing(math.min(1, options.power + Z95 * se)) }
  local n = math.ceil(search:crossing(options.power) - 1e-9)
  local point = search:point(n)
  return Size.new{
    n = n,
    n_se = (interval[2] - interval[1]) / (2 * Z95),
    power = point.power,
    design = point.design,
    looks = search:expected_looks(n),
    interval = { math.min(n, math.floor(interval[1])), math.max(n, math.ceil(interval[2])) },
    power_se = math.sqrt(point.power * (1 - point.power) / options.replicates),
    method = plan.name_of(options.method),
    redesign = options.redesign,
    seed = options.seed,
  }
end

local METHOD = lists.merge(plan.method_schema, { fields = false }) -- js.experiment documents them

local OPTIONS = lists.join(
  api.borrowed(
    api.select(
      plan.options, "model", "design", "at", "fit", "replicates", "seed", "ignore_futility", "threads", "parallel"
    )
  ),
  {
    { "method", METHOD, "The analysis.", default = 1 },
    { "power", schema.between(0.2, 0.9999), "The chance of stopping for efficacy. Left out: the design's 1 - beta." },
    {
      "redesign",
      schema.boolean,
      "At each n, sets the maximum information to what the analysis expects at its last look, "
        .. "and delta to what that detects. If false, or if the method returns only a decision, the design is fixed, "
        .. "as in the paper, and power levels off.",
      default = true,
    },
    { "max_n", schema.integer(LEAST_N, core.limits.subjects), "Where to give up. Left out: 20 times the first guess." },
  }
)

api.define{
  name = "js.sample_size",
  gives = "sample size",
  summary = "Finds the number of subjects by simulation.",
  options = OPTIONS,
  returns = "`n`, with its Monte Carlo error `n_se` and 95% `interval`; the `power` reached, with `power_se`; the "
    .. "`design` used at n; `looks`, each with its expected `time`, `subjects`, `events` and `information` and its "
    .. "chance of "
    .. "`efficacy`; `method`, `redesign` and `seed`.",
  run = sample_size,
}

local Efficiency = api.class(
  "relative efficiency",
  function(e)
    return ("Relative efficiency %s (95%% interval %s to %s)\n%s\n%s"):format(
      format.fixed(e.efficiency, 3),
      format.fixed(e.interval[1], 3),
      format.fixed(e.interval[2], 3),
      tostring(e.size),
      tostring(e.reference)
    )
  end
)

return api.define{
  name = "js.relative_efficiency",
  gives = "relative efficiency",
  summary = "The sample size of a reference method over that of `method`.",
  options = lists.join(api.borrowed(OPTIONS), {
    { "reference", METHOD, "The analysis to compare with.", default = "cox" },
  }),
  returns = "`efficiency`, its 95% `interval`, and the two sample sizes `size` and `reference`. The interval takes "
    .. "their errors as independent; common random numbers make that cautious.",
  run = function(options)
    local size = sample_size(lists.merge(options))
    local reference = sample_size(lists.merge(options, { method = options.reference }))
    local function limit(side)
      local spread = math.log(reference.interval[side] / reference.n) ^ 2
        + math.log(size.interval[3 - side] / size.n) ^ 2
      return reference.n / size.n * math.exp((side == 1 and -1 or 1) * math.sqrt(spread))
    end
    return Efficiency.new{
      efficiency = reference.n / size.n,
      interval = { limit(1), limit(2) },
      size = size,
      reference = reference,
    }
  end,
}
