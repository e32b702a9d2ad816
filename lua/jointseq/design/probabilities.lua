-- design:probabilities: what a design does at a given effect.
local api = require "jointseq.base.api"
local designs = require "jointseq.design.design"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local own_rules = require "jointseq.design.own_rule"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"

---@class Probabilities
---@field effect number
---@field information number[]
---@field efficacy number[]
---@field futility number[]
---@field not_rejected number[]
---@field harm number[]?
---@field power number
---@field reject number
---@field expected_information number

---@param p { futility: number[], not_rejected: number[] }
---@return number[]|false
local function interim_futility(p)
  local chances = lists.map(p.futility, function(chance, k) return chance - p.not_rejected[k] end)
  return lists.sum(chances) > 0 and chances
end

local Probabilities = api.class(
  "set of probabilities",
  function(p)
    return ("At effect %s: power %s, expected information %s\n%s"):format(
      format.short(p.effect),
      format.probability(p.power),
      format.fixed(p.expected_information, 3),
      format.aligned(format.rows(#p.efficacy, {
        { "look", tostring },
        format.column("information", p.information, 2),
        format.column("efficacy", p.efficacy),
        format.column("futility", interim_futility(p)),
        format.column("harm", p.harm),
        format.column("not rejected", p.not_rejected),
      }))
    )
  end
)

---@param design Design
---@param options Options
---@return Probabilities
local function probabilities(design, options)
  local effect, has_harm = options.effect or design.delta, design.sided == 2 or design.harm ~= nil
  if not options.covariance then options.information = options.information or design.information end
  local verdicts = designs.verdicts(design, options.covariance and options.method or 1, options)
  local region = rule.region(verdicts, options.covariance, options.ignore_futility and design)
  local below, above, inside = rule.crossing(region, effect + design.margin)
  local function zeros()
    return lists.map(verdicts, function() return 0 end)
  end
  local result = {
    effect = effect,
    information = lists.field(verdicts, "information"),
    efficacy = zeros(),
    futility = zeros(),
    not_rejected = zeros(),
    harm = has_harm and zeros() or nil,
    expected_information = 0,
  }
  local going = 1
  for i, k in ipairs(region.places) do
    result.efficacy[k], result[has_harm and "harm" or "futility"][k] = above[i], below[i]
    local stopping = i == #region.places and going or above[i] + below[i] + inside[i]
    result.expected_information = result.expected_information + stopping * result.information[k]
    going = math.max(0, going - above[i] - below[i] - inside[i])
    if has_harm then result.futility[k] = verdicts[k].final and going or inside[i] end
    if verdicts[k].final then result.not_rejected[k] = result.futility[k] end
  end
  result.power = lists.sum(result.efficacy)
  result.reject = result.power + lists.sum(design.sided == 2 and result.harm or {})
  return Probabilities.new(result)
end

return designs.class.method{
  name = "design:probabilities",
  gives = "set of probabilities",
  summary = "The chance of stopping at each look, for normal estimates. Without `information` or `covariance`, the "
    .. "looks are the planned ones.",
  options = lists.join({
    { "effect", schema.between(-1e4, 1e4), "The true benefit, as minus the log hazard ratio. Left out: `delta`." },
    {
      "method",
      schema.either(schema.one_of(1, 2), own_rules.schema),
      "Whose bounds to use with `covariance`.",
      default = 1,
    },
    { "ignore_futility", schema.boolean, "Goes on past futility bounds.", default = false },
  }, designs.look_options),
  returns =
    "`efficacy`, `futility` and (with a bound for it) `harm` by look; `not_rejected`, the part of `futility` that is "
    .. "only the end of the trial; `information`; `effect`; `power`, the chance of efficacy; `reject`, which adds "
    .. "harm if two-sided; and `expected_information`.",
  run = probabilities,
}
