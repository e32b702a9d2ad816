-- A last look spends all the alpha that is left, so no slip may count as a look.
local js = require "jointseq"
local s = require "support"
local t = js.test

local trial, three = s.trial365(), js.design{ looks = 3, efficacy = s.obrien_fleming }
local four = three:with{ looks = 4 }

-- An export with no cut of its own.
local function export(time, change)
  local rows = trial:cut{ time = time }:rows()
  if change then change(rows) end
  return js.data(rows)
end

local function shuffle(list)
  for i = #list, 2, -1 do
    local j = math.random(i)
    list[i], list[j] = list[j], list[i]
  end
  return list
end

local function rename(rows, new_id)
  for _, list in pairs(rows) do
    for _, row in ipairs(list) do
      row.id = new_id[row.id] or row.id
    end
  end
end

local function any(list) return list[math.random(#list)] end

local CHANGES = {}
function CHANGES.shuffled(rows) return shuffle(rows.subjects), shuffle(rows.measurements) end
function CHANGES.value(rows) any(rows.measurements).value = 1 end
function CHANGES.event(rows)
  local subject = any(rows.subjects)
  subject.event = 1 - subject.event
end
function CHANGES.time(rows)
  local subject = any(rows.subjects)
  subject.time = subject.time + 0.4
end
function CHANGES.rounded(rows)
  for _, subject in ipairs(rows.subjects) do
    subject.time = math.ceil(subject.time * 1000) / 1000
  end
end
function CHANGES.swapped(rows)
  for _, subject in ipairs(rows.subjects) do
    subject.treatment = 1 - subject.treatment
  end
end
function CHANGES.renumbered(rows)
  local new_id = {}
  for i, id in ipairs(shuffle(s.field(rows.subjects, "id"))) do
    new_id[rows.subjects[i].id] = id
  end
  rename(rows, new_id)
end
function CHANGES.prefixed(rows)
  local new_id = {}
  for _, subject in ipairs(rows.subjects) do
    new_id[subject.id] = "S" .. subject.id
  end
  rename(rows, new_id)
end
function CHANGES.gone(rows)
  local gone, kept = {}, {}
  for _ = 1, 100 do
    gone[table.remove(rows.subjects).id] = true
  end
  for _, row in ipairs(rows.measurements) do
    kept[#kept + 1] = not gone[row.id] and row or nil
  end
  rows.measurements = kept
end

-- The ways to ask for a look.
local WAYS = {
  function(data) return { data = data } end,
  function(data, time) return { data = data:cut{ time = time } } end,
  function(data, time) return { data = data, at = { times = { time } } } end,
}

-- Holds the looks at times 2 and 3, and returns a function that monitors with that record.
local function two_looks(way, options)
  options = s.merge({ design = three, record = s.path("record.json") }, options or {})
  local function monitor(changes) return js.monitor(s.merge(options, changes)) end
  monitor(way(export(2), 2))
  return monitor, monitor(way(export(3), 3)), options.record
end

t.case("look 2 again, in another order or corrected, stands as it was", function()
  for _, first in ipairs(WAYS) do
    local monitor, status, record = two_looks(first)
    local saved = s.read(record)
    t.near({ status.decision, status.looks[2].z, status.looks[2].upper }, { "continue", 3.006, 3.098 }, 1e-3)
    for _, again in ipairs(WAYS) do
      t.equal(tostring(monitor(again(export(3, CHANGES.shuffled), 3))), tostring(status))
      local corrected = monitor(again(export(3, function(rows) rows.measurements[1].value = 0 end), 3))
      t.equal({ corrected.decision, #corrected.looks, corrected.looks[2].z }, { "continue", 2, status.looks[2].z })
      s.holds(corrected, "the data of look 2 have changed: the measurements of 1 subject ('1')")
      t.raises(function() monitor(again(export(2.9), 2.9)) end, { "cannot follow look 2", "older", "up to time 2.9" })
    end
    t.equal(s.read(record), saved)
  end
end)

t.case("a cut that adds no follow-up is not yet held, with or without a record", function()
  for _, record in ipairs{ false, s.path("record.json") } do
    local status = js.monitor{ design = three, data = export(3), at = { times = { 3, 4, 5 } }, record = record or nil }
    t.equal({ status.decision, #status.looks }, { "continue", 1 })
    s.holds(
      status, "the look at time 4 is not yet held", "the cut at time 5 is later than the end of the data, at time 3"
    )
  end
  t.equal(#js.monitor{ design = three, data = { export(3), export(3, CHANGES.shuffled) } }.looks, 1)
  t.raises(function() js.monitor{ design = three, data = { export(3), export(2) } } end, "older")
  s.holds(js.monitor{ design = three, data = export(3), at = { times = { 4 } } }, "look 1: the cut at time 4 is later")
end)

t.case("it is held if it is declared final, or if follow-up is complete", function()
  t.equal(js.monitor{ design = three, data = export(3), at = { times = { 3, 4 } }, final = true }.stopped_at, 2)
  local whole = js.model{ eta = 0 }:simulate{ n = 50 }
  for _, record in ipairs{ false, s.path("record.json") } do
    t.equal(#js.monitor{ design = three, data = whole, at = { times = { 1e3, 2e3 } }, record = record or nil }.looks, 2)
  end
  t.equal(#js.monitor{ design = three, data = whole:cut{ time = 2 }, at = { times = { 2, 3 } } }.looks, 1)
end)

t.case("true looks count when few are still followed, and in a trial of fixed follow-up with no entries", function()
  t.equal(#js.monitor{ design = four, data = s.pbc(), at = { times = { 5000, 5100, 5200 } } }.looks, 3)
  local function first(count)
    local subjects = {}
    for id = 1, count do
      subjects[id] = { id = id, time = id % 3 == 0 and id % 28 or 28, event = id % 3 == 0, treatment = id % 2 }
    end
    return js.data{ subjects = subjects }
  end
  t.equal(#js.monitor{ design = four, data = { first(60), first(120) }, method = "cox" }.looks, 2)
  t.raises(
    function() js.monitor{ design = four, data = { first(120), first(60) }, method = "cox" } end, "60 subjects gone"
  )
end)

t.case("dated exports are compared on the calendar, whatever their unit", function()
  local function dated(time, unit)
    local rows = trial:cut{ time = time }:rows()
    local function date(years) return os.date("!%F", 1e9 + math.floor(years * 365.25 + 1e-6) * 86400) end
    for _, row in ipairs(rows.subjects) do
      row.entry, row.time = date(row.entry), date(row.entry + row.time)
    end
    return js.data{ subjects = rows.subjects, time_unit = unit }
  end
  local options = { design = three, method = "cox", record = s.path("record.json") }
  js.monitor(s.merge(options, { data = dated(2, "days") }))
  t.equal(js.monitor(s.merge(options, { data = dated(2, "years") })).warnings, {})
  s.holds(
    js.monitor(s.merge(options, { data = dated(3), at = { dates = { "2005-01-31" } } })),
    "look 2: the cut at 2005-01-31 is later than the end of the data, at 2004-09-08"
  )
end)

t.case("renumbered ids, swapped arms and lost subjects are errors until they are accepted", function()
  local by_method_1 = js.monitor{ design = four, data = { export(2.5), export(3) } }.looks[2]
  for name, words in pairs{
    renumbered = "the arm of",
    prefixed = "365 subjects gone",
    swapped = "the arm of 365 subjects",
    gone = "100 subjects gone",
  } do
    local options = { design = four, method = 3, record = s.path("record.json") }
    js.monitor(s.merge(options, { data = export(2.5) }))
    options.data = export(3, CHANGES[name])
    t.raises(function() js.monitor(options) end, { words, 'accept = { [2] = "the reason" }' })
    t.raises(function() js.monitor(s.merge(options, { accept = { [3] = "another look's" } })) end, words)
    local accepted = js.monitor(s.merge(options, { accept = { [2] = "new vendor" } }))
    t.near(accepted.looks[2].information, js.fit(options.data).information, 1e-9) -- no gain from false matches
    if name ~= "gone" then t.near(accepted.looks[2].information, by_method_1.information, 1e-6) end
    s.holds(js.monitor(options), "look 2: these changes were accepted (new vendor)", words, "canonical")
  end
end)

t.case("adjudicated events are listed, and reversed ones refused", function()
  local events = {}
  for _, subject in ipairs(trial:cut{ time = 2 }:rows().subjects) do
    events[#events + 1] = subject.event == 1 and subject.id or nil
  end
  local function undo(count)
    return export(3, function(rows)
      for i = 1, count do
        rows.subjects[tonumber(events[i])].event = 0
      end
    end)
  end
  s.holds(
    js.monitor{ design = three, data = { export(2), undo(2) } },
    ("look 2: changed since look 1: the event of 2 subjects ('%s', '%s')"):format(events[1], events[2])
  )
  t.raises(function() js.monitor{ design = three, data = { export(2), undo(44) } } end, "the event of 44 subjects")
end)

t.case("a last look with little of the planned information gives a warning", function()
  local function status(information, final)
    return js.monitor{ design = three, estimates = { 0, 0, 0 }, information = { 10, 20, information }, final = final }
  end
  s.holds(status(0.79 * three.max_information), "final only because it is the last planned", "79%")
  t.equal({ status(0.81 * three.max_information).warnings, status(25, true).warnings }, { {}, {} })
end)

t.case("the record keeps an overruled futility stop, and a binding design says what that costs", function()
  for _, binding in ipairs{ false, true } do
    local options = { design = s.paper_design{ binding = binding }, record = s.path("record.json") }
    local function monitor(looks, ignore)
      local estimates, information = { 0.6, -0.1, 0.3 }, { 10, 20, 30 }
      return js.monitor(s.merge(options, {
        estimates = { table.unpack(estimates, 1, looks) },
        information = { table.unpack(information, 1, looks) },
        ignore_futility = ignore,
      }))
    end
    t.equal(
      { monitor(1).decision, monitor(1, true).decision, monitor(1).decision }, { "futility", "continue", "continue" }
    )
    local second = monitor(2)
    t.equal(
      { second.decision, second.looks[1].decision, second.looks[1].outcome }, { "continue", "futility", "overruled" }
    )
    t.equal(tostring(second):find("binding futility bound of look 1 has raised the type 1 error") ~= nil, binding)
    t.equal(monitor(3).stopped_at, 3) -- each stop is a choice of its own
  end
  s.holds(
    js.monitor{ design = s.paper_design(), estimates = { -1 }, information = { 9 }, ignore_futility = true }, "binding"
  )
end)

t.case("an earlier meeting run again gives that meeting's status and report", function()
  local monitor = two_looks(WAYS[2], { design = four })
  t.equal(monitor{ data = trial:cut{ time = 4 } }.decision, "efficacy")
  local status = monitor{ data = trial:cut{ time = 2 } }
  t.equal({ status.decision, #status.looks, status.later_looks, #status.covariance }, { "continue", 1, 2, 1 })
  local page = js.report{ status = status, mask = true }
  s.holds(page, "Continue: at look 1", "the record holds 2 later looks", "data cut off at time 2")
  s.lacks(page, "Stop for", "time 3<", "at time 3")
end)

t.case("a trial that merely ends is not said to be futile", function()
  for outcome, last in pairs{ not_rejected = 0, no_estimate = false } do
    local status = js.monitor{ design = three, estimates = { 0, last }, information = { 9, 40 }, final = true }
    t.equal({ status.decision, status.outcome, status.looks[2].outcome }, { "futility", outcome, outcome })
    s.holds(status, (outcome:gsub("_", " ")))
    s.lacks(js.report{ status = status, mask = true }:gsub("no futility bound", ""), "futility")
  end
  s.lacks(three:probabilities(), "futility")
  local study = { model = js.model{ eta = 0 }, design = three, n = 12, at = { times = { 1, 2, 3 } }, replicates = 200 }
  s.lacks(js.experiment(study), "futility")
  local counts = { futility = 0, not_rejected = 0, no_estimate = 0, efficacy = 0 }
  study.design, study.methods = three:with{ futility = js.spending.power(0.2) }, { "cox" }
  function study.each(replicate)
    local outcome = replicate.outcomes.cox
    local expected = outcome.decision == "efficacy" and "efficacy"
      or outcome.look < 3 and "futility"
      or replicate.cox.estimates[3] and "not_rejected"
      or "no_estimate"
    t.equal(replicate.endings.cox, expected)
    counts[expected] = counts[expected] + 1 / 200
  end
  local endings = js.experiment(study).endings.cox
  for _, name in ipairs{ "futility", "not_rejected", "no_estimate" } do
    t.near({ endings[name], counts[name] > 0 }, { counts[name], true }, 1e-12, name)
  end
end)

-- A slip about a look that has been held, or a faulty export of the next.
local function random_slip(times, held)
  local time, kind = times[math.random(held)], math.random(5)
  local harmless = any{ "shuffled", "value", "event", "time", "rounded" }
  local grave = any{ "swapped", "renumbered", "prefixed", "gone" }
  if kind == 1 then return any(WAYS)(export(time, CHANGES[harmless]), time) end
  if kind == 2 then return any(WAYS)(export(time, CHANGES[grave]), time) end
  if kind == 3 then return any(WAYS)(export(time - 0.1, CHANGES[harmless]), time - 0.1) end
  if kind == 4 then return { data = export(time, CHANGES[harmless]), at = { times = { time, 6, 7 } } } end
  return any(WAYS)(export(times[held] + 0.5, CHANGES[grave]), times[held] + 0.5)
end

t.case("any sequence of slips among the true looks leaves the record of the true looks alone", function()
  local times, slips, refused = { 2, 2.5, 3, 4 }, 0, 0
  math.randomseed(tonumber(os.getenv("JOINTSEQ_FUZZ_SEED")) or 1)
  for _ = 1, 8 do
    local options, clean, slipped = {
      design = four, method = any{ "cox", 1, 2, 3 },
    }, s.path("a.json"), s.path("b.json")
    for held, time in ipairs(times) do
      local look = any(WAYS)(export(time), time)
      js.monitor(s.merge(options, look, { record = clean }))
      js.monitor(s.merge(options, look, { record = slipped }))
      for _ = 1, math.random(4) do
        local ok, problem = pcall(js.monitor, s.merge(options, random_slip(times, held), { record = slipped }))
        assert(ok or s.is_deliberate(problem), problem)
        slips, refused = slips + 1, refused + (ok and 0 or 1)
        assert(s.undated(slipped) == s.undated(clean), "a slip changed the record")
      end
    end
  end
  assert(refused > slips / 10 and refused < slips * 0.9)
end)
