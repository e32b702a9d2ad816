-- Files that could be misread in silence.
local js = require "jointseq"
local s = require "support"
local t = js.test

local CASES = "tests/cases/"

local function read(subjects, measurements, options)
  local files = { subjects = CASES .. subjects, measurements = CASES .. (measurements or "clean/measurements.csv") }
  return js.read(s.merge(files, options or {}))
end

local is_clean = s.is_clean

t.case("a code never matches one level by value and another by label", function()
  for file, option in pairs{ ["labelled/event.dta"] = "event", ["labelled/arm.dta"] = "treated" } do
    local function with(code) return read(file, nil, { codes = { [option] = code } }) end
    t.raises(function() with(1) end, { "1 is both a value and the label of the value 2", '{ label = "1" }' })
    t.raises(function() with(nil) end, "is both a value and the label")
    is_clean(with{ label = 1 })
    is_clean(with{ value = 2 })
    is_clean(with(2))
  end
  local factor = read("labelled/event.dta", nil, { columns = { time = "event" }, codes = { event = 2 } })
  s.holds(factor, "column 'event' has the label \"0\" on its value 1")
end)

t.case("CNSR as the event column gives a warning unless 0 is the event", function()
  local columns = { id = "USUBJID", time = "AVAL", event = "CNSR", treatment = "TRTP" }
  local function with(codes)
    return js.read{ subjects = CASES .. "cnsr/adtte.csv", columns = columns, codes = codes }
  end
  s.holds(with{}, "CNSR 0 is the event")
  s.holds(with{ event = 1 }, "CNSR 0 is the event")
  t.near({ with{ event = 0 }.warnings, js.cox(with{ event = 0 }).eta }, { {}, -0.429999 }, 1e-6)
  local named = { subjects = { { id = 1, time = 1, censored = 1, treatment = 1 } }, columns = { event = "censored" } }
  s.holds(js.data(named), "speaks of censoring")
end)

local ADTTE, BDS = s.read(CASES .. "dates_early/adtte.csv"), s.read(CASES .. "dates_early/bds.csv")

local function read_adam(adtte, bds)
  return js.read_adam{ adtte = s.file("adtte.csv", adtte), bds = s.file("bds.csv", bds) }
end

local function shifted(days) return (BDS:gsub(",M,(%d+)", function(day) return ",M," .. tonumber(day) + days end)) end

t.case("visit dates that disagree with ADY are named, in either direction", function()
  s.holds(read_adam(ADTTE, BDS), "disagrees with ADY: it puts visits 3653 days earlier", "R's day numbers")
  s.holds(read_adam(ADTTE, shifted(2 * 3653)), "3653 days later", "most measurements are left out (67 of 67")
  s.holds(read_adam(ADTTE, (BDS:gsub("ADY", "X"))), "most measurements (67 of 67) are long before entry")
  t.equal(is_clean(read_adam(ADTTE, shifted(3653))).warnings, {})
end)

-- ADTTE with AVAL in another unit, named in another column, and with or without ADT.
local function adtte_in(days, column, text, dated)
  local converted = ADTTE:gsub("\n(.-,.-,.-,.-),(.-),(%d+),(%d)", function(start, stop, value, censored)
    return ("\n%s,%s,%.3f,%s,%s"):format(start, stop, value / days, censored, text)
  end)
  return (converted:gsub(",ADT,AVAL,CNSR", (dated and ",ADT" or ",X") .. ",AVAL,CNSR," .. column))
end

t.case("the unit of ADTTE's AVAL is honoured", function()
  for _, case in ipairs{
    { 30.4375, "AVALU", "MONTHS" },
    { 30.4375, "PARAM", "Overall Survival (months)" },
    { 30, "AVALU", "Month", true },
    { 7, "AVALU", "wks" },
    { 365.25, "AVALU", "YEAR(S)" },
  } do
    s.holds(is_clean(read_adam(adtte_in(table.unpack(case)), shifted(3653))), "was turned into days")
  end
  t.raises(function() read_adam(adtte_in(21, "AVALU", "CYCLES"), BDS) end, '"CYCLES" is not days, weeks')
  t.raises(function() read_adam(adtte_in(1, "AVALU", "MONTHS", true), BDS) end, "is not ADT - STARTDT + 1")
end)

