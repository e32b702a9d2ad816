-- Workbooks, R files, Dataset-JSON, compressed files and R's text tables.
local js = require "jointseq"
local s = require "support"
local t = js.test
local workbook, text_row = require("workbooks").write, require("workbooks").text_row

local CASES, VISITS = "tests/cases/", "tests/cases/clean/measurements.csv"

local function with_visits(subjects, options)
  return js.read(s.merge({ subjects = subjects, measurements = VISITS }, options or {}))
end

local function packed(command, bytes)
  local path = s.file("plain", bytes)
  s.succeed(("%s < %s > %s.packed"):format(command, path, path))
  return s.read(path .. ".packed")
end

local SHEET = text_row("A title") .. text_row("id", "entry", "time", "event", "treatment", "wait", "site") .. [[
  <row r="5"><c><v>1</v></c><c s="1"><v>44207</v></c><c s="2"><f>B5+10</f><v>44217</v></c><c t="b"><v>1</v></c>
    <c><v>0</v></c><c s="3"><v>7</v></c><c t="s"><v>0</v></c></row>
  <row r="6"><c r="A6"><v>2</v></c><c s="1"><v>44208</v></c><c s="2"><v>44228.5</v></c><c t="b"><v>0</v></c>
    <c r="E6"><v>1</v></c></row>]]
local RICH = "<si><r><t>No</t></r><r><t>rth &amp; co</t></r><rPh><t>guide</t></rPh></si>"

t.case("workbooks: sheets, titles, both date systems, formulas and rich text", function()
  s.is_clean(js.read{ file = CASES .. "layouts/trial.xlsx" })
  for properties, entry in pairs{ [""] = "2021-01-11", ['date1904="1"'] = "2025-01-12" } do
    local path = workbook({ { "Notes", text_row("x") }, { "Data", SHEET } }, properties, RICH)
    t.raises(function() js.read{ subjects = path } end, { "Notes", "Data", "the option sheet" })
    local rows = js.read{ subjects = path, sheet = "data" }:rows().subjects
    t.equal(rows[1], { id = "1", entry = entry, time = 10, event = 1, treatment = 0, wait = 7, site = "North & co" })
    t.equal({ rows[2].time, rows[2].event, rows[2].wait }, { 20.5, 0 })
  end
  for sheet, message in pairs{
    [{ "a", (SHEET:gsub("<v>44217</v>", "")) }] = { "sheet row 5", "formula with no stored value" },
    [{ "a", SHEET, '<!DOCTYPE a [<!ENTITY b "c">]>' }] = "not well-formed",
    [{ "a", SHEET:gsub('r="6"', 'r="4"') .. "" }] = "a row is out of place",
  } do
    t.raises(function() js.read{ subjects = workbook({ sheet }, "", RICH) } end, message)
  end
end)

t.case("R files: factors, dates, lazy vectors, encodings and each compression", function()
  s.is_clean(with_visits(CASES .. "layouts/subjects.rds"))
  local options, rda = { codes = { treated = "Drug" }, time_unit = "days" }, CASES .. "r/trial.rda"
  for _, data in ipairs{
    with_visits(CASES .. "r/subjects.rds", options),
    with_visits(CASES .. "r/version2.rds", options),
    js.read(
      s.merge(
        options, { subjects = rda, measurements = rda, member = { subjects = "subjects", measurements = "visits" } }
      )
    ),
  } do
    local rows = s.is_clean(data):rows().subjects
    t.equal(
      { rows[1].dose, rows[2].entry, rows[1].seen, rows[2].grade },
      { "0.25", "2021-01-18", "2021-01-11T10:30:00", "high" }
    )
    t.equal({ rows[1].city, rows[2].city, rows[3].city }, { "K\u{F6}ln", nil, "Z\u{FC}rich" })
    s.holds(data, "'nested' is a list or matrix, and is not read")
  end
  s.holds(js.read(s.merge(options, { subjects = rda })), 'only "subjects" has the columns')
  t.raises(function() js.read{ file = rda } end, { "subjects", "visits", "the option member" })
end)

local function dataset_json(bds)
  return js.read_adam{ adtte = CASES .. "dataset_json/adtte.json", bds = s.file("bds", bds) }
end

