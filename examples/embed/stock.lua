-- How do I use jointseq from the ordinary interpreter? Once it is installed: lua5.4 stock.lua
local js = require "jointseq"

print(js.experiment{
  model = js.model(),
  design = js.design{ looks = 2 },
  n = 200,
  at = { times = { 2, 4 } },
  replicates = 200,
})
