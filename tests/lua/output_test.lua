local js = require "jointseq"
local s = require "support"
local t = js.test

local HOSTILE = '<script>alert("x")</script>&'

t.case("a table's numbers round-trip in each format, with its origin", function()
  local numbers = { 0.1 + 0.2, 1 / 3, -1e-300, 2 ^ 53, math.pi * 1e100 }
  local results = js.table{
    columns = { "label", "x" },
    seed = 7,
    settings = { n = 365 },
    rows = s.map(numbers, function(x) return { label = '=a|"b"', x = x } end),
  }
  for ending, pattern in pairs{ csv = '\n"\'=a|""b""",([^,]+)', json = '"x": ([^\n]+)', md = '=a\\|"b" | (%S+)' } do
    local path, found = s.path("table." .. ending), {}
    results:write(path)
    for text in s.read(path):gmatch(pattern) do
      found[#found + 1] = tonumber(text)
    end
    t.equal(found, numbers, ending)
    s.holds(s.read(path), js.version, "7", "365")
  end
  t.equal(
    tostring(
      js.table{ columns = { "name", "rate" }, rows = { { name = "a", rate = 0.02512 }, { name = "long one" } } }
    ),
    "name        rate\na         0.0251\nlong one       -"
  )
  t.raises(function() results:write("table.xlsx") end, ".csv, .json, .md or .tex")
end)

t.case("a written result holds what reproduces it", function()
  local options = {
    model = js.model{ gamma = 0.05 },
    design = s.paper_design(),
    n = 80,
    at = { times = { 2, 3 } },
    replicates = 5,
    seed = 42,
  }
  s.holds(
    js.experiment(options):table():text("json"),
    '"seed": 42',
    '"gamma": 0.05',
    '"efficacy": "power(2)"',
    '"times": [2, 3]',
    '"replicates": 5',
    '"jointseq": "' .. js.version,
    '"version": 1'
  )
end)

t.case("a spending function with long parameters is written by its values", function()
  local text = js.compare{ designs = { js.design{ efficacy = js.spending.power(math.pi) } } }:text("json")
  t.near(tonumber(text:match('"efficacy": %[0, ([^,]+)')), 0.025 * 0.01 ^ math.pi, { relative = 1e-15 })
end)

t.case("plots draw a point for each finite bound, and keep text as text", function()
  local svg =
    js.plot.bounds{ designs = { [HOSTILE] = s.paper_design{ efficacy = js.spending.trim(s.square, 0.3) } } }
  t.equal(select(2, svg:gsub("<circle", "")), 9)
  for _, plot in ipairs{
    svg,
    js.plot.spending{ functions = { s.square, js.spending.by_look{ 1, 2 } }, title = HOSTILE },
    js.plot.power{ designs = { [HOSTILE] = js.design() } },
  } do
    s.holds(plot, "<svg", "&lt;script&gt;", "</svg>")
    s.lacks(plot, "<script", "nan", "Inf,")
  end
end)

local function report(options)
  local rows = s.trial365():rows()
  for _, row in ipairs(rows.subjects) do
    row.treatment = row.treatment == 1 and HOSTILE or "Placebo"
  end
  local data = js.data(s.merge(rows, { codes = { control = "Placebo" } }))
  return js.report(s.merge(options, {
    status = js.monitor{ design = s.paper_design(), data = data, at = { times = { 2.5, 10 / 3 + 1e-9, 25 / 6 } } },
  }))
end

t.case("the report has its parts, is self-contained, and keeps text as text", function()
  local html = report{ title = HOSTILE }
  s.holds(
    html,
    "Stop for efficacy: at look 3",
    "Kaplan-Meier",
    "At risk",
    "The marker by arm",
    "What was left out",
    "adjusted hazard ratio",
    "Placebo",
    "&lt;script&gt;",
    "jointseq " .. js.version,
    "output_test.lua",
    "<pre>",
    ">0.53 (",
    ">0.51 ("
  )
  s.lacks(html, "<script", 'src="', 'href="')
end)

t.case("a masked report names no arm", function()
  local html = report{ mask = true }
  s.holds(html, "Arm A", "Arm B")
  s.lacks(html, "Placebo", "alert")
end)

t.case("the Kaplan-Meier curve and numbers at risk are those worked by hand", function()
  local rows = {}
  for i, time in ipairs{ 1, 2, 2, 3, 4, 7 } do
    rows[i] = { id = i, time = time, event = i == 1 or i == 3 or i == 6, treatment = i == 6 }
  end
  local html =
    js.report{ status = js.monitor{ design = js.design(), data = js.data{ subjects = rows }, method = "cox" } }
  local chart, heights, at_risk = html:match("Kaplan%-Meier estimates.-</div>"), {}, {}
  for y in chart:match('<polyline[^>]- points="(.-)"'):gmatch(",([%d.]+)") do
    heights[#heights + 1] = (326 - y) / 290
  end
  for count in chart:gmatch('<text fill="#0072b2".->(%d+)<') do
    at_risk[#at_risk + 1] = tonumber(count)
  end
  t.near(heights, { 1, 1, 0.8, 0.8, 0.6, 0.6, 0.6 }, 1e-3)
  t.equal(at_risk, { 5, 5, 4, 2, 1, 0, 0, 0 })
end)

t.case(
  "a report can be made from summaries",
  function()
    s.holds(
      js.report{ status = js.monitor{ design = js.design(), estimates = { -0.2 }, information = { 10 } } },
      "Continue",
      "predictive power"
    )
  end
)

local function trial365(rows_changed)
  local rows = s.trial365():rows()
  for i, row in ipairs(rows.subjects) do
    row.age, row.sex = 40 + i % 37, i % 3 == 0 and "F" or "M"
  end
  if rows_changed then rows_changed(rows) end
  return js.data(rows)
end

local function status_of(data)
  local design = js.design{ looks = 4, efficacy = s.obrien_fleming, futility = s.square }
  return js.monitor{ design = design, data = data, at = { times = { 2, 3 } } }
end

t.case("the report speaks to clinicians, and keeps the code in its appendix", function()
  local status = status_of(trial365(function(rows) rows.measurements[1].value = nil end))
  local body, appendix = js.report{ status = status }:match("<body>(.*)<details>(.*)")
  s.lacks(body, "method 1", "obrien_fleming", "delta")
  s.holds(appendix, "method 1", "obrien_fleming()")
  -- z is 3.006 at information 19.64, so the hazard ratio is 0.51 and p is 0.0013.
  s.holds(
    body:match("^.-<h2>"),
    "Continue",
    "49% lower",
    "direct effect",
    "cut off at time 3",
    "43% of the planned",
    "look 3 of 4",
    "is forecast for time 4."
  )
  s.holds(body, "0.51 (p\u{A0}0.0013)", "Accrual and events", "sex: F", "<polygon", "Likelihood: direct", "Cox: total")
  local arm = trial365():rows().subjects[1].treatment
  s.holds(body:gsub("%s*<[^>]*>%s*", "|"), ("measurements with no value||%d||%d||1|"):format(1 - arm, arm))
end)

t.case("permuting the arms leaves an open report unchanged", function()
  local function page(change, options) return js.report(s.merge({ status = status_of(trial365(change)) }, options)) end
  local function shuffle(rows)
    for i = #rows.subjects, 2, -1 do
      local a, b = rows.subjects[i], rows.subjects[math.random(i)]
      a.treatment, b.treatment = b.treatment, a.treatment
    end
  end
  math.randomseed(1)
  local open = { open = true, next_events = 150 }
  local first = page(nil, open)
  for _ = 1, 3 do
    t.equal(page(shuffle, open), first)
  end
  t.equal(js.report(s.merge(open, { data = trial365():cut{ time = 3 } })), first)
  assert(page(shuffle, {}) ~= page(nil, {}))
  s.holds(first, "92 events", "is forecast for", "Kaplan-Meier")
  s.lacks(first, "hazard ratio", "Continue", "control")
end)

t.case("the marker has one mean for each visit, however the visits are jittered", function()
  local data = js.model{ visits = { 0, 0.5, 1, 2, 3 }, jitter = 0.15, accrual = 0.1 }:simulate{ n = 600 }
  local chart = js.report{ data = data, open = true }:match("<title>The marker</title>(.-)class=\"narrow\"")
  t.equal(select(2, chart:gsub("<circle", "")), 5)
end)
