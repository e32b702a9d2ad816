-- What a release stored must open, whole. Each release wrote the files, by tests/lua/stored_runs.lua.
local js = require "jointseq"
local runs = require "stored_runs"
local s = require "support"
local t = js.test

local function copy(name) return s.file(name:match("[^/]*$"), s.read("tests/stored/" .. name)) end

-- Each release's file for each method.
local function stored(kind, methods)
  local files = {}
  for _, release in ipairs{ "1.0.0", "1.1.0", "1.2.0" } do
    for _, method in ipairs(methods) do
      files[("%s/%s-%s.json"):format(release, kind, method)] = method
    end
  end
  return pairs(files)
end

local function results(status)
  return s.map(status.looks, function(look) return { look.z, look.information, look.upper, look.events } end)
end

for name, method in stored("record", runs.methods) do
  t.case(name .. " goes on to the result of a new record", function()
    local old, new = copy(name), s.path("record.json")
    js.monitor(runs.look(method, 2, new))
    js.monitor(runs.look(method, 3, new))
    local expected, found = js.monitor(runs.look(method, 4, new)), js.monitor(runs.look(method, 4, old))
    t.near({ results(found), found.covariance }, { results(expected), expected.covariance }, 1e-7)
    t.near(results(js.monitor(runs.look(method, 3, old))), results(js.monitor(runs.look(method, 3, new))), 1e-7)
    s.holds(s.read(old), '"version": 3', s.read("tests/stored/" .. name):match('"estimate": [^,]*'))
  end)

  t.case(name .. " goes on under js.record", function()
    local options = runs.look(method, 4, s.path("record.json"))
    local record = js.record{ file = copy(name), design = options.design, method = method, fit = options.fit }
    t.equal(s.field(record:status().acts, "look"), { 1, 2 })
    if record:status().stopped_at then record:overrule{ look = 2, reason = "too few deaths" } end
    local found = record:hold{ look = 3, data = s.trial365():cut{ time = 4 } }
    local expected = js.monitor(s.merge(options, { data = s.trial365(), at = { times = { 2, 3, 4 } } }))
    t.near({ results(found), found.covariance }, { results(expected), expected.covariance }, 1e-7)
  end)

  t.case(name .. " is safe from slips too", function()
    local options = runs.look(method, 3, copy(name))
    local rows, before = s.trial365():cut{ time = 3 }:rows(), s.read(options.record)
    table.sort(rows.subjects, function(a, b) return a.id > b.id end)
    t.equal(#js.monitor(options).looks, 2)
    t.equal(#js.monitor(s.merge(options, { data = js.data(rows) })).looks, 2)
    t.equal(#js.monitor(s.merge(options, { data = js.data(rows), at = { times = { 4 } } })).looks, 2)
    t.raises(function() js.monitor(runs.look(method, 2.5, options.record)) end, "these data are older")
    t.equal(s.read(options.record), before)
  end)
end

t.case("arms that were swapped since a record of 1.0.0 cannot be checked, and the status says so", function()
  local rows = s.trial365():cut{ time = 4 }:rows()
  for _, subject in ipairs(rows.subjects) do
    subject.treatment = 1 - subject.treatment
  end
  local options = s.merge(runs.look(3, 4, copy("1.0.0/record-3.json")), { data = js.data(rows) })
  s.holds(js.monitor(options), "1.0.0 recorded look 2, so its arms, entries and events could not be checked")
end)

t.case("a record of 1.1.0 keeps its overruled stops, accepted changes and rise in alpha", function()
  local old, new = copy("1.1.0/record-eventful.json"), s.path("record.json")
  for meeting = 1, 3 do
    js.monitor(runs.eventful(meeting, new))
  end
  local found, expected = js.monitor(runs.eventful(4, old)), js.monitor(runs.eventful(4, new))
  t.near(results(found), results(expected), 1e-7)
  t.equal(s.field(found.acts, "act"), s.field(expected.acts, "act"))
  s.holds(found, "accepted (wrong kit)", "look 2: its futility stop was overruled", "alpha rose to 0.025 after look 2")
  for line in io.lines("tests/stored/1.1.0/record-eventful.json") do
    local list = line:match('"%w+": %[.*%]')
    s.holds(s.read(old), list)
  end
end)

t.case("a forgotten transform is refused after a record of 1.1.0 too", function()
  local options, rows = runs.look(3, 4), s.trial365():cut{ time = 4 }:rows()
  local record = js.record{ file = copy("1.1.0/record-3.json"), design = options.design, method = 3 }
  rows.transform = math.exp
  t.raises(function() record:hold{ look = 3, data = js.data(rows) } end, "the earlier measurements of")
end)

for name, method in stored("checkpoint", { "cox", 1, 2, 3, "own" }) do
  t.case(name .. " goes on from where it was", function()
    local calls, path = 0, copy(name)
    local function count() calls = calls + 1 end
    local fresh = js.experiment(runs.experiment(method, nil, count))
    local all_calls = calls
    local resumed = js.experiment(runs.experiment(method, path, count))
    t.near(resumed.methods, fresh.methods, 1e-6)
    assert(calls - all_calls < 0.85 * all_calls, "it began again")
    if name:find("^1.0.0") then s.holds(resumed, "no rejection", "did not tell futility from other ends") end
    t.equal(js.experiment(runs.experiment(method, path)), resumed)
  end)
end

t.case('what 1.1.0 began with "cox" keeps the model-based variance that it used, and says so', function()
  local old, new = copy("1.1.0/record-robust-cox.json"), s.path("record.json")
  js.monitor(runs.look("cox", 2, new))
  js.monitor(runs.look("cox", 3, new))
  for _ = 1, 2 do
    t.near(results(js.monitor(runs.look("robust-cox", 4, old))), results(js.monitor(runs.look("cox", 4, new))), 1e-7)
  end
  local path, fresh = copy("1.1.0/checkpoint-robust-cox.json"), js.experiment(runs.experiment("cox"))
  for _ = 1, 2 do
    t.near(js.experiment(runs.experiment("robust-cox", path)).methods, fresh.methods, 1e-6)
  end
  local script = ('require "jointseq".monitor(require "stored_runs".look("robust-cox", 4, %q))'):format(old)
  s.holds(s.succeed(("%s/jointseq -e '%s'"):format(s.build, script)), "with the model-based variance")
end)

-- As a release from before the option would have written it.
local function without(path, option)
  local text, count = s.read(path):gsub('\n *"' .. option .. '": [^\n]*,', "")
  assert(count == 1)
  s.reseal(path, text)
end

t.case("an option that a stored file lacks is taken to have had its default", function()
  local summaries = { design = js.design(), estimates = { 0 }, information = { 9 }, record = s.path("record.json") }
  local study = s.merge(runs.experiment("cox", s.path("checkpoint.json")), { replicates = 5 })
  js.monitor(summaries)
  js.experiment(study)
  without(summaries.record, "degree")
  without(study.checkpoint, "jitter")
  t.raises(function() js.monitor(s.merge(summaries, { fit = { degree = 0 } })) end, "fit.degree is now 0, but was 1")
  t.equal({ #js.monitor(summaries).looks, js.experiment(study).replicates }, { 1, 5 })
end)

t.case("a snapshot that a release stored agrees with results that have since gained fields", function()
  local file = s.file(
    "a_test.lua",
    [[local t = require "jointseq".test
    t.case("x", function() t.snapshot("x", { z = 1, outcome = "continue", other = arg.other }) end)]]
  )
  local text = '{ "format": "jointseq snapshots", "version": %d, "snapshots": { "x": { "z": 1 } } }'
  s.write(file:gsub("lua$", "snapshots.json"), text:format(1))
  s.holds(s.succeed(s.jointseq .. " test " .. file), "1 passed")
  s.write(file:gsub("lua$", "snapshots.json"), text:format(2))
  s.holds(s.succeed("! " .. s.jointseq .. " test " .. file), "at outcome, expected nil")
  s.write(file, s.read(file):gsub('outcome = "continue"', "acts = {}"))
  s.holds(s.succeed(s.jointseq .. " test " .. file), "1 passed")
  s.write(file:gsub("lua$", "snapshots.json"), text:format(3))
  s.holds(s.succeed("! " .. s.jointseq .. " test " .. file), "at acts, expected nil")
end)

for _, release in ipairs{ "1.1.0", "1.2.0" } do
  t.case("the snapshots and the table of " .. release .. " agree with today's results", function()
    local folder = s.folder()
    s.succeed(("cp tests/stored/objects.lua tests/stored/%s/objects.snapshots.json %s"):format(release, folder))
    s.holds(s.succeed(("TABLE=%s/table.json %s test %s/objects.lua"):format(folder, s.jointseq, folder)), "1 passed")
    local old, new =
      js.read_table(("tests/stored/%s/table.json"):format(release)), js.read_table(folder .. "/table.json")
    t.near(old.rows, new.rows, { relative = 1e-6, absolute = 1e-9 })
  end)
end
