-- Layouts of files, choosing their rows, ADaM as sponsors send it, and values that need a rule.
local js = require "jointseq"
local s = require "support"
local t = js.test

local CASES = "tests/cases/"
local CLEAN = { subjects = CASES .. "clean/subjects.csv", measurements = CASES .. "clean/measurements.csv" }

local function edited(name, from, to, most)
  return s.file(name:gsub("/", "_") .. "", (s.read(CASES .. name):gsub(from, to, most)))
end

local function adam(folder, options)
  return js.read_adam(
    s.merge({ adtte = CASES .. folder .. "/adtte.csv", bds = CASES .. folder .. "/bds.csv" }, options or {})
  )
end

t.case("a column for each visit", function()
  local file = CASES .. "layouts/wide.csv"
  t.raises(function() js.read{ file = file } end, 'give wide = "value."')
  local data = s.is_clean(js.read{ file = file, wide = "value" })
  t.equal({ data.covariates, data.warnings }, { {}, {} })
  local times = { ["value.1"] = 1, ["value.30"] = 30, ["value.60"] = 60, ["value.120"] = 120, ["value.200"] = 200 }
  s.is_clean(js.read{ subjects = CLEAN.subjects, measurements = file, wide = times })
end)

t.case("start-stop rows", function()
  local options = { file = CASES .. "layouts/start_stop.csv", columns = { start = "start", stop = "stop" } }
  t.raises(function() js.read{ file = options.file } end, "columns.start and stop")
  s.is_clean(js.read(options))
  local header, lines = s.read(options.file):match("^[^\n]*\n"), {}
  for line in s.read(options.file):gmatch("\n([^\n]+)") do
    table.insert(lines, 1, line)
  end
  s.is_clean(js.read(s.merge(options, { file = s.file("reversed.csv", header .. table.concat(lines, "\n")) })))
  for message, changes in pairs{
    ["before the subject's last interval"] = {
      file = edited("layouts/start_stop.csv", "1,1,9.6,30,0", "1,1,9.6,30,1"),
    },
    ["would change its follow-up"] = { where = { start = { except = 120 } } },
  } do
    t.raises(function() js.read(s.merge(options, changes)) end, message)
  end
  options.file = edited("layouts/start_stop.csv", "1,1,9.6,30,0", "1,1,9.6,31,0")
  t.raises(function() js.read(options) end, "overlaps")
end)

t.case("the baseline value of a column that varies, and an id with two names", function()
  local file = CASES .. "layouts/albumin.csv"
  t.raises(function() js.cox(js.read{ file = file }, { covariates = "albumin" }) end, "option baseline")
  local renamed = edited("layouts/albumin.csv", "^id", "patient")
  for _, options in ipairs{
    { file = file },
    { subjects = CLEAN.subjects, measurements = renamed, columns = { measurement_id = "patient" } },
  } do
    local data = s.is_clean(js.read(s.merge(options, { baseline = "albumin" })))
    t.near(js.cox(data, { covariates = "albumin" }).coef, { -0.717994, -0.501213 }, 1e-6)
  end
  local function visit(id, time, x) return { id = id, visit_time = time, value = 1, x = x } end
  local rows = js.data{
    subjects = { { id = 1, time = 9, event = 1, treatment = 0 }, { id = 2, time = 9, event = 1, treatment = 1 } },
    measurements = { visit(1, 1, 4), visit(1, -1, 3), visit(1, 0), visit(1, -7, 2), visit(2, 0), visit(2, 5, 6) },
    baseline = "x",
  }:rows().subjects
  t.equal({ rows[1].x, rows[2].x }, { 3 })
end)

t.case("rows are chosen by value or by a function, and the others are counted", function()
  for _, where in ipairs{
    { AVISIT = "visit" },
    { AVISIT = { except = "End of Treatment" } },
    function(row, file) return file ~= "bds" or row.AVISIT == "Visit" end,
  } do
    s.holds(s.is_clean(adam("copied_rows", { where = where })), "16 measurements not chosen by where")
  end
  local function has_treated(row) return row.treatment ~= 0 end
  for _, options in ipairs{ CLEAN, { file = CASES .. "layouts/albumin.csv" } } do
    local data = js.read(s.merge(options, { where = has_treated }))
    t.equal({ data.subjects, data.left_out[1].count, data.measurements + data.left_out[2].count }, { 8, 8, 67 })
  end
  t.raises(function() adam("copied_rows", { where = { AVISITT = 1 } }) end, { "no file has", "AVISIT'" })
  t.raises(function() adam("copied_rows", { where = function(row) return row.AVISITT ~= 1 end }) end, "no file has")
  t.raises(function() adam("copied_rows", { where = { AVISIT = "Vist" } }) end, "every row is not chosen")
  s.holds(adam("copied_rows", { where = { AVISIT = { except = "EOT" } } }), 'has no "EOT"')
  local bad = edited("clean/measurements.csv", "\n2,30,6.8", "\n2,30,x")
  t.raises(function() js.read(s.merge(CLEAN, { measurements = bad, where = { id = { except = 1 } } })) end, "line 7")
end)

