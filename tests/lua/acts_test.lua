-- js.record, and the slips that js.monitor must not miscount. Bounds and p-values are from R's mvtnorm.
local js = require "jointseq"
local s = require "support"
local t = js.test

local all = js.model{ gamma = 0.06, eta = -0.3 }:simulate{ n = 400, seed = 4 }
local three = js.design{ looks = 3, efficacy = s.obrien_fleming, max_information = 60 }
local five = three:with{ looks = 5, max_information = 90 }

local function open(options)
  return js.record(s.merge({ file = s.path("trial.json"), design = three }, options or {}))
end

local function export(time, change)
  local rows = all:cut{ time = time }:rows()
  if change then change(rows) end
  return js.data(rows)
end

local function hold_z(record, look, z, information, more)
  return record:hold(s.merge({ look = look, estimate = -z / information ^ 0.5, information = information }, more or {}))
end

local function after_two_looks(z)
  local record = open()
  hold_z(record, 1, 1, 20)
  return record, hold_z(record, 2, z or 1, 40)
end

t.case("an amendment changes only the looks to come", function()
  local record, other = after_two_looks(), three:with{ looks = { 20 / 60, 40 / 60, 50 / 60, 1 } }
  record:amend{ design = other, reason = "an extra meeting" }
  t.raises(function() open{ file = record.file } end, "as it was last amended")
  hold_z(record, 3, 1, 50)
  local status = hold_z(open{ file = record.file, design = other }, 4, 1, 60)
  t.near(s.field(status.looks, "upper"), { 3.710303, 2.511427, 2.248695, 2.043604 }, 1e-6)
  s.holds(status, "an extra meeting", "did not depend on unblinded results")
  s.holds(hold_z(record, 1, 1, 20), "amended after this meeting")

  record = after_two_looks()
  record:amend{ design = three:with{ looks = 4, max_information = 80 }, reason = "slow events" }
  hold_z(record, 3, 1, 65)
  t.near(s.field(hold_z(record, 4, 1, 80).looks, "upper"), { 3.710303, 2.511427, 2.350626, 2.053656 }, 1e-6)
end)

t.case("a look spends nothing while the amended function is below what has been spent", function()
  local record, before = after_two_looks()
  record:amend{ design = five:with{ max_information = 200, futility = s.square }, reason = "x" }
  local status = hold_z(record, 3, 6, 50)
  t.equal({ status.decision, status.looks[3].upper }, { "continue", math.huge })
  t.equal(status.looks[3].alpha_spent, before.looks[2].alpha_spent)
  t.equal({ status.looks[2].lower, status:interim().repeated_p }, { -math.huge })
end)

t.case("an amendment cannot change what the held looks rest on", function()
  local record = after_two_looks()
  for words, changes in pairs{
    ["needs more than 2"] = { looks = 2 },
    ["cannot raise alpha"] = { alpha = 0.05 },
    ["cannot change margin"] = { margin = 0.1 },
    ["cannot change binding"] = { futility = s.square, binding = true },
  } do
    t.raises(function() record:amend{ design = three:with(changes), reason = "x" } end, words)
  end
end)

t.case("a skipped meeting spends nothing", function()
  local record = open()
  hold_z(record, 1, 1, 20)
  t.raises(function() hold_z(record, 3, 1, 60) end, { "the next is look 2", "record:skip" })
  record:skip{ look = 2, reason = "no quorum" }
  t.raises(function() record:skip{ look = 3, reason = "x" } end, "look 3 is the last")
  t.raises(function() hold_z(record, 2, 1, 40) end, "was skipped")
  local status = hold_z(record, 3, 1, 60)
  t.near(status.looks[3].upper, 1.960584, 1e-6)
  s.holds(status, "look 2: the meeting was skipped (no quorum)")
end)

