local js = require "jointseq"
local s = require "support"
local t = js.test

local function mpirun(arguments)
  return s.shell(
    (
      "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 timeout 200 mpirun -n 3 --oversubscribe "
      .. "--mca btl self,tcp --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo %s --threads 2 %s </dev/null"
    ):format(s.jointseq, arguments)
  )
end

local SETUP = [[
local js = require "jointseq"
local function rank() return os.getenv("OMPI_COMM_WORLD_RANK") end
local function options(changes)
  local all = { model = js.model(), design = js.design{ looks = 2 }, n = 100, at = { times = { 2, 4 } },
    replicates = 200 }
  for name, value in pairs(changes) do all[name] = value or nil end
  return all
end
]]

t.case("three ranks print and write exactly what one process does, once", function()
  local script = s.file("study.lua", SETUP .. [[
    RHO, shape = 2, { scale = 3 }
    function curve(x) return x ^ RHO end
    local inner, log = js.spending.mix{ js.spending.pocock(), js.spending.beta(2, 1) }, assert(io.open(arg[1], "a"))
    local design = js.design{ looks = 2, efficacy = inner, futility = function(x, beta) return beta * curve(x) end }
    local function effects(random) return { 6 + random:normal(), shape.scale * math.sqrt(random:uniform()) } end
    local function each(r) log:write(r.number, " ", tostring(r.estimates[2]), "\n") end
    print(js.experiment(options{ design = design, model = js.model{ effects = effects }, each = each }))
    RHO = 3
    local function analyse(r) return { decision = r.data(1).events % 2 == 0 and "efficacy" or "futility", look = 1 } end
    print(js.experiment(options{ parallel = true, each = each, methods = { { name = "own", analyse = analyse } } }))
    print(js.experiment(options{ methods = { "last_value", "adjusted_cox", "log_rank", 2,
      { name = "ml", method = 3, fit = { estimator = "likelihood", knots = { 1 } } } },
      fit = { variance = "corrected" } }))
    io.write(js.grid(options{ design = design, vary = { gamma = { 0, 0.02, 0.05, 0.08 } } }):text("csv"))
    local two = js.model{ markers = { "a", "b" }, effects = { mean = { 6, 3, 0, 0 }, sd = { 3, 2, 1, 1 } } }
    local marker = { name = "marker", fit = { estimator = "log_rank" }, futility_fit = { "log_rank", "likelihood" } }
    print(js.experiment(options{ design = design, model = two, methods = { marker } }))
    print(js.calibrate(options{ model = false, method = marker, null = two:with{ eta = 0 }, scenarios = { two } }))
    print(js.sample_size(options{ n = false, method = "cox" }))
    os.exit(0)]])
  local alone, together = s.path("alone.txt"), s.path("together.txt")
  t.equal({ mpirun(script .. " " .. together) }, { s.succeed(("%s %s %s"):format(s.jointseq, script, alone)), 0 })
  t.equal(s.read(together), s.read(alone))
end)

t.case("an error on one rank ends the job with its message", function()
  local output, status = mpirun(s.file("study.lua", SETUP .. [[
    local function fragile(x, alpha) return assert(rank() ~= "2", "disk on fire") and alpha * x end
    js.experiment(options{ design = js.design{ efficacy = fragile } })
    print("went on")]]))
  t.equal(status, 1, output)
  s.holds(output, "on rank 2", "disk on fire")
  s.lacks(output, "went on")
end)

t.case(
  "a function that cannot travel leaves the work on rank 0, and says so",
  function()
    s.holds(
      mpirun(
        s.file(
          "study.lua",
          SETUP
            .. [[
    local file = io.tmpfile()
    print(js.experiment(options{ design = js.design{ efficacy = function(x, alpha) return file and alpha * x end } }))]]
        )
      ),
      "rank 0 works alone",
      "200 trials"
    )
  end
)

t.case(
  "a plain run does not load MPI",
  function()
    s.lacks(
      s.succeed(s.jointseq .. [[ -e "require 'jointseq' print(io.open('/proc/self/maps'):read('a'))"]]),
      "libmpi"
    )
  end
)

t.case("running out of time gives the status 124", function()
  local script = s.file("study.lua", SETUP .. "js.experiment(options{ replicates = 1e9 })")
  local output, status = mpirun("--sandbox --time 1 " .. script)
  t.equal(status, 124, output)
end)
