local js = require "jointseq"
local s = require "support"
local t = js.test

local normal = js.dist.normal()

local function check_coverage(trials, truth, monitor)
  local covered, repeated, below = 0, 0, 0
  for trial = 1, trials do
    local status = monitor(trial)
    local adjusted, interim = status:adjusted(), status:interim()
    covered = covered + (adjusted.interval[1] < truth and truth < adjusted.interval[2] and 1 or 0)
    repeated = repeated + (interim.interval[1] < truth and truth < interim.interval[2] and 1 or 0)
    below = below + (adjusted.estimate < truth and 1 or 0)
  end
  t.rate(covered / trials, 0.95, { replicates = trials })
  t.rate(below / trials, 0.5, { replicates = trials })
  assert(repeated / trials > 0.95 - 3 * math.sqrt(0.95 * 0.05 / trials))
end

t.case("adjusted intervals cover, and estimates are median-unbiased, for normal estimates", function()
  math.randomseed(1)
  for _, design in ipairs{
    s.paper_design{ looks = 3 },
    js.design{ looks = 3, sided = 2, efficacy = js.spending.pocock() },
    js.design{ looks = 3, margin = 0.3, delta = 0.2 },
  } do
    check_coverage(1000, -0.35, function()
      local score, step = 0, design.information[1]
      return js.monitor{
        design = design,
        information = design.information,
        estimates = s.map(design.information, function(information)
          score = score - 0.35 * step + math.sqrt(step) * normal.quantile(math.random())
          return score / information
        end),
      }
    end)
  end
end)

t.case("and for joint fits of simulated trials", function()
  local model, design = js.model{ eta = -0.4 }, s.paper_design{ looks = 2 }
  for method = 1, 3 do
    check_coverage(
      500,
      -0.4,
      function(trial)
        return js.monitor{
          design = design,
          method = method,
          at = { events = { 90, 180 } },
          data = model:simulate{ n = 300, seed = method, replicate = trial },
        }
      end
    )
  end
end)

t.case("method 2's quick bounds give js.monitor's decisions where the covariance is least canonical", function()
  local design, trials, agreed = s.paper_design(), tonumber(os.getenv("JOINTSEQ_AGREEMENT_TRIALS")) or 100, 0
  js.experiment{
    model = js.model{ gamma = 0.09, sigma2 = 100, eta = -0.25, hazard = { median = 3 } },
    design = design,
    n = 365,
    at = { shares = s.shares },
    methods = { 2 },
    replicates = trials,
    each = function(r)
      local outcome = r.outcomes[2]
      local function first(list) return table.move(list, 1, outcome.look, 1, {}) end
      local status = js.monitor{
        design = design,
        method = 2,
        estimates = first(r.estimates),
        covariance = s.map(first(r.covariance), first),
      }
      agreed = agreed + (status.decision == outcome.decision and status.stopped_at == outcome.look and 1 or 0)
    end,
  }
  assert(agreed >= 0.999 * trials, agreed)
end)
