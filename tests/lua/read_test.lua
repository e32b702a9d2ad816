local js = require "jointseq"
local s = require "support"
local t = js.test

local HEADER = "id,entry,time,event,treatment,site,visit_time,value"
local CLEAN = HEADER
  .. [[

007,0.5,2.25,1,1,Zürich,0,1.5
007,0.5,2.25,1,1,Zürich,1,-2.75
7,1,3,0,0,Köln,0,4
7,1,3,0,0,Köln,0.5,
7,1,3,0,0,Köln,2,1250.5
]]
local EXPECTED = {
  subjects = {
    { id = "007", entry = 0.5, time = 2.25, event = 1, treatment = 1, site = "Zürich" },
    { id = "7", entry = 1, time = 3, event = 0, treatment = 0, site = "Köln" },
  },
  measurements = {
    { id = "007", visit_time = 0, value = 1.5 },
    { id = "007", visit_time = 1, value = -2.75 },
    { id = "7", visit_time = 0, value = 4 },
    { id = "7", visit_time = 2, value = 1250.5 },
  },
}

local function read(bytes, options) return js.read(s.merge({ file = s.file("trial.csv", bytes) }, options or {})) end

local function encoded(text, layout)
  return (text:gsub(utf8.charpattern, function(c) return string.pack(layout, utf8.codepoint(c)) end))
end

local function outcomes(event, censored)
  return (CLEAN:gsub("25,1,", "25," .. event .. ","):gsub(",3,0,", ",3," .. censored .. ","))
end

local semicolons = CLEAN:gsub(",", ";")

for _, form in ipairs{
  { "nothing unusual", CLEAN },
  { "semicolons", semicolons },
  { "tabs", (CLEAN:gsub(",", "\t")) },
  { "decimal commas", (semicolons:gsub("%.", ",")) },
  { "quoted decimal commas", (CLEAN:gsub("(%-?%d+)%.(%d+)", '"%1,%2"')) },
  { "a byte-order mark", "\xEF\xBB\xBF" .. CLEAN },
  { "UTF-16LE", "\xFF\xFE" .. encoded(CLEAN, "<I2") },
  { "UTF-16BE", "\xFE\xFF" .. encoded(CLEAN, ">I2") },
  { "UTF-16 with no mark", encoded(CLEAN, "<I2") },
  { "Windows-1252", encoded(CLEAN, "B") },
  { "CRLF", (CLEAN:gsub("\n", "\r\n")) },
  { "CR", (CLEAN:gsub("\n", "\r")) },
  { "no last line end", CLEAN:sub(1, -2) },
  { "quoted fields", (CLEAN:gsub("[^,\n]+", '"%0"')) },
  { "title rows", 'Trial "A", 5" export\nsep=,\n,,,\n' .. CLEAN },
  { "empty rows", (CLEAN:gsub("\n", "\n\n,,,,,,,\n")) },
  {
    "another letter case",
    (CLEAN:gsub("id,entry,time,event", "ID,Entry,TIME,Event"):gsub("visit_time", "Visit Time")),
  },
  { "stray spaces", (CLEAN:gsub(",", " ,\xC2\xA0 ")) },
  { "trailing delimiters", (CLEAN:gsub("\n", ",\n")) },
  { "NA", (CLEAN:gsub(",\n", ",NA\n")) },
  { "a dot for missing", (CLEAN:gsub(",\n", ",.\n")) },
  { "a covariate on one row of each subject", (CLEAN:gsub("Köln", "", 2)) },
  { "combining accents", (CLEAN:gsub("Köln,2", "Ko\u{308}ln,2")) },
  { "yes and no", outcomes("Yes", "NO") },
  { "TRUE and FALSE", outcomes("TRUE", "false") },
  { "1.0 and 0.0", outcomes("1.0", "0.0") },
  { "exponents and a typeset minus", (CLEAN:gsub("1250.5", "1.2505E+03"):gsub("%-", "−")) },
} do
  t.case("a file with " .. form[1] .. " reads as the clean one", function()
    local data = read(form[2])
    t.equal(data:rows(), EXPECTED)
    t.equal(data.left_out, { { count = 1, what = "measurement", reason = "with no value" } })
  end)
