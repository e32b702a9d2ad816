-- The runs behind tests/stored. To write a release's files: jointseq tests/lua/stored_runs.lua FOLDER
local js = require "jointseq"

local M = { methods = { "cox", 1, 2, 3 }, replicates = 2000 }

local design = js.design{ looks = 3, efficacy = js.spending.obrien_fleming() }
local trial = js.read{
  subjects = "examples/data/trial365_subjects.csv",
  measurements = "examples/data/trial365_measurements.csv",
}

-- Each method's record knows its looks in another way: by `at`, by data:cut, or by their content alone.
function M.look(method, time, record)
  local options = { design = design, method = method, record = record, data = trial:cut{ time = time } }
  if method == 1 then options.data = js.data(options.data:rows()) end
  if method == 2 then
    options.data, options.at, options.fit = trial, { times = { time } }, { variance = "model" }
  end
  return M.with_method(method, options)
end

-- It holds a design, so its checksum depends on the release's own code.
local function own(replicate)
  return { decision = replicate.estimates[1] and replicate.estimates[1] < -design.delta and "efficacy" or "futility",
    look = 1 }
end

-- Before 1.2.0, "cox" passed over the variance that these options ask for.
function M.with_method(method, options)
  if method == "robust-cox" then
    options.method, options.methods = options.method and "cox", options.methods and { "cox" }
    options.fit = { variance = "robust" }
  end
  return options
end

-- The run fails once `interrupt` returns true.
function M.experiment(method, checkpoint, interrupt)
  local function futility(x, beta) return assert(not (interrupt and interrupt()), "interrupted") and beta * x * x end
  return M.with_method(method, {
    model = js.model{ eta = -0.3 },
    design = design:with{ futility = futility },
    n = 120,
    at = { events = { 30, 60, 90 } },
    methods = { method == "own" and { name = "own", analyse = own } or method, method == "own" and 1 or nil },
    replicates = M.replicates,
    checkpoint = checkpoint,
    threads = 1,
  })
end

-- Dawdles so that the checkpoint falls due, and interrupts the run once it holds some replicates.
local function write_checkpoint(method, path)
  local calls = 0
  assert(not pcall(js.experiment, M.experiment(method, path, function()
    local file <close> = io.open(path)
    calls = calls + (file and 1 or 0)
    if calls > 0 and calls % 20 == 0 then os.execute("sleep 0.02") end
    return file and tonumber(file:read("a"):match('"done": (%d+)')) >= M.replicates / 3
  end)))
end

-- A trial with all that 1.1.0 added to a record: an overruled stop, accepted changes, and a rise in alpha.
function M.eventful(meeting, record)
  local futility = js.spending.power(1)
  local planned = js.design{ looks = 4, alpha = 0.01, delta = 1.5, max_information = 60, futility = futility }
  local rows = trial:cut{ time = ({ 1.5, 2, 2.5, 3 })[meeting] }:rows()
  if meeting > 1 then rows.subjects[1].treatment = 1 - rows.subjects[1].treatment end
  return {
    design = meeting < 3 and planned or planned:with_alpha(0.025),
    data = js.data(rows),
    fit = { estimator = "last_value" },
    ignore_futility = true,
    accept = { [2] = "wrong kit" },
    record = record,
  }
end

if ... ~= "stored_runs" then
  local folder = ...
  for _, method in ipairs{ "robust-cox", table.unpack(M.methods) } do
    for _, time in ipairs{ 2, 3 } do
      js.monitor(M.look(method, time, ("%s/record-%s.json"):format(folder, method)))
    end
    write_checkpoint(method, ("%s/checkpoint-%s.json"):format(folder, method))
  end
  write_checkpoint("own", folder .. "/checkpoint-own.json")
  for meeting = 1, js.version == "1.0.0" and 0 or 3 do
    js.monitor(M.eventful(meeting, folder .. "/record-eventful.json"))
  end
end

return M
