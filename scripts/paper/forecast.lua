-- How often js.forecast's 90% intervals cover, and how wide they are, with and without the marker.
local js = require "jointseq"
local paper = require "paper"

local REAL = dofile((arg[0]:gsub("[^/]*$", "")) .. "../../examples/data/real_models.lua")
local TRIALS, rows = paper.quick and 2 or 1000, {}

for _, setting in ipairs{
  { name = "pbc", model = js.model(REAL.pbc), n = 400, from = 78 },
  { name = "aids", model = js.model(REAL.aids), n = 467, from = 78 },
  { name = "aids, slow entry", model = js.model(REAL.aids):with{ accrual = 2.5 }, n = 467, from = 78 },
  { name = "aids, early", model = js.model(REAL.aids), n = 467, from = 20 },
  { name = "paper", model = paper.model(0.09, 10, -0.5), n = 365, from = 78 },
} do
  local row = { model = setting.name, from = setting.from, entering = 0 }
  for replicate = 1, TRIALS do
    local trial = setting.model:simulate{ n = setting.n, replicate = replicate }
    local truth, interim = js.forecast{ data = trial, events = 195 }.time, trial:cut{ events = setting.from }
    row.entering = row.entering + (setting.n - interim.subjects) / TRIALS
    for name, marker in pairs{ marker = true, plain = false } do
      local low, high = table.unpack(
        js.forecast{
          data = interim, events = 195, n = setting.n, marker = marker, replicates = 300, seed = replicate,
        }.interval
      )
      row[name] = (row[name] or 0) + (low <= truth and truth <= high and 1 or 0) / TRIALS
      row[name .. " widths"] = row[name .. " widths"] or {}
      table.insert(row[name .. " widths"], high - low)
    end
  end
  for _, name in ipairs{ "marker", "plain" } do
    table.sort(row[name .. " widths"])
    row[name .. " width"], row[name .. " widths"] = row[name .. " widths"][TRIALS // 2], nil
  end
  rows[#rows + 1] = row
end

paper.show(("Coverage and median width of forecasts of event 195, in %d trials"):format(TRIALS), {
  columns = { "model", "from", "entering", "marker", "marker width", "plain", "plain width" },
  rows = rows,
  seed = 1,
})
