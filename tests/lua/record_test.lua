local js = require "jointseq"
local s = require "support"
local t = js.test

local design, TIMES = s.paper_design{ binding = false }, { 1.5, 2.5, 3.5 }

local function results(status)
  local found = { covariance = status.covariance, decision = status.decision }
  for _, name in ipairs{ "estimate", "information", "upper", "lower", "alpha_spent", "events" } do
    found[name] = s.field(status.looks, name)
  end
  return found
end

-- An export as another program would write it: in another order, and through files.
local function export(time, change)
  local rows = s.trial365():cut{ time = time }:rows()
  table.sort(rows.subjects, function(a, b) return a.id > b.id end)
  if change then change(rows) end
  local files = { subjects = s.path("subjects.csv"), measurements = s.path("labs.csv") }
  js.data(rows):write(files)
  return js.read(files)
end

t.case("separate exports, with or without a record, reach the bounds of one run", function()
  local exports = s.map(TIMES, function(time) return export(time) end)
  for _, method in ipairs{ "cox", 1, 2, 3 } do
    for _, variance in ipairs{ "robust", "model" } do
      local options = { design = design, method = method, fit = { variance = variance } }
      local expected, record =
        results(js.monitor(s.merge(options, { data = s.trial365(), at = { times = TIMES } }))), s.path("record.json")
      local resumed = s.map(
        exports,
        function(data) return js.monitor(s.merge(options, { data = data, record = record })) end
      )
      t.near(results(resumed[3]), expected, 1e-8)
      t.near(results(js.monitor(s.merge(options, { data = exports }))), expected, 1e-8)
    end
  end
end)

t.case("running a look again adds nothing, and corrected data move no earlier bound", function()
  local options = { design = design, method = 2, record = s.path("record.json") }
  local first = js.monitor(s.merge(options, { data = s.trial365(), at = { times = { 1.5, 2.5 } } }))
  local saved = s.read(options.record)
  t.equal(#js.monitor(s.merge(options, { data = s.trial365():cut{ time = 2.5 } })).looks, 2)
  t.equal(s.read(options.record), saved)
  local corrected = export(4, function(rows)
    for i = 1, 40 do
      rows.subjects[i].event = 0
    end
  end)
  local later = js.monitor(s.merge(options, { data = corrected, at = { times = TIMES } }))
  for k = 1, 2 do
    t.equal(
      { later.looks[k].upper, later.looks[k].lower, later.looks[k].z },
      { first.looks[k].upper, first.looks[k].lower, first.looks[k].z }
    )
  end
  s.holds(later, "the data of look 1 have changed")
  s.holds(s.read(options.record), s.succeed("sha256sum " .. corrected.inputs[1].name):match("%x+"))
  t.raises(
    function() js.monitor(s.merge(options, { data = corrected, at = { times = { 2 } } })) end,
    "cannot follow look 3"
  )
  t.raises(
    function() js.monitor(s.merge(options, { data = corrected, at = { times = TIMES }, final = true })) end,
    "cannot change"
  )
end)

t.case("summaries resume too, with infinite bounds and skipped looks", function()
  local options = { design = js.design{ efficacy = js.spending.trim(s.square, 0.3) }, record = s.path("record.json") }
  js.monitor(s.merge(options, { estimates = { -1, false }, information = { 5, false } }))
  local status = js.monitor(s.merge(options, { estimates = { -1, false, -1 }, information = { 5, false, 20 } }))
  t.equal({ status.looks[1].upper, status.stopped_at }, { math.huge, 3 })
  t.raises(
    function() js.monitor(s.merge(options, { estimates = { -0.9 }, information = { 5 } })) end,
    "look 1 is in the record"
  )
end)

t.case("a changed design or a damaged record is refused, and left as it is", function()
  local options = { design = design, data = s.trial365(), at = { times = { 2 } }, record = s.path("record.json") }
  js.monitor(options)
  local saved = s.read(options.record)
  for cause, change in pairs{
    ["design.alpha is now 0.05, but was 0.025"] = { design = design:with{ alpha = 0.05 } },
    ["the futility function at t = 0.01"] = {
      design = design:with{ futility = js.spending.power(3), max_information = design.max_information },
    },
    ["method is now 3"] = { method = 3 },
    ["fit.degree"] = { fit = { degree = 0 } },
  } do
    t.raises(function() js.monitor(s.merge(options, change)) end, cause)
  end
  t.equal(s.read(options.record), saved)
  for cause, damaged in pairs{
    ["not valid JSON"] = saved:sub(1, #saved // 2),
    ["checksum does not match"] = saved:gsub('"upper": 3', '"upper": 2'),
    ["format version 99"] = saved:gsub('"version": %d', '"version": 99'),
    ["not a jointseq record"] = "{}",
  } do
    s.write(options.record, damaged)
    t.raises(function() js.monitor(options) end, cause)
    t.equal(s.read(options.record), damaged)
  end
end)

-- The files in tests/stored were written by the release that began each format version, and must never change.
t.case("a version 1 record still opens and goes on", function()
  local options = { design = design, method = 2, data = s.trial365(), at = { times = TIMES } }
  local resumed =
    js.monitor(s.merge(options, { record = s.file("record.json", s.read("tests/stored/record-1.json")) }))
  t.equal({ resumed.looks[1].fit, resumed.warnings }, { nil, {} })
  t.near(results(resumed), results(js.monitor(options)), 1e-6)
end)