end

t.case("codes match in any letter case, and other arms are counted", function()
  local text = outcomes(" dead", "Alive"):gsub(",1,Z", ",drug  A,Z"):gsub(",0,K", ",PLACEBO,K")
    .. "9,0,1,Dead,Drug B,Bern,0,1\n"
  local data = read(text, { codes = { event = "Dead", treated = "Drug A", control = "Placebo" } })
  t.equal(data:rows(), EXPECTED)
  s.holds(data, "treated (drug  A)", "1 subject in other arms", "'Alive' taken as censored")
  t.raises(
    function() read(text, { codes = { event = "Dead", treated = "Drug A" } }) end,
    { "line 7", '"Drug B" is a third arm' }
  )
  t.raises(
    function() read(text, { codes = { event = "Died", treated = "Drug A", control = "Placebo" } }) end,
    'no row has "Died"'
  )
end)

local DATED = "id,entry,time,event,treatment,visit_time,value\n1,%s,%s,1,1,%s,5\n2,%s,%s,0,0,%s,6\n"
local DAYS = { { 2014, 3, 1 }, { 2014, 3, 25 }, { 2014, 2, 27 }, { 2014, 3, 25 }, { 2016, 3, 1 }, { 2014, 3, 25 } }

local function dated(pattern)
  return DATED:format(
    table.unpack(
      s.map(
        DAYS,
        function(day) return os.date(pattern, os.time{ year = day[1], month = day[2], day = day[3] }):upper() end
      )
    )
  )
end

t.case("dates in each form give the same days", function()
  for _, pattern in ipairs{
    "%Y-%m-%d",
    "%d%b%Y",
    "%d-%b-%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%Y-%m-%dT00:00:00Z",
    '"%B %d, %Y"',
    "%d%b%Y:00:00:00",
  } do
    local rows = read(dated(pattern)):rows()
    t.equal(
      { s.field(rows.subjects, "entry"), s.field(rows.subjects, "time"), s.field(rows.measurements, "visit_time") },
      { { "2014-03-01", "2014-03-25" }, { 24, 707 }, { -2, 0 } },
      pattern
    )
  end
  t.near(read(dated("%F"), { time_unit = "weeks" }):rows().subjects[2].time, 101)
end)

t.case("a cut at a date includes that day", function()
  for _, options in ipairs{ {}, { time_unit = "years" } } do
    local data = read(dated("%F"), options)
    local on, before = data:cut{ date = "2014-03-25" }, data:cut{ date = "24MAR2014" }
    t.equal({ on.subjects, on.events, on.measurements, before.subjects, before.events }, { 2, 1, 2, 1, 0 })
  end
  t.equal(read(dated("%F 15:30")):cut{ date = "2014-03-25" }.events, 1)
  t.raises(function() read(CLEAN):cut{ date = "2014-03-25" } end, "entries are dates")
end)

t.case("what is ambiguous names the option that settles it", function()
  local days = DATED:format("01/02/2014", "01/03/2014", "01/02/2014", "01/02/2014", "02/02/2014", "01/02/2014")
  t.raises(function() read(days) end, { "line 2", "'entry'", '"01/02/2014"', "date_order" })
  t.equal({
    read(days, { date_order = "dmy" }):rows().subjects[1].time,
    read(days, { date_order = "mdy" }):rows().subjects[1].time,
  }, { 28, 1 })
  local grouped = "id;time;event;treatment;visit_time;value\n1;1,234;1;1;0;5\n"
  t.raises(function() read(grouped) end, { '"1,234"', 'decimal = ","' })
  t.equal(read(grouped, { decimal = "," }):rows().subjects[1].time, 1.234)
  local serial = DATED:format(41699, 41723, 41697, 41723, 42430, 41723)
  t.raises(function() read(serial) end, "clock =")
  t.equal(s.field(read(serial, { clock = "calendar" }):rows().subjects, "time"), { 24, 707 })
  t.raises(function() read(dated("%d/%m/%y")) end, "two-digit year")
  s.holds(read(DATED:format("2014-03-01", 2, 0, "2014-03-01", 3, 0)), "taken as days")
end)

