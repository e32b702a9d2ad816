-- What do I tell the committee? Run this once for each meeting: jointseq monitor_trial.lua 1, then 2, then 3.
-- The record carries the earlier looks from one run to the next.
local js = require "jointseq"
local here = arg[0]:match("^(.*)/") or "."

local meeting = math.tointeger(tonumber(arg[1] or 1))
local cut_time = assert(({ 2, 3, 4 })[meeting], "the meeting must be 1, 2 or 3")

-- A real trial would read the export that was made for this meeting.
local export = js.read{
  subjects = here .. "/data/trial365_subjects.csv",
  measurements = here .. "/data/trial365_measurements.csv",
}:cut{ time = cut_time }

local design = js.design{ looks = 4, efficacy = js.spending.obrien_fleming(), futility = js.spending.power(2) }
local record = js.record{ file = "record.json", design = design, method = 2 }

print(record:check{ look = meeting, data = export }) -- blind, so it can be run while the export is being cleaned
local status = record:hold{ look = meeting, data = export }

print(status)
print(status.stopped_at and status:adjusted() or status:interim())
js.report{ status = status, file = "report.html", title = "Trial 365: meeting " .. meeting }