t.case("ADSL gives what ADTTE lacks", function()
  local data = s.is_clean(adam("adsl", { adsl = CASES .. "adsl/adsl.csv", population = "ITTFL" }))
  t.equal(#data.inputs, 3)
  local function with(from, to)
    return adam("adsl", { adsl = edited("adsl/adsl.csv", from, to), population = "ITTFL" })
  end
  s.holds(with("\n3,0,Y", "\n3,0,N\n99,,N"), "1 subject not in the population", "1 subject in ")
  t.raises(function() with("\n3,0,Y", "") end, { "adtte.csv, line 4", "is not in" })
  t.raises(function() with("\n3,0,Y", "\n3,0,Y\n3,1,Y") end, "duplicate subject")
  t.raises(function() with("\n3,0,Y", "\n3,0,?") end, "adsl.csv, line 4")
  local other = edited("adsl/adsl.csv", "TRT01P(.*)\n3,0", "TRTP%1\n3,1")
  s.holds(adam("partial_date", { adsl = other, bds = CASES .. "adsl/bds.csv" }), "'TRTP' differs from")
end)

t.case("ADTM, RANDDT, other names, and ADTTE alone", function()
  local function adtm(options) return adam("adtm", s.merge(options, { endpoint = "OS" })) end
  s.holds(s.is_clean(adtm{}), "ADTM is used", "RANDDT is used")
  local options = {
    bds = edited("adtm/bds.csv", "ADTM,ADY,AVAL", "LBDT,ADY,RESULT"), columns = { ADT = "LBDT", AVAL = "RESULT" },
  }
  s.is_clean(adtm(options))
  t.raises(function() adtm({ columns = { ADT = "LBDT" } }) end, "which no file has")
  local seconds = edited("adtm/bds.csv", "(%d+)%-(%d+)%-(%d+)", function(year, month, day)
    return (
      os.time{ year = year, month = month, day = day } - os.time{ year = 2021, month = 1, day = 1 }
    ) + 22281 * 86400 + 40000
  end)
  s.is_clean(adtm({ bds = seconds }))
  t.near(js.cox(js.read_adam{ adtte = CASES .. "cnsr/adtte.csv" }).eta, -0.429999, 1e-6)
end)

t.case("analysis flags and types of baseline choose rows, or are warned of", function()
  for option, case in pairs{
    analysis_flag = { "ANL01FL", "ANL01FL", { Visit = "Y", ["End of Treatment"] = "" } },
    basetype = { "BASETYPE", "LAST", { Visit = "LAST", ["End of Treatment"] = "RUN-IN" } },
  } do
    local bds = edited("copied_rows/bds.csv", "%a[%a ]+%f[\n]", s.merge(case[3], { AVISIT = case[1] }))
    s.holds(adam("copied_rows", { bds = bds }), "see the option " .. option)
    t.equal(s.is_clean(adam("copied_rows", { bds = bds, [option] = case[2] })).warnings, {})
  end
end)

t.case("a partial date needs a rule, which is stated", function()
  t.raises(function() adam("partial_date") end, { "line 3", "partial_dates" })
  for text, days in pairs{
    ["2021-02"] = { 22, 35, 49 },
    UNFEB2021 = { 22, 35, 49 },
    ["2021-02-UN"] = { 22, 35, 49 },
    ["02/2021"] = { 22, 35, 49 },
  } do
    for i, rule in ipairs{ "first", "middle", "last" } do
      local data =
        adam("partial_date", { bds = edited("partial_date/bds.csv", "2021%-02,", text .. ","), partial_dates = rule })
      t.equal(data:rows().measurements[2].visit_time, days[i])
      s.holds(data, "1 value with a partial date, taken as the " .. rule)
    end
  end
  local year = edited("partial_date/bds.csv", "2021%-01%-11", "2021")
  t.equal(adam("partial_date", { bds = year, partial_dates = "first" }):rows().measurements[1].visit_time, -9)
  t.equal(adam("partial_date", { partial_dates = "leave_out" }).measurements, 66)
end)

t.case("a value past a limit needs a rule, which is stated", function()
  local options = s.merge(CLEAN, { measurements = CASES .. "below_limit/measurements.csv" })
  t.raises(function() js.read(options) end, { "line 2", "below_limit" })
  for rule, value in pairs{ limit = 5, half = 2.5, leave_out = 9.5 } do
    local data = js.read(s.merge(options, { below_limit = rule }))
    t.equal(data:rows().measurements[1].value, value)
    s.holds(data, "1 value below a limit of detection")
  end
  options.measurements, options.below_limit = edited("below_limit/measurements.csv", "<5", ">= 50"), "half"
  t.raises(function() js.read(options) end, "above_limit")
  local bds = s.file(
    "bds.csv", (s.read(CASES .. "adsl/bds.csv"):gsub("\n", ",\n"):gsub(",\n", ",AVALC\n", 1):gsub("9.6,", ",<5", 1))
  )
  s.holds(adam("partial_date", { bds = bds }), "see the option below_limit")
  t.equal(adam("partial_date", { bds = bds, below_limit = "half" }):rows().measurements[1].value, 2.5)
end)

t.case("blind data have no arms, and give no estimate", function()
  local data = js.read(s.merge(CLEAN, { columns = { treatment = false } }))
  t.equal({ data.subjects, js.cox(data) == nil }, { 16, true })
end)