t.case("errors name the file, line, column and value", function()
  for _, case in ipairs{
    { CLEAN:gsub("1250.5", "<5"), "line 6, column 'value': \"<5\" is not a number" },
    { CLEAN:gsub("1250.5", '"1,250.5"'), "line 6, column 'value'", "thousands separators" },
    { CLEAN:gsub("1,1,Zürich,1", "1,0,Zürich,1"), "line 3, column 'treatment'", "line 2", 'same subject "007"' },
    { CLEAN:gsub("0,0,Köln,2", "1,0,Köln,2"), "line 6, column 'event'", "line 4" },
    { CLEAN:gsub("2.25", "-2.25"), "line 2, column 'time'", "negative" },
    { CLEAN:gsub("2.25", ""), "line 2, column 'time'", "is missing" },
    { outcomes(2, 0), "line 2, column 'event'", "codes = { event" },
    { CLEAN .. "8,0,1,1,2,Bern,0,1\n", "line 7, column 'treatment'", "third arm" },
    { CLEAN .. ",0,1,1,1,Bern,0,1\n", "line 7, column 'id'", "not an id" },
    { CLEAN:gsub("value", "valu"), "no column 'value' (did you mean 'valu'?)", "'id', 'entry', 'time'" },
    { CLEAN:gsub("site", "time"), "both called 'time'" },
    { CLEAN:gsub("1250.5", "1250,5"), "line 6: the row has 9 fields, but the header has 8" },
    { CLEAN:sub(1, -12), "line 6: the row has 6 fields" },
    { CLEAN:gsub("Köln,0,", '"Köln,0,'), "line 4: a quoted field is not closed" },
    { CLEAN:gsub("Köln,0,", '"Köln,0,'):gsub("Köln,2", '"Köln",2'), "line 4: a quoted field" },
    { dated("%d/%m/%Y"):gsub("01/03/2016", "03/25/2016"), "line 3, column 'time'", "day first" },
    { dated("%F"):gsub("2016%-03%-01", "2015-02-29"), "line 3, column 'time'", "not a date" },
    { "", "is empty" },
    { HEADER, "has no subjects" },
    { "PK\3\4 a workbook", "cannot be unpacked" },
    { "\xD0\xCF\x11\xE0", "Excel" },
    { CLEAN:gsub("Köln,2", "K\xF6ln,2"), "line 6: the text is not UTF-8" },
    { CLEAN .. "\0", "not a text file" },
    { CLEAN .. "\x81", "the option encoding" },
  } do
    local texts = { table.unpack(case, 2) }
    t.raises(function() read(case[1]) end, { "trial.csv", table.unpack(texts) })
  end
  t.raises(function() read(CLEAN, { transform = math.log }) end, { "line 3, column 'value': \"-2.75\" becomes NaN" })
  t.raises(
    function() js.fit(read((CLEAN:gsub("Köln,2", "Bonn,2"))), { strata = "site" }) end,
    { "line 6, column 'site'" }
  )
  t.raises(
    function() js.read{ file = "no-such-file.csv" } end,
    { "read_test.lua:", "no-such-file.csv", "No such file" }
  )
end)

t.case("two files are joined by id, as text", function()
  local subjects = "id,time,event,treatment\n007,2,1,1\n8,3,0,0\n"
  local function join(text, labs)
    return js.read{ subjects = s.file("subjects.csv", text), measurements = s.file("labs.csv", labs) }
  end
  s.holds(
    join(subjects, "id,visit_time,value\n7,0,1\n8,0,2\n"),
    "1 measurement of ids that are not among the subjects",
    'line 2: id "7"'
  )
  t.raises(function() join(subjects, "id,visit_time,value\n7,0,1\n") end, "no measurement belongs to any subject")
  t.raises(
    function() join(subjects .. "007,2,1,1\n", "id,visit_time,value\n") end,
    { "line 4", '"007" is a duplicate subject', "line 2" }
  )
end)

