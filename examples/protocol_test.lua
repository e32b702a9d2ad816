-- Does my trial's design still do what the protocol says? Run it with: jointseq test protocol_test.lua
local js = require "jointseq"
local test = js.test

local design = js.design{ looks = 3, efficacy = js.spending.hwang_shih_decani(-4) }

test.case(
  "the bounds are those in the protocol",
  function() test.near(design.upper, { 3.0107, 2.5465, 1.9992 }, 1e-4) end
)

test.case("the type 1 error is 0.025", function()
  local result = js.experiment{
    model = js.model{ eta = 0 },
    design = design,
    n = 300,
    at = { events = { 57, 114, 171 } },
    methods = { 1 },
    replicates = 2000,
  }
  test.rate(result.methods[1].reject, 0.025, { replicates = result.replicates })
end)

test.case("a fourth look is refused", function()
  test.raises(function() design:bounds{ information = { 10, 20, 30, 40 } } end, "the design plans 3")
end)

test.case(
  "power by look has not moved",
  function() test.snapshot("efficacy", design:probabilities().efficacy, 1e-6) end
)
