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
    "Adjusted for stopping",
    "Placebo",
    "&lt;script&gt;",
    "jointseq " .. js.version,
    "output_test.lua",
    "<pre>",
    ">0.5349<",
    ">0.5110<"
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
  local chart, heights, at_risk = html:match("Kaplan%-Meier estimates.-</figure>"), {}, {}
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