t.case("limits on fields, lines and files refuse at once", function()
  t.raises(function() read(CLEAN .. ("x"):rep((1 << 20) + 1)) end, "line 7: a field is longer than the limit")
  t.raises(
    function() read(CLEAN .. '"' .. ("x"):rep(99):rep(20000, "\n")) end,
    "line 7: a field is longer than the limit"
  )
  t.raises(function() read(CLEAN .. (","):rep((1 << 24) + 1)) end, "line 7: the line is longer than the limit")
  local sparse = s.path("huge.csv")
  s.succeed("truncate -s 17G " .. sparse)
  t.raises(function() js.read{ file = sparse } end, "larger than the limit of 16 GiB")
end)

for _, ending in ipairs{ "xpt", "sas7bdat", "dta", "sav" } do
  t.case("a ." .. ending .. " file reads with its dates, missing values and labels", function()
    local labelled = ending == "dta" or ending == "sav"
    local path = s.statfile(
      ending,
      "ID$,ENTRY@,TIME@,EVENT,ARM#,DAY@,VALUE\n007,19783,19807,1,2,19781,0.1\n"
        .. "7,19807,20514,0,1,19807,\n7,19807,20514,0,1,19808,-6.5\n"
    )
    local options = {
      file = path,
      columns = { treatment = "arm", visit_time = "day" },
      codes = { treated = labelled and "Active" or 2 },
    }
    t.near(js.read(options):rows(), {
      subjects = {
        { id = "007", entry = "2014-03-01", time = 24, event = 1, treatment = 1 },
        { id = "7", entry = "2014-03-25", time = 707, event = 0, treatment = 0 },
      },
      measurements = { { id = "007", visit_time = -2, value = 0.1 }, { id = "7", visit_time = 1, value = -6.5 } },
    }, 1e-15)
    s.write(path, s.read(path):sub(1, -50))
    t.raises(function() js.read(options) end, path)
  end)
end

t.case("a trial goes to CSV and back unchanged, and its text cannot become a formula", function()
  local rows = js.model{ covariates = { { name = "age" } } }:simulate{ n = 30 }:rows()
  for i, text in ipairs{ "=1+1", "@SUM(A1)", "'=x", 'a,"b"\nc', "-x" } do
    rows.subjects[30 + i] = { id = text, entry = 0, time = 1 / 3, event = 0, treatment = 0, ["+note"] = text }
  end
  local files = { subjects = s.path("subjects.csv"), measurements = s.path("labs.csv") }
  js.data(rows):write(files)
  t.equal(js.read(files):rows(), rows)
  assert(not s.read(files.subjects):find('[\n,]"?[=@+]'))
  t.raises(
    function() js.data{ subjects = { { id = 1, time = "soon", event = 1, treatment = 1 } } } end,
    "subjects, row 1, column 'time'"
  )
end)

t.case("mutated files give a trial or a deliberate error", function()
  math.randomseed(20)
  local long = CLEAN
  for id = 10, 30 do
    for visit = 0, 2 do
      long = long .. ("%d,0,%d,%d,%d,%d,%d,%d\n"):format(id, id, id % 3 % 2, id % 2, id % 5, visit, math.random(9))
    end
  end
  local seeds = {
    long,
    CLEAN,
    semicolons:gsub("%.", ",") .. "",
    dated("%d/%m/%Y"),
    dated("%FT10:00:00+01:00"),
    encoded(CLEAN, "<I2"),
  }
  local pieces =
    { ",", ";", '"', "\n", "\r", "\0", "\xFF", "-", ".", "e308", "1e-320", "NA", "/", "9999", "\xEF\xBB\xBF", "%", "" }
  local accepted = 0
  for _ = 1, 3000 do
    local bytes = seeds[math.random(#seeds)]
    for _ = 1, math.random(3) do
      local at = math.random(#bytes)
      bytes = bytes:sub(1, at)
        .. (math.random(4) == 1 and string.char(math.random(0, 255)) or pieces[math.random(#pieces)])
        .. bytes:sub(at + math.random(1, 3))
    end
    accepted = accepted + (s.read_or_refuse(bytes) and 1 or 0)
  end
  assert(accepted > 50 and accepted < 2950, accepted)
end)