t.case("two units in one parameter are refused by name", function()
  local bds = shifted(3653):gsub("\n", ",mg/dL\n"):gsub("AVAL,mg/dL", "AVAL,AVALU")
  is_clean(read_adam(ADTTE, (bds:gsub("mg/dL", "MG/DL", 3))))
  t.raises(function() read_adam(ADTTE, (bds:gsub("mg/dL", "umol/L", 3))) end, "'mg/dL', 'umol/L'")
  t.raises(function() read_adam(adtte_in(1, "AVALU", "DAYS"):gsub("DAYS", "WEEKS", 1), bds) end, "'DAYS', 'WEEKS'")
  local labs = s.file("labs.csv", "id,visit_time,value,unit\n1,0,1,mg/dL\n2,0,17,umol/L\n")
  s.holds(js.read{ subjects = CASES .. "clean/subjects.csv", measurements = labs }, "'mg/dL', 'umol/L', but all rows")
end)

local DAY = { visit_time = "day" }

t.case("a transport file that is cut inside a row is refused", function()
  t.raises(function() read("clean/subjects.csv", "truncated/cut80.xpt", { columns = DAY }) end, "cut short")
end)

t.case("a transport file with two data sets needs one named", function()
  local function with(member)
    return read("clean/subjects.csv", "two_members/lib.xpt", { columns = DAY, member = { measurements = member } })
  end
  t.raises(function() with(nil) end, { "the data sets 'A', 'B'", "the option member" })
  t.raises(function() with("C") end, { "'A', 'B'", '"C" is not one' })
  t.equal(with("a").measurements + with("B").measurements, 67)
  local joined = s.read(s.statfile("xpt", s.read(CASES .. "clean/subjects.csv"):gsub("treatment", "arm") .. ""))
    .. s.read(CASES .. "date_formats/nl.xpt")
  t.raises(function() js.read{ subjects = s.file("both.xpt", joined) } end, "holds the data sets")
end)

