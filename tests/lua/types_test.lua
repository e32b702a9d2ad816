-- What a file says of a column is kept, and only untyped text is guessed.
local js = require "jointseq"
local s = require "support"
local t = js.test
local workbooks = require "workbooks"

local TYPES, BOOKS, SOUND = "tests/cases/types/", "tests/cases/workbooks/", "tests/cases/sound/"

local function subjects(path, options) return js.read(s.merge({ subjects = path }, options or {})) end

local function cox(data, options) return assert(js.fit(data, s.merge({ estimator = "cox" }, options or {}))) end

local function column(data, name) return s.field(data:rows().subjects, name) end

t.case("typed text stays text, and declared missing values are missing", function()
  for _, path in ipairs{ TYPES .. "region_na.xpt", BOOKS .. "merged.xlsx" } do
    local fit = cox(subjects(path), { strata = "region" })
    t.near({ fit.eta, fit.subjects }, { -0.479923, 200 }, 1e-6)
  end
  t.near(cox(subjects(TYPES .. "factor.rds"), { covariates = "ecog" }).eta, -0.477322, 1e-6)
  local as_number = subjects(TYPES .. "factor.rds", { types = { ecog = "number" } })
  t.near(cox(as_number, { covariates = "ecog" }).eta, -0.408764, 1e-6)
  local fit = cox(subjects(TYPES .. "declared_missing.rds"), { covariates = "age" })
  t.near({ fit.eta, fit.subjects }, { -0.464180, 190 }, 1e-6)
  t.equal(subjects(TYPES .. "region_na.xpt", { where = { region = "NA" } }).subjects, 73)
  t.equal(subjects(TYPES .. "region_na.xpt", { where = function(row) return row.region == "NA" end }).subjects, 73)
end)

t.case("in CSV, NA beside other codes is warned of, and types settles a column", function()
  local path = s.file("trial.csv", "id,time,event,treatment,region,site\n1,2,1,0,NA,701\n2,3,1,1,EU,702\n")
  local script = s.file("na.lua", ("require('jointseq').read{ subjects = %q }:rows()"):format(path))
  s.holds(s.succeed(s.jointseq .. " " .. script), 'types = { region = "text" }')
  local told = subjects(path, { types = { region = "text", site = "category" } })
  t.equal({ column(told, "region"), column(told, "site") }, { { "NA", "EU" }, { "701", "702" } })
  t.equal(column(subjects(path), "site"), { 701, 702 })
  t.raises(function() subjects(path, { types = { regoin = "text" } }) end, { "no file has", "region" })
  t.raises(
    function() cox(subjects(path, { types = { region = "number" } }), { covariates = "region" }) end,
    '"EU" is not a number'
  )
end)

t.case("durations keep their units, moments their zones, and near ties are ties", function()
  local files = { measurements = TYPES .. "visits_in_weeks.rds" }
  t.near(js.fit(subjects(TYPES .. "subjects.rds", files), { estimator = "likelihood" }).gamma, 0.27084, 1e-5)
  local in_weeks = subjects(TYPES .. "subjects.rds", s.merge(files, { time_unit = "weeks" }))
  t.near(column(in_weeks, "time")[1], column(subjects(TYPES .. "subjects.rds"), "time")[1] / 7, 1e-12)
  local berlin = subjects(TYPES .. "berlin.rds", { measurements = TYPES .. "berlin_visits.rds", time_unit = "days" })
  t.equal(berlin:cut{ date = "2020-08-20" }.events, 49)
  t.near(js.fit(subjects(TYPES .. "near_ties.rds"), { estimator = "log_rank" }).z, 2.162346, 1e-6)
end)

t.case("each class of R's is read by its meaning, or refused when it is used", function()
  local path = "tests/cases/r/classes.rds"
  for name, days in pairs{
    hms = { 1, 2, 1.5 },
    itime = { 0.25, 0.5, 0.75 },
    duration = { 1, 2, 3 },
    period = { 1.5, 2.5, 3.5 },
    interval = { 4, 5, 6 },
  } do
    t.equal(column(subjects(path, { columns = { time = name }, time_unit = "days" }), "time"), days, name)
  end
  local data = subjects(path, { types = { big = "category" } })
  for name, values in pairs{
    idate = { "2021-01-02", "2021-03-04", false },
    tokyo = { "2021-01-02", "2021-07-02", false },
    big = { "9007199254740993", "5", false },
    ranged = { 1, false, false },
    scaled = { -1, 0, 1 },
    as_is = { 2, 4, 6 },
    code = { "NA", "01", "1" },
    euro = { "\u{20AC}", "a", false },
  } do
    t.equal(column(data, name), values, name)
  end
  t.raises(function() cox(data, { covariates = "money" }) end, { "money", 'the class "cents"' })
  t.raises(function() cox(data, { covariates = "pairs" }) end, "is a list or matrix")
  t.raises(function() subjects(path, { columns = { entry = "broken_down" } }) end, "is a list or matrix")
  local zoneless = subjects(path, { columns = { entry = "zoneless" }, where = { id = { 1, 2 } }, time_unit = "days" })
  s.holds(table.concat(zoneless.warnings), "no time zone")
end)