-- zlib's wrapping of one stored block (RFC 1950 and 1951).
local function zlib(bytes)
  local a, b = 1, 0
  for i = 1, #bytes do
    a = (a + bytes:byte(i)) % 65521
    b = (b + a) % 65521
  end
  return "x\1\1" .. string.pack("<I2I2", #bytes, #bytes ~ 0xFFFF) .. bytes .. string.pack(">I2I2", b, a)
end

t.case("Dataset-JSON as one object, by lines, compressed, and with its rows first", function()
  local whole = s.read(CASES .. "dataset_json/bds.json")
  local head, rows = whole:match('^{(.*),"rows":%[(.*)%]}%s*$')
  local lines = "{" .. head .. "}\n" .. rows:gsub("%],%[", "]\r\n[") .. "\n"
  for _, bytes in ipairs{
    whole, lines, zlib(lines), packed("gzip", lines), ('{"rows": [%s], %s}'):format(rows, head),
  } do
    s.is_clean(dataset_json(bytes))
  end
  t.raises(function() dataset_json(lines:match("^(.*\n)%[")) end, "it has 66 rows, but states 67")
  t.raises(function() dataset_json(whole:sub(1, -40)) end, "cut short")
  t.raises(function() dataset_json((lines:gsub(",9.6%]", "]", 1))) end, "row 1 does not have a value for each column")
  local flags = [[{"columns":[{"name":"id"},{"name":"time"},{"name":"event","dataType":"boolean"},{"name":"treatment"},
    {"name":"old","dataType":"boolean"}],"rows":[["a",1,true,0,null],["b",2,false,1,false] ]}]]
  local read = js.read{ subjects = s.file("flags", flags) }:rows().subjects
  t.equal({ read[1].event, read[2].event, read[1].old, read[2].old }, { 1, 0, nil, "false" })
end)

t.case("compressed text, whole or not at all", function()
  local text = s.read(CASES .. "clean/subjects.csv")
  for _, command in ipairs{ "gzip", "bzip2", "xz" } do
    local bytes = packed(command, text:sub(1, 50)) .. packed(command, text:sub(51))
    s.is_clean(with_visits(s.file("subjects", bytes)))
    t.raises(function() with_visits(s.file("subjects", bytes:sub(1, -6))) end, "cut short")
  end
  local bomb = packed("gzip", ("1,1,1,1\n"):rep(1 << 20)):rep(40)
  t.raises(function() with_visits(s.file("bomb", bomb)) end, "unpacks to more than 256 MiB")
end)

t.case("R's text tables, with spaces or row names", function()
  s.is_clean(with_visits(CASES .. "layouts/space.txt"))
  s.holds(s.is_clean(with_visits(CASES .. "layouts/rownames.tsv")), "R's row name")
  local text = s.read(CASES .. "clean/subjects.csv")
  s.is_clean(with_visits(s.file("aligned", (text:gsub(",", "   "):gsub("\n", " \n  ")))))
  t.raises(function() with_visits(s.file("lost", (text:gsub("(%d)\n", "%1,0\n")))) end, "the row has 5 fields")
end)

t.case("mutated files of each format give a trial or a deliberate error", function()
  math.randomseed(14)
  local rows = {}
  for line in s.read(CASES .. "layouts/albumin.csv"):gmatch("\n([^\n]+)") do
    rows[#rows + 1] = "[" .. line .. "]"
  end
  local names = ("id time event treatment visit_time value albumin"):gsub("%S+", '{"name":"%0"}'):gsub(" ", ",")
  local json = ('{"columns":[%s],"rows":[%s]}'):format(names, table.concat(rows, ","))
  local folder = s.path("")
  s.succeed(
    ("xz -dc %sr/trial.rda > %srda && gzip -dc < %sr/subjects.rds > %srds"):format(CASES, folder, CASES, folder)
  )
  for _, seed in ipairs{
    json, zlib(json), s.read(folder .. "rda"), s.read(folder .. "rds"), s.read(CASES .. "layouts/trial.xlsx"),
    s.read(CASES .. "layouts/rownames.tsv"), s.read(CASES .. "r/version2.rds"),
  } do
    for _ = 1, 400 do
      local at = math.random(8, #seed)
      local piece = ({ "\0", "\xFF", "\xEE", "\x7F", "1", "]", '"', string.char(math.random(0, 255)) })[math.random(8)]
      s.read_or_refuse(seed:sub(1, at - 1) .. piece .. seed:sub(at + (math.random(8) == 1 and 2 or 1)))
    end
  end
  s.is_clean(js.read{ file = s.file("whole.json", json) })
  for _ = 1, 100 do -- inside the archive, where its checksums do not guard the parser
    local at = math.random(#SHEET)
    local sheet = SHEET:sub(1, at - 1) .. ("9-.Zs<e"):sub(at % 7 + 1, at % 7 + 1) .. SHEET:sub(at + 1)
    s.read_or_refuse(s.read(workbook({ { "a", sheet } }, "", RICH)))
  end
end)