t.case("the vendors' date formats are dates", function()
  is_clean(js.read_adam{ adtte = CASES .. "date_formats/adtte.xpt", bds = CASES .. "date_formats/bds.xpt" })
  is_clean(read("date_formats/subjects.csv", "date_formats/nl.xpt"))
  for _, name in ipairs{ "entry_zone.xpt", "entry_months.dta" } do
    local data = js.read{ subjects = CASES .. "date_formats/" .. name, time_unit = "days" }
    t.equal({ data:cut{ events = 1 }.subjects, data:rows().subjects[2].entry }, { 2, "2014-04-01" })
    t.equal(#data.warnings, name:find("months") and 1 or 0)
  end
end)

t.case("each vendor's list of formats gives the same day, and other formats give numbers", function()
  local day = 19814 -- 2014-04-01
  for _, case in ipairs{
    {
      "sas7bdat", day, "DATE9 DAY DOWNAME JULDAY JULIAN MONNAME MONTH MONYY7 QTR QTRR WEEKDAY YEAR4 YYMON WEEKU WEEKV",
    },
    { "sas7bdat", day, "WEEKW WEEKDATE WEEKDATX WORDDATE WORDDATX PDJULG PDJULI NENGO MINGUO HDATE HEBDATE NLDATE20" },
    { "sas7bdat", day, "NLDATEYMW E8601DA B8601DA IS8601DA EURDFDD EURDFDE DEUDFWKX FRADFMY DDMMYY10 DDMMYYP MMDDYYS" },
    { "sas7bdat", day, "YYMMDDN8 yymmdd10 MMYY MMYYC YYMM YYMMD YYQ YYQC YYQR YYQRS" },
    { "sas7bdat", day * 86400, "DATETIME20 DATEAMPM MDYAMPM DTDATE9 DTMONYY DTWKDATX DTYEAR DTYYQC NLDATM NLDATMZ" },
    { "sas7bdat", day * 86400, "E8601DT E8601DN E8601DX E8601DZ B8601DN B8601DT B8601DZ IS8601DZ E8601LX EURDFDT" },
    { "xpt", day, "DATE9 E8601DA10 MONYY" },
    { "sav", (day + 137775) * 86400, "DATE11 ADATE10 EDATE10 SDATE10 JDATE7 DATETIME20 YMDHMS19 QYR8 MOYR8 WKYR10" },
    { "dta", day, "%td %tdCCYY-NN-DD %-td %d %-dD_m_Y" },
    { "dta", day * 86400000, "%tc %-tc" },
    { "dta", 651, "%tm %-tmCCYY" },
    { "dta", 217, "%tq" },
    { "dta", 2821, "%tw", "2014-04-02" },
    { "dta", 109, "%th", "2014-07-01" },
    { "dta", 2014, "%ty %tg %9.0g", 2014 },
    { "sas7bdat", 7, "BEST12 DATEGRP YEARSF WEEKF DOLLAR", 7 },
    { "sas7bdat", 7 * 86400, "TIME8 HHMM", 7 },
    { "sav", 7, "F8.2 WKDAY3 MONTH3", 7 },
  } do
    for format in case[3]:gmatch("%S+") do
      local file = s.statfile(case[1], ("id,time,event,arm,entry=%s\n1,5,1,1,%d\n"):format(format, case[2]))
      local data = js.read{ subjects = file, columns = { treatment = "arm" }, time_unit = "days" }
      t.equal(data:rows().subjects[1].entry, case[4] or "2014-04-01", format)
    end
  end
end)

t.case("a transport file in Windows-1252 is decoded", function()
  local options = { subjects = CASES .. "latin/latin.xpt", columns = { treatment = "treatmen" } }
  for _, encoding in ipairs{ false, "latin1" } do
    local data = js.read(s.merge(options, { codes = { treated = "Médicament" }, encoding = encoding or nil }))
    t.equal(
      { data.arms.treated.subjects, data.arms.control.label, data:rows().subjects[1].id }, { 2, "Placébo", "Zoé1" }
    )
  end
  for _, arm in ipairs{ "Café", "Caf\xE9" } do
    local file = s.statfile("xpt", "id,time,event,arm$\n1,5,1," .. arm .. "\n")
    t.equal(js.read{ subjects = file, columns = { treatment = "arm" }, codes = { treated = "Café" } }.subjects, 1)
  end
end)

t.case("a fit lists its strata, and warns of two that look alike", function()
  local data = read("stratum/subjects.csv")
  for _, fit in ipairs{ js.fit(data, { strata = "site" }), js.cox(data, { strata = "site" }) } do
    t.equal(
      { s.field(fit.strata, "name"), s.field(fit.strata, "subjects") }, { { "North", "North.", "South" }, { 7, 1, 8 } }
    )
    s.holds(fit, "North.          1       1", "'North', 'North.', which may be one")
  end
end)

t.case("an error quotes no more than a line, whatever the file", function()
  local cells = ("some long cell of text,"):rep(5000)
  for _, text in ipairs{
    '{"columns":[' .. ('{"name":"USUBJID","label":"x"},'):rep(2000) .. "]}",
    cells,
    cells:gsub(",", " ") .. "id",
    'id,time,event,treatment\n1,"2\nsecret line\n",1,1\n',
    "id,time,event,treatment\n1," .. cells,
  } do
    local path = s.file("wrong.txt", text)
    local message = t.raises(function() js.read{ subjects = path } end)
    assert(#message - #path < 400, message)
    s.lacks(message, "secret", "\n")
  end
end)