t.case("ADaM's unit is found wherever PARAM names it", function()
  local path = TYPES .. "unit_in_param.csv"
  t.equal(js.read_adam{ adtte = path, codes = { treated = "B" } }:cut{ date = "2021-03-01" }.events, 0)
  for param, days in pairs{
    ["Survival in Weeks by IRC"] = 84,
    ["OS weeks IRC"] = 84,
    ["Time to 6-month progression"] = 12,
    ["Survival to Week 24 [days]"] = 12,
  } do
    local adtte = s.file("adtte.csv", (s.read(path):gsub("Overall[^,]*", param)))
    t.equal(column(js.read_adam{ adtte = adtte, codes = { treated = "B" } }, "time")[1], days, param)
  end
end)

t.case("what has no trustworthy value is refused", function()
  t.raises(function() subjects(TYPES .. "deleted_rows.sas7bdat") end, "marked as deleted")
  t.raises(function() js.read{ file = BOOKS .. "uncomputed.xlsx" } end, "open and save it")
  t.raises(
    function() subjects(BOOKS .. "error_cells.xlsx", { codes = { event = "Dead" } }) end,
    { "#REF!", "in cell C" }
  )
end)

t.case("every kind of a workbook's cell", function()
  t.equal(subjects(BOOKS .. "booleans.xlsx").events, 1)
  t.equal(column(subjects(BOOKS .. "decimal_comma.xlsx", { decimal = "," }), "time"), { 10.5, 20.25 })
  t.equal(subjects(BOOKS .. "relative_target.xlsx").subjects, 2)
  local rows = workbooks.text_row("id", "entry", "time", "event", "treatment", "site") .. [[<row><c><v>1</v></c>
    <c t="d"><v>2021-01-11T00:00:00</v></c><c s="4"><v>14</v></c><c><v>1</v></c><c><v>0</v></c>
    <c t="str"><v>a_x0042__x005F_x0043_</v></c></row>]]
  t.equal(
    subjects(workbooks.write{ { "a", rows } }, { time_unit = "weeks" }):rows().subjects[1],
    { id = "1", entry = "2021-01-11", time = 2, event = 1, treatment = 0, site = "aB_x0043_" }
  )
end)

t.case("sound files of unusual shapes", function()
  local episodes = { measurements = SOUND .. "episode_visits.csv", columns = { start = "start" } }
  for _, data in ipairs{
    subjects(SOUND .. "list.rda", { measurements = SOUND .. "list.rda" }),
    subjects(SOUND .. "list.rda", { member = "subjects" }),
    subjects(SOUND .. "tapply.rds"),
    subjects(SOUND .. "episodes.csv", episodes),
  } do
    t.near(cox(data).eta, -0.409081, 1e-6)
  end
  t.equal(subjects(SOUND .. "episodes.csv", episodes).measurements, 955)
  for _, name in ipairs{ "zstd", "arrow", "namespace" } do
    t.equal(subjects(SOUND .. name .. ".rds").subjects, 3, name)
  end
  t.equal(s.field(js.read{ file = SOUND .. "thousands.json" }:rows().measurements, "value"), { 1234.5, 987.5 })
  t.equal(subjects(SOUND .. "level.dsjc").subjects, 2)
  t.equal(subjects(SOUND .. "float_id_subjects.csv", { measurements = SOUND .. "float_id_visits.csv" }).measurements, 2)
end)

t.case("declared sizes and expanded text count against the limits", function()
  local declared = s.file("many.json", '{"records": 26000000, "columns": [{"name": "id"}]}\n[1]\n')
  t.raises(function() subjects(declared) end, "more subjects than the limit")
  local shared = ('<row><c t="s"><v>0</v></c></row>'):rep(3000)
  local book = workbooks.write({ { "a", shared } }, "", "<si><t>" .. ("x"):rep(500000) .. "</t></si>")
  t.raises(function() subjects(book) end, "limit")
end)