t.case("over-running data replace the stopping look in the adjusted results", function()
  t.raises(function() after_two_looks():overrun{ estimate = 0, information = 46 } end, "has not stopped")
  local record = after_two_looks(2.8)
  t.raises(function() hold_z(record, 3, 1, 60) end, { "stopped at look 2", "record:overrun" })
  for _ = 1, 2 do
    local status = record:overrun{ estimate = -2.5 / 46 ^ 0.5, information = 46 }
    t.near({ status.decision, status.looks[2].z, #status.acts }, { "efficacy", 2.8, 3 }, 1e-12)
    t.near(status:adjusted().p, 0.006255879, 1e-9)
  end
  s.holds(js.report{ status = record:status() }, "With the data that came after the stop")
end)

t.case("an over-run on data has the covariance of the trial that never held the stopping look", function()
  local design = three:with{ efficacy = js.spending.power(0.3), alpha = 0.2 }
  for method = 1, 3 do
    local record, twin = open{ design = design, method = method }, open{ design = design, method = method }
    for _, each in ipairs{ record, twin } do
      if each:hold{ look = 1, data = export(1.2) }.stopped_at then each:overrule{ look = 1, reason = "early" } end
    end
    t.equal(record:hold{ look = 2, data = export(2.6) }.stopped_at, 2)
    local expected = twin:hold{ look = 2, data = export(3), final = true }:adjusted()
    t.near(record:overrun{ data = export(3) }:adjusted().interval, expected.interval, 1e-9)
  end
end)

t.case("an overrule is of one look, and a binding design says what it costs", function()
  for _, binding in ipairs{ false, true } do
    local record = open{ design = five:with{ futility = s.square, binding = binding } }
    t.equal(hold_z(record, 1, -2, 20).decision, "futility")
    t.raises(function() hold_z(record, 2, 0, 40) end, "record:overrule")
    t.equal(record:overrule{ look = 1, reason = "late effect" }.decision, "continue")
    local status = hold_z(record, 2, -2, 40)
    t.equal({ status.decision, status.stopped_at }, { "futility", 2 })
    t.equal(tostring(status):find("raised the type 1 error") ~= nil, binding)
  end
  t.raises(function() after_two_looks():overrule{ look = 2, reason = "x" } end, "nothing to overrule")
end)

t.case("only the last look can be withdrawn, and it stays in the report", function()
  local record = after_two_looks(2.75)
  t.raises(function() record:withdraw{ look = 1, reason = "x" } end, "only the last look")
  local before = s.read(record.file)
  for _ = 1, 2 do
    t.equal(#record:withdraw{ look = 2, reason = "wrong file" }.looks, 1)
  end
  s.holds(s.read(record.file), before:match('^(.-)\n  %],\n  "format"'))
  local status = hold_z(record, 2, 1, 45)
  t.equal(status.looks[2].upper, three:bounds{ information = { 20, 45 } }.upper[2])
  s.holds(js.report{ status = status }, "z = 2.750 was withdrawn", "wrong file", "[recorded 20")
  record:withdraw{ look = 2, reason = "again" }
  s.holds(js.report{ status = record:withdraw{ look = 1, reason = "all" } }, "No look has been held")
end)

t.case("a mistyped path starts no trial in silence", function()
  local record = open()
  s.holds(record:status(), "there is no record at")
  t.raises(function() hold_z(record, 2, 1, 40) end, "check the path")
  t.raises(function() record:amend{ design = five, reason = "x" } end, "check the path")
  t.equal(io.open(record.file), nil)
  local code =
    "js = require 'jointseq'; js.monitor{ design = js.design(), estimates = {0}, information = {9}, record = '%s' }"
  s.holds(s.succeed(('%s -e "%s"'):format(s.jointseq, code:format(record.file))), "a new trial's record starts")
end)

local function monitor(file, options)
  return js.monitor(s.merge({ design = three, method = "cox", record = file }, options))
end

t.case("the first entries of at are the recorded looks, whatever has been reported since", function()
  for _, first in ipairs{ export(1.65), all:cut{ time = 1.65 } } do
    local file = s.path("trial.json")
    monitor(file, { data = first })
    for _ = 1, 2 do
      local status = monitor(file, { data = export(2.7), at = { times = { 1.8, 2.6 } } })
      t.equal({ #status.looks, status.decision, status.looks[1].events }, { 2, "continue", first.events })
    end
  end
end)

t.case("where js.monitor cannot tell whether a look is new, it points to js.record", function()
  local file = s.path("trial.json")
  local function lagging(rows)
    for i, subject in ipairs(rows.subjects) do
      if i % 2 == 0 and subject.event == 0 then subject.time = subject.time * 0.9 end
    end
  end
  monitor(file, { data = export(1.8, lagging) })
  t.raises(function() monitor(file, { data = export(1.8) }) end, "js.record")
  t.raises(function() monitor(file, { data = { export(1.9), export(2.6) } }) end, "js.record")
  t.equal(#monitor(file, { data = export(2.6) }).looks, 2)
end)

t.case("a final look with no new follow-up needs a reason", function()
  local record = open{ method = "cox" }
  record:hold{ look = 1, data = export(1.8) }
  t.raises(function() record:hold{ look = 2, data = export(1.8), accept = "x" } end, "no follow-up is new")
  t.raises(function() record:hold{ look = 2, data = export(1.5), accept = "x" } end, "older")
  record:hold{ look = 2, data = export(2.6) }
  local again, saved = { look = 3, data = export(2.6):cut{ time = 4 }, final = true }, s.read(record.file)
  t.raises(function() record:hold(again) end, { "no follow-up is new", "later than the end of the data", "accept" })
  t.equal(s.read(record.file), saved)
  local old = monitor(s.file("copy.json", saved), { data = export(2.6), at = { times = { 4 } }, final = true })
  s.holds(table.concat(old.warnings), "no follow-up is new")
  s.holds(record:hold(s.merge(again, { accept = "funding ended" })), "accepted (funding ended)")
end)

t.case("looks with equal conditions are distinct, and a gap runs from the recorded look", function()
  local at, design = { events = { 60, false, false, false }, gap = 0.5 }, five:with{ looks = 4 }
  local expected
  local function keep(replicate) expected = s.field(replicate.looks, "events") end
  js.experiment{
    model = js.model{ gamma = 0.06, eta = -0.3 },
    design = design,
    n = 400,
    seed = 4,
    at = at,
    replicates = 1,
    each = keep,
  }
  for _, file in ipairs{ false, s.path("trial.json") } do
    for _ = 1, 2 do
      t.equal(s.field(monitor(file or nil, { design = design, data = export(6), at = at }).looks, "events"), expected)
    end
  end
  for _, later in ipairs{ { events = { 70 }, gap = 0.75 }, { events = { 20, 70 }, gap = 0.75 } } do
    local file = s.path("trial.json")
    monitor(file, { data = all:cut{ time = 2 } })
    t.equal(s.field(monitor(file, { data = export(6), at = later }).looks, "at"), { "time 2", "time 2.75" })
  end
end)

local function with_site(rows, shift)
  for _, subject in ipairs(rows.subjects) do
    subject.site = "s" .. (subject.id + (shift or 0)) // 2 % 3
  end
end

local WHOLESALE = {
  ["the earlier measurements of"] = function(rows) rows.transform = math.exp end,
  ["the measurements have not"] = function(rows) rows.measurements = all:cut{ time = 1.8 }:rows().measurements end,
  ["the covariates or strata of"] = function(rows) with_site(rows, 1) end,
  ["their unit has changed"] = function(rows)
    for _, row in ipairs(rows.subjects) do
      row.time, row.entry = 12 * row.time, 12 * row.entry
    end
    for _, row in ipairs(rows.measurements) do
      row.visit_time = 12 * row.visit_time
    end
  end,
  ["no estimate"] = function(rows) rows.measurements = nil end,
}

for words, change in pairs(WHOLESALE) do
  t.case("js.record refuses, and js.monitor warns of: " .. words, function()
    local fit = { strata = "site" }
    local record = open{ fit = fit }
    local wrong = export(2.6, function(rows) return with_site(rows), change(rows) end)
    record:hold{ look = 1, data = export(1.8, with_site) }
    local saved, check = s.read(record.file), record:check{ look = 2, data = wrong }
    local is_empty = words == "no estimate"
    s.holds(table.concat(check.problems), is_empty and "no measurements" or words)
    s.lacks(check, "treated", "control", "z =")
    t.raises(function() record:hold{ look = 2, data = wrong } end, is_empty and "measurements" or words)
    t.equal(s.read(record.file), saved)
    s.holds(table.concat(monitor(s.file("copy.json", saved), { data = wrong, method = 1, fit = fit }).warnings), words)
    local right = export(2.6, with_site)
    t.equal(
      { record:check{ look = 2, data = right }.problems, record:hold{ look = 2, data = right }.warnings },
      { {}, {} }
    )
  end)
end

t.case("a look with no estimate is recorded only if that is accepted", function()
  local record, bare = open(), export(1.8, WHOLESALE["no estimate"])
  t.raises(function() record:hold{ look = 1, data = bare } end, { "there is no estimate", "measurement" })
  t.equal(record:hold{ look = 1, data = bare, accept = "assay failed" }.looks[1].decision, "skipped")
end)

t.case("a reason that is not needed changes nothing", function()
  local corrected = export(2.6, function(rows)
    for i = 1, 28 do
      rows.subjects[i].entry = rows.subjects[i].entry - 0.05
    end
  end)
  local function covariance(accept)
    local record = open()
    record:hold{ look = 1, data = export(1.8) }
    return record:hold{ look = 2, data = corrected, accept = accept }.covariance
  end
  t.equal(covariance("in case"), covariance())
end)

t.case("another declared unit is refused, and a few corrections or rounding are not", function()
  local function read(time, unit)
    local rows = all:cut{ time = time }:rows()
    for _, row in ipairs(rows.subjects) do
      row.entry = os.date("!%F", 1e9 + row.entry * 365.25 // 1 * 86400)
      row.time = row.time * 365.25 // 1 / (unit == "days" and 1 or 365.25)
    end
    return js.data{ subjects = rows.subjects, time_unit = unit }
  end
  local record = open{ method = "cox" }
  record:hold{ look = 1, data = read(1.8, "days") }
  t.raises(function() record:hold{ look = 2, data = read(2.6, "years") } end, "the unit of time is years, but was days")
  record = open()
  record:hold{ look = 1, data = export(1.8) }
  local status = record:hold{ look = 2, data = export(2.6, function(rows)
    for _, row in ipairs(rows.measurements) do
      row.value = row.id == "2" and 0 or tonumber(("%.5g"):format(row.value))
    end
  end) }
  t.equal(status.warnings, { "look 2: changed since look 1: the earlier measurements of 1 subject ('2')" })
end)

local function shuffle(list)
  for i = #list, 2, -1 do
    local j = math.random(i)
    list[i], list[j] = list[j], list[i]
  end
end

-- Some subjects' latest follow-up is not yet reported, one event may be miscoded, and rows are in any order.
local function untidy(time)
  return export(time, function(rows)
    for _, subject in ipairs(rows.subjects) do
      local reported = time - subject.entry - 0.15
      if math.random(3) == 1 and reported > 0 and reported < subject.time then
        subject.time, subject.event = reported, 0
      end
    end
    rows.subjects[math.random(#rows.subjects)].event = math.random(0, 1)
    shuffle(rows.subjects)
    shuffle(rows.measurements)
  end)
end

-- Each takes the exports that stand, and changes that list only if the record should change.
local RIGHT, WRONG = {}, {}
local function next_export(held) return untidy(1.4 + 0.5 * #held) end
function RIGHT.hold(record, held, stopped)
  if stopped then return end
  table.insert(held, next_export(held))
  record:hold{ look = #held, data = held[#held] }
end
RIGHT.hold_too = RIGHT.hold
function RIGHT.skip(record, held, stopped)
  if stopped or #held == 4 then return end
  table.insert(held, false)
  record:skip{ look = #held, reason = "x" }
end
function RIGHT.withdraw(record, held)
  if #held == 0 then return end
  record:withdraw{ look = #held, reason = "x" }
  table.remove(held)
end
function WRONG.ahead(record, held) record:hold{ look = #held + 2, data = next_export(held) } end
function WRONG.again(record, held)
  return #held > 0 and record:hold{ look = math.random(#held), data = next_export(held) }
end
function WRONG.same(record, held)
  return held[#held] and record:hold{ look = #held + 1, data = held[#held], final = true }
end
function WRONG.older(record, held)
  return #held > 1 and held[#held] and record:hold{ look = #held + 1, data = untidy(1.2) }
end
function WRONG.check(record, held) record:check{ look = #held + 1, data = next_export(held) } end
function WRONG.withdraw(record, held) return #held > 1 and record:withdraw{ look = #held - 1, reason = "x" } end

local function any_of(acts)
  local names = {}
  for name in pairs(acts) do
    names[#names + 1] = name
  end
  table.sort(names)
  return acts[names[math.random(#names)]]
end

-- What js.monitor gives for the summaries of those exports, with no record.
local function expected_from(held, method)
  local fits, places = {}, {}
  for k, data in ipairs(held) do
    fits[#fits + 1] = data and js.fit(data) or nil
    places[k] = data and #fits
  end
  local matrix = fits[1] and js.covariance(fits)
  return js.monitor{
    design = five,
    method = method,
    estimates = s.map(places, function(j) return j and fits[j].eta end),
    covariance = s.map(places, function(j) return s.map(places, function(k) return j and k and matrix[j][k] end) end),
  }
end

t.case("whatever the acts, the alpha spent and the decision are those of the accepted holds alone", function()
  math.randomseed(tonumber(os.getenv("JOINTSEQ_FUZZ_SEED")) or 1)
  local refused, stops = 0, 0
  for sequence = 1, 6 do
    local method = sequence % 3 + 1
    local record, held, status = open{ design = five, method = method }, {}, {}
    for _ = 1, 14 do
      any_of(RIGHT)(record, held, status.stopped_at)
      local ok, problem = pcall(any_of(WRONG), record, held)
      assert(ok or s.is_deliberate(problem), problem)
      status = record:status()
      local expected = #held > 0 and expected_from(held, method) or { looks = {}, decision = "continue" }
      t.near(s.field(status.looks, "alpha_spent"), s.field(expected.looks, "alpha_spent"), 1e-12)
      t.equal(status.decision, expected.decision)
      refused, stops = refused + (ok and 0 or 1), stops + (status.stopped_at and 1 or 0)
    end
  end
  assert(refused > 10 and stops > 0)
end)

local function events_row(page) return { page:match(">Events</td>%s*<td>(%d+)</td>%s*<td>(%d+)") } end

t.case("a report's tables are of the data that its result is of", function()
  local record = open{ method = "cox" }
  local held = js.report{ status = record:hold{ look = 1, data = export(1.8) } }
  local adjudicated = export(1.8, function(rows)
    for _, subject in ipairs(rows.subjects) do
      subject.event = subject.id + 0 <= 30 and 0 or subject.event
    end
  end)
  local postponed = monitor(record.file, { data = export(1.8), at = { times = { 2.5 } } })
  for _, status in ipairs{ record:hold{ look = 1, data = adjudicated }, record:status(), postponed } do
    local page = js.report{ status = status, mask = true }
    t.equal(events_row(page)[1] + events_row(page)[2], export(1.8).events)
    s.holds(page, held:match("<p>(Look 1 of 3.-)</p>"), "Confidential")
  end
  s.holds(js.report{ status = record:hold{ look = 1, data = adjudicated } }, "differ from those of look 1")
  s.lacks(js.report{ status = postponed, open = true }, "Confidential")
end)

t.case("a report says what follows a stop that was passed, what its chances assume, and any margin", function()
  local function page(design, estimates, more)
    local options = { design = design, estimates = estimates, information = { 20, estimates[2] and 40 } }
    return js.report{ status = js.monitor(s.merge(options, more or {})) }
  end
  s.holds(page(three, { -1, -0.1 }), "Had the trial stopped there", "At look 2, the last", "continue (after the stop)")
  s.holds(page(three:with{ futility = s.square }, { -0.3 }), "stops if it crosses a later futility bound")
  s.holds(page(three:with{ futility = s.square }, { -0.3 }, { ignore_futility = true }), "never stops for futility")
  s.holds(page(three:with{ margin = math.log(1.3) }, { 0 }):match("<p>(.-)</p>"), "non-inferiority", "1.30")
end)

t.case("masked arms are the same at every meeting, whatever the order of rows or the labels", function()
  local calls_control_a = 0
  for seed = 1, 12 do
    local whole, record = js.model():simulate{ n = 120, seed = seed }, open{ design = five, method = "cox" }
    local is_control = {}
    for look, time in ipairs{ 1.9, 2.4 } do
      local rows = whole:cut{ time = time }:rows()
      shuffle(rows.subjects)
      local data = js.data(rows)
      if record:status().stopped_at then record:overrule{ look = 1, reason = "x" } end
      for _, status in ipairs{ record:hold{ look = look, data = data }, js.monitor{ design = five, data = data } } do
        local a, b = js.report{ status = status, mask = true }:match(">Subjects</td>%s*<td>(%d+)</td>%s*<td>(%d+)")
        is_control[#is_control + 1] = a ~= b and tostring(a + 0 == data.arms.control.subjects) or nil
      end
    end
    t.equal(is_control, s.map(is_control, function() return is_control[1] end))
    calls_control_a = calls_control_a + (is_control[1] == "true" and 1 or 0)
  end
  assert(calls_control_a > 0 and calls_control_a < 12)
end)
