-- A trial that is monitored by restricted mean survival, through to a record and a report: rmst_trial.lua [FOLDER]
local js = require "jointseq"
local rmst = dofile((arg[0]:gsub("[^/]*$", "methods/rmst.lua")))
local folder, data = arg[1] or ".", js.model{ eta = -0.6 }:simulate{ n = 500, seed = 2 }
local record = js.record{ file = folder .. "/rmst.json", design = js.design{ looks = 2, delta = 0.15 }, method = rmst }
js.report{ status = record:hold{ look = 1, data = data:cut{ time = 2.5 } }, file = folder .. "/rmst.html" }
print(record:status())
