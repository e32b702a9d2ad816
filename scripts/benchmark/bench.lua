-- The benchmark: bench.lua BUILD [SECTION...]. Rivals take turns, and a figure is the median of the rounds'
-- ratios. The ratio of best times stands beside it, but favours short runs and single threads, which meet a quiet
-- machine more often.
local js = require "jointseq"

local build, here = arg[1], "scripts/benchmark/"
local ROUNDS, TRIALS = 9, 5000 -- trials for each thread, so that rivals run about equally long
local THREAD_ROUNDS = 21 -- the target is within 8% of a perfect gain, and one round can stray by more
local rows, notes, scratch = {}, {}, { os.tmpname(), os.tmpname() }

---@param command string
---@return string
local function output_of(command)
  local pipe = assert(io.popen(command .. " 2>&1"))
  local output = pipe:read("a")
  return pipe:close() and output or error(command .. " failed:\n" .. output, 0)
end

---@param command string
---@return number[] what it prints, and then its seconds, processor seconds in user and system mode, and peak kB
local function measure(command)
  local numbers = {}
  for word in output_of("env time -f ' %e %U %S %M' " .. command):gmatch("%S+") do
    numbers[#numbers + 1] = tonumber(word)
  end
  return numbers
end

---@param threads integer
---@param job string
---@return string
local function command_for(threads, job)
  return ("%s/jointseq --threads %d %sworkload.lua %s"):format(build, threads, here, job)
end

---@param threads integer
---@param job string
---@return number[]
local function work(threads, job) return measure(command_for(threads, job)) end

---@param rivals (fun(): number)[]
---@param rounds integer?
---@return number[][] seconds by rival and round
local function take_turns(rivals, rounds)
  local seconds = {}
  for round = 1, rounds or ROUNDS do
    for i, rival in ipairs(rivals) do
      seconds[i] = seconds[i] or {}
      seconds[i][round] = rival()
    end
  end
  return seconds
end

---@param values number[]
---@param divisors number[]?
---@return number[]
local function sorted_ratios(values, divisors)
  local sorted = {}
  for i, value in ipairs(values) do
    sorted[i] = value / (divisors and divisors[i] or 1)
  end
  table.sort(sorted)
  return sorted
end

---@param values number[]
---@param divisors number[]?
---@return number
local function median(values, divisors)
  local sorted = sorted_ratios(values, divisors)
  return (sorted[(#sorted + 1) // 2] + sorted[#sorted // 2 + 1]) / 2
end

---How sure a median ratio is: the sign test's 95% interval, and the ratio of best times.
---@param above number[]
---@param below number[]
---@return string
local function uncertainty(above, below)
  local sorted = sorted_ratios(above, below)
  local rank = math.max(1, math.floor((#sorted + 1 - 1.96 * math.sqrt(#sorted)) / 2))
  local best = math.min(table.unpack(above)) / math.min(table.unpack(below))
  return ("95%% interval %.2f to %.2f; %.2f by best times"):format(sorted[rank], sorted[#sorted + 1 - rank], best)
end

---@param name string
---@param value number
---@param limit number
---@param is_floor boolean? whether the limit is a least value
---@param detail string
local function report(name, value, limit, is_floor, detail)
  local met = is_floor and value >= limit or not is_floor and value <= limit
  rows[#rows + 1] = {
    measure = name,
    value = ("%.2f"):format(value),
    target = (is_floor and ">= " or "<= ") .. limit,
    met = met and "yes" or "NO",
    from = detail,
    uncertainty = "",
  }
end

---@param name string
---@param above number[] seconds by round
---@param below number[]
---@param limit number
---@param is_floor boolean?
local function report_times(name, above, below, limit, is_floor)
  local detail = ("%.4g and %.4g ms"):format(1e3 * median(above), 1e3 * median(below))
  report(name, median(above, below), limit, is_floor, detail)
  rows[#rows].uncertainty = uncertainty(above, below)
end

---@param threads integer
---@param job string which prints its own time
---@return fun(): number
local function own_time(threads, job)
  return function() return work(threads, job)[1] end
end

---@param threads integer
---@param methods string
---@param variant string?
---@param trials integer? for each thread
---@return fun(): number seconds for one trial
local function trial_time(threads, methods, variant, trials)
  return own_time(threads, ("experiment %s %d %s"):format(methods, threads * (trials or TRIALS), variant or ""))
end

---@type table<string, function>
local sections = {}

---@return number seconds for one trial
local function rpact_time() return measure("Rscript " .. here .. "rpact.R")[1] end

function sections.real()
  local cases = {
    { "conditional_score", 800, { pbc = 2, aids = 4 } },
    { "corrected", 800 },
    { "likelihood", 400, 6 },
    { "last_value", 2000, 1 },
    { "adjusted_cox", 4000, 0.5 },
    { "log_rank", 6000, 0.3 },
  }
  local models, rivals = { "pbc", "aids" }, {}
  for _, model in ipairs(models) do
    for _, case in ipairs(cases) do
      rivals[#rivals + 1] = own_time(1, ("real %s %s %d"):format(model, case[1], case[2]))
    end
  end
  rivals[#rivals + 1] = rpact_time
  local seconds = take_turns(rivals)
  for m, model in ipairs(models) do
    local before = (m - 1) * #cases
    for i, case in ipairs(cases) do
      local name = ("%s: %s over %s"):format(model, case[1], case[3] and "rpact" or "robust")
      local unit = seconds[case[3] and #rivals or before + 1]
      report_times(name, seconds[before + i], unit, i == 1 and case[3][model] or case[3] or 1.5)
    end
  end
end

function sections.scripts()
  local seconds = take_turns{
    own_time(1, "scripted cox 10000"), own_time(1, "scripted lua 1000"), own_time(2, "scripted lua 2000"),
  }
  report_times("Adjusted Cox in Lua over the built-in Cox", seconds[2], seconds[1], 20)
  report_times("Gain of two threads, for that script", seconds[2], seconds[3], 1.8, true)
end

function sections.methods()
  for _, case in ipairs{
    { "RMST", "rmst", 3, 5 },
    { "Fleming-Harrington", "fleming_harrington", 3, 5 },
    { "MaxCombo", "max_combo", 1, 20 },
    { "Method 2", "method_2", 3, 40 },
    { "Re-estimation", "reestimation", 1, 5 },
  } do
    local seconds = take_turns({
      own_time(1, ("own cox %d 20000"):format(case[3])),
      own_time(1, ("own %s %d %d"):format(case[2], case[3], 50000 // case[4])),
    }, 5)
    report_times(case[1] .. " in Lua over the built-in Cox", seconds[2], seconds[1], case[4])
  end
end

function sections.rpact()
  local seconds = take_turns{
    rpact_time,
    trial_time(1, "1"),
    trial_time(1, "cox"),
    trial_time(1, "cox,1,2,3"),
  }
  for i, case in ipairs{ { "Method 1", 1 }, { "Cox", 0.5 }, { "Cox and methods 1 to 3", 4 } } do
    report_times(case[1] .. " over rpact", seconds[i + 1], seconds[1], case[2])
  end
end

function sections.variants()
  local seconds = take_turns({
    trial_time(1, "1"), trial_time(1, "1", "irregular", 2000), trial_time(1, "1", "noisy", 2000),
  }, 3)
  local text = "A method 1 trial takes %.1f times as long with irregular visits, and %.1f times at sigma2 = 100.\n\n"
  notes[#notes + 1] = text:format(median(seconds[2], seconds[1]), median(seconds[3], seconds[1]))
end

---Two processes share nothing, so they show what the machine allows two threads.
---@return number seconds for one trial
local function two_process_time()
  local half = command_for(1, "experiment 1 " .. TRIALS)
  local numbers = measure(("sh -c '%s & %s && wait $!'"):format(half, half))
  return math.max(numbers[1], numbers[2]) / 2
end

function sections.threads()
  local seconds = take_turns({
    trial_time(1, "1"),
    trial_time(2, "1"),
    trial_time(1, "1", "closure"),
    trial_time(2, "1", "closure"),
    two_process_time,
  }, THREAD_ROUNDS)
  report_times("Gain of two threads", seconds[1], seconds[2], 1.85, true)
  report_times("Gain of two threads, with a closure", seconds[3], seconds[4], 1.85, true)
  local text = "Two separate processes gain %.2f (%s).\n\n"
  notes[#notes + 1] = text:format(median(seconds[1], seconds[5]), uncertainty(seconds[1], seconds[5]))
end

---@param job string
---@param what string
---@param limit number on the growth of time
local function report_scaling(job, what, limit)
  local sizes, peak, rivals = { 2000, 20000, 200000 }, {}, {}
  for i, n in ipairs(sizes) do
    rivals[i] = function()
      local numbers = work(1, job .. " " .. n)
      peak[i] = numbers[#numbers] / 1024
      return numbers[1]
    end
  end
  local seconds = take_turns(rivals, 7)
  for i = 2, #sizes do
    local step = (" of %s, %d over %d subjects"):format(what, sizes[i], sizes[i - 1])
    report_times("Time" .. step, seconds[i], seconds[i - 1], limit)
    report(
      "Memory" .. step,
      peak[i] / peak[i - 1],
      12,
      false,
      ("peaks of %.0f and %.0f MB"):format(peak[i], peak[i - 1])
    )
  end
end

function sections.scaling() report_scaling("irregular", "a conditional score fit", 15) end

function sections.likelihood()
  local seconds =
    take_turns({ function() return measure("Rscript " .. here .. "lme.R")[1] end, own_time(1, "pbcseq") }, 7)
  report_times("Gain of the likelihood over lme, on pbcseq", seconds[1], seconds[2], 100, true)
  report_scaling("likelihood", "a likelihood fit", 12)
  local first
  local function on(threads)
    return function()
      local numbers = work(threads, "likelihood 200000")
      first = first or numbers
      js.test.equal({ table.unpack(numbers, 2, 4) }, { table.unpack(first, 2, 4) }, "on " .. threads .. " threads")
      return numbers[1]
    end
  end
  seconds = take_turns{ on(1), on(2) }
  report_times("Gain of two threads, for one fit of 200,000", seconds[1], seconds[2], 1.7, true)
end

function sections.markers()
  local seconds = take_turns{
    own_time(1, "pbcseq"), own_time(1, "pbcseq 1 bends"), own_time(1, "pbcseq 2"), own_time(1, "pbcseq 3"),
  }
  for i, case in ipairs{ { "bends", 2 }, { "two markers", 6 }, { "three markers", 15 } } do
    report_times(
      ("A fit of pbcseq with %s, over one straight marker"):format(case[1]),
      seconds[i + 1],
      seconds[1],
      case[2]
    )
  end
  report_scaling("three_markers", "a fit of three markers", 12)
end

function sections.futility()
  local seconds = take_turns{
    function() return measure("Rscript " .. here .. "rpact.R three")[1] end,
    own_time(1, "futility"),
    own_time(2, "predict"),
  }
  report_times("A trial with futility by both, over rpact's", seconds[2], seconds[1], 3)
  report("Seconds to predict from 2,000 futures", median(seconds[3]), 1, false, "median of 9")
  report("Seconds to calibrate two looks on five scenarios", work(2, "calibrate")[1], 60, false, "one run")
end

function sections.coxph()
  local files = table.concat(scratch, " ")
  local ours, theirs = work(1, "noiseless " .. files), measure(("Rscript %scoxph.R %s"):format(here, files))
  js.test.near({ ours[2], ours[3] }, { theirs[3], theirs[4] }, 1e-6, "against coxph's coefficients")
  report(
    "Gain over coxph at 4800 subjects",
    theirs[1] / ours[1],
    200,
    true,
    ("fits of %.1f ms and %.1f s (%d rows)"):format(1e3 * ours[1], theirs[1], theirs[2])
  )
end

function sections.memory()
  local few, many = work(2, "many 10000")[4] / 1024, work(2, "many 1000000")[4] / 1024
  report("Peak MB at 1,000,000 replicates", many, 100, false, ("and %.1f MB at 10,000"):format(few))
end

function sections.start()
  local numbers =
    measure(("sh -c 'for i in $(seq 200); do %s/jointseq -e \"require [[jointseq]]\"; done'"):format(build))
  report("Start-up, ms of processor time", 1e3 * (numbers[2] + numbers[3]) / 200, 20, false, "mean of 200")
end

function sections.reading()
  local found = {}
  for i, n in ipairs{ 100000, 1000000 } do
    local subjects, labs = assert(io.open(scratch[1], "w")), assert(io.open(scratch[2], "w"))
    subjects:write("id,time,event,treatment\n")
    labs:write("id,visit_time,value\n")
    for id = 1, n do
      subjects:write(("S%d,%.4f,%d,%d\n"):format(id, 10 + math.random(), id % 3 % 2, id % 2))
      for visit = 0, 9 do
        labs:write(("S%d,%d,%.4f\n"):format(id, visit, math.random()))
      end
    end
    assert(subjects:close() and labs:close())
    found[i] = work(1, "read " .. table.concat(scratch, " "))
  end
  local step = " to read 1,000,000 over 100,000 subjects"
  report(
    "Time" .. step,
    found[2][1] / found[1][1],
    15,
    false,
    ("runs of %.1f and %.1f s"):format(found[2][1], found[1][1])
  )
  report(
    "Memory" .. step,
    found[2][4] / found[1][4],
    12,
    false,
    ("peaks of %d and %d MB"):format(found[2][4] // 1024, found[1][4] // 1024)
  )
end

function sections.readers()
  notes[#notes + 1] = output_of(("%s/jointseq %sreaders.lua %s"):format(build, here, build))
end

function sections.kernels() notes[#notes + 1] = output_of(build .. "/tests/bench_kernels") end

-- The sections `coxph` and `readers` take minutes each, and run only when they are named.
local ALL =
  {
    "real",
    "likelihood",
    "markers",
    "futility",
    "rpact",
    "variants",
    "threads",
    "scripts",
    "methods",
    "scaling",
    "memory",
    "start",
    "reading",
    "kernels",
  }
for _, name in ipairs(arg[2] and { table.unpack(arg, 2) } or ALL) do
  io.stderr:write("measuring ", name, "\n")
  assert(sections[name], "the sections are coxph, readers, " .. table.concat(ALL, ", "))()
end
for _, path in ipairs(scratch) do
  os.remove(path)
end
io.write(output_of(build .. "/jointseq --version"), output_of("grep -m1 'model name' /proc/cpuinfo || true"), "\n")
print(js.table{ columns = { "measure", "value", "target", "met", "from", "uncertainty" }, rows = rows })
io.write("\n", table.concat(notes))
