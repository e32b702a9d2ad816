local js = require "jointseq"
local s = require "support"
local t = js.test

-- Day 19783 is 2014-03-01.
local ADTTE = [[
USUBJID$,PARAMCD$,TRTP$,SAFFL$,STARTDT@,ADT@,AVAL,CNSR,AGE
01,OS,High,Y,19783,19792,10,0,61
01,PFS,High,Y,19783,19785,3,0,61
02,OS,Placebo,Y,19792,19821,30,2,72
03,OS,Low,Y,19783,19792,10,0,55
04,OS,High,N,19783,19792,10,1,48
05,OS,Placebo,Y,19793,19793,1,1,
]]
local BDS = [[
USUBJID$,PARAMCD$,ADT@,ADY,AVAL,DTYPE$
01,ALT,19780,-3,20,
01,ALT,19783,1,21,
01,ALT,19783,1,22,
01,ALT,19790,8,22,LOCF
01,AST,19783,1,99,
02,ALT,19792,1,30,
02,ALT,19793,2,31,
02,ALT,19799,8,,
03,ALT,19783,1,40,
]]
local OPTIONS =
  { endpoint = "OS", biomarker = "ALT", population = "SAFFL", codes = { treated = "High", control = "Placebo" } }

local function as_csv(text) return s.file("adam.csv", (text:gsub("[$@]", ""))) end

local function with_iso_dates(text)
  return as_csv(text:gsub("19%d%d%d", function(day) return os.date("!%F", (day - 3653) * 86400) end))
end

local function read(make, adtte, changes)
  return js.read_adam(s.merge(OPTIONS, { adtte = make(adtte), bds = make(BDS) }, changes or {}))
end

for name, make in pairs{
  XPT = function(text) return s.statfile("xpt", text) end,
  CSV = with_iso_dates,
  ["CSV of day numbers"] = as_csv,
} do
  t.case("ADaM as " .. name .. " is selected, and put on ADTTE's clock", function()
    local data = read(make, ADTTE)
    local rows = data:rows()
    t.equal({
      s.field(rows.subjects, "id"),
      s.field(rows.subjects, "time"),
      s.field(rows.subjects, "event"),
      s.field(rows.subjects, "treatment"),
      s.field(rows.subjects, "AGE"),
    }, { { "01", "02", "05" }, { 10, 30, 1 }, { 1, 0, 0 }, { 1, 0, 0 }, { 61, 72, false } })
    t.equal(
      { s.field(rows.measurements, "visit_time"), s.field(rows.measurements, "value") },
      { { -2, 1, 1, 1, 2 }, { 20, 21, 22, 30, 31 } }
    )
    s.holds(
      data,
      "1 subject not in the population SAFFL",
      "1 subject in other arms",
      "1 measurement derived",
      "1 measurement with no value",
      "Warning: 1 measurement on a repeated subject-day"
    )
    local on, before = data:cut{ date = "2014-03-10" }, data:cut{ date = "2014-03-09" }
    t.equal({ on.subjects, on.events, on.measurements, before.subjects, before.events }, { 2, 1, 4, 1, 0 })
  end)
end

t.case("ADaM's errors name the cause", function()
  for _, case in ipairs{
    { ADTTE:gsub("01,PFS", "01,OS"), "line 3, column 'USUBJID': \"01\" is a duplicate subject" },
    { ADTTE:gsub("30,2", "30,-1"), "line 4, column 'CNSR'" },
    { ADTTE:gsub("30,2", "0.99,2"), 'follow_up = "dates"' },
    { ADTTE:gsub("19783", "41699"), "looks like a spreadsheet's" },
    { ADTTE:gsub(",N,", ",maybe,"), "column 'SAFFL'" },
    { ADTTE:gsub("OS", "DFS"), "no row has \"OS\", which is the option endpoint; its values are 'DFS', 'PFS'" },
  } do
    t.raises(function() read(as_csv, case[1]) end, case[2])
  end
  t.equal(read(as_csv, ADTTE:gsub("30,2", "0.99,2"), { follow_up = "dates" }):rows().subjects[2].time, 30)
  t.raises(function() read(as_csv, ADTTE, { codes = { treated = "High" } }) end, "third arm")
  t.raises(
    function() js.read_adam{ adtte = as_csv(ADTTE), bds = as_csv(BDS) } end,
    "choose one with the option endpoint"
  )
end)
