-- The real trials that the reference cases read.
local js = require "jointseq.base.api".js
local lists = require "jointseq.base.lists"
local read = require "jointseq.read.read"

local M = {}

---@param markers string[]? left out: bilirubin
---@return Data
function M.pbc(markers)
  return read.built_in{
    file = markers and "pbcseq_markers.csv" or "pbcseq.csv",
    codes = { event = 2, treated = 1 },
    transform = math.log,
    columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = markers or "bili" },
  }
end

---@param markers string[]?
---@return Data
function M.pbc_in_years(markers)
  local rows = M.pbc(markers):rows()
  for _, row in ipairs(rows.subjects) do
    row.time = row.time / 365.25
  end
  for _, row in ipairs(rows.measurements) do
    row.visit_time = row.visit_time / 365.25
  end
  return js.data(rows)
end

---Those that cannot ship with jointseq: each one's treated arm, and its columns.
local ELSEWHERE = {
  aids = {
    "ddI", id = "patient", time = "Time", event = "death", treatment = "drug", visit_time = "obstime", value = "CD4",
  },
  prothro = { "prednisone", time = "Time", event = "death", treatment = "treat", visit_time = "time", value = "pro" },
  heart_valve = {
    "Stentless valve",
    id = "num",
    time = "fuyrs",
    event = "status",
    treatment = "hs",
    visit_time = "time",
    value = "log.lvmi",
  },
}

---@param name "aids"|"prothro"|"heart_valve"
---@param folder string
---@return Data
function M.from_folder(name, folder)
  local columns = lists.merge(ELSEWHERE[name])
  local treated = table.remove(columns)
  return js.read{ file = ("%s/%s.csv"):format(folder, name), codes = { treated = treated }, columns = columns }
end

return M
